"""The public surface, as one fact a line. Run this file to print what `added.txt` should hold."""

import dataclasses
import inspect
from enum import Enum, EnumType
from pathlib import Path
from typing import get_args

import typer

import sarscint
from sarscint.cli.main import app
from sarscint.results import comparison, disturbance, records

HERE = Path(__file__).parent
# Records that calls return, although they are not imported by name.
RETURNED = [
    inspect.signature(sarscint.simulate).return_annotation,
    records.SarDetail,
    records.Sidelobes,
    records.ApertureSignal,
    records.ApertureSpectrum,
    records.GnssDetail,
    disturbance.SceneSummary,
    comparison.Pair,
    comparison.Statistics,
]


def parameter_facts(owner, function):
    parameters = [x for x in inspect.signature(function).parameters.values() if x.name[0] != "_"]
    for place, one in enumerate(parameters):
        how = f"position {place}" if one.kind is one.POSITIONAL_OR_KEYWORD else one.kind.description
        yield f"{owner}({one.name}): {how}" + (
            "" if one.default is one.empty else f", default {one.default!r}"
        )
    needed = [x.name for x in parameters if x.default is x.empty and x.kind is not x.VAR_KEYWORD]
    yield f"{owner} needs: {' '.join(sorted(needed))}".rstrip()


def class_facts(kind):
    name = kind.__name__
    if issubclass(kind, Exception):
        yield f"{name} is a ValueError: {issubclass(kind, ValueError)}"
        return
    if kind not in RETURNED:
        yield from parameter_facts(name, kind)
    example = sarscint.Results([]) if kind is sarscint.Results else kind
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for member in sorted({*dir(example), *(field.name for field in fields)}):
        if member[0] != "_" or (example is not kind and member in ("__len__", "__getitem__")):
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(kind, member, None)):
                yield from parameter_facts(f"{name}.{member}", method)


def choices(hint):
    if isinstance(hint, EnumType):
        return [member.value for member in hint]
    return [value for inner in get_args(hint) for value in choices(inner)]


def command_facts(name, command):
    hints = inspect.get_annotations(command.callback)
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for place, one in enumerate(arguments):
        yield f"{name} argument {place}: {'many' if one.nargs < 0 else 'one'}"
    for one in command.params:
        if one not in arguments:
            default = one.default.value if isinstance(one.default, Enum) else one.default
            takes = "no value" if one.is_flag else "values" if one.multiple else "a value"
            for flag in one.opts:
                yield f"{name} {flag}: takes {takes}, default {default}"
                yield from (f"{name} {flag} {x}" for x in choices(hints[one.name]))
    needed = [
        one.opts[0] if one not in arguments else "ARG" for one in command.params if one.required
    ]
    yield f"{name} needs: {' '.join(needed)}".rstrip()


def current():
    facts = []
    for value in [getattr(sarscint, name) for name in sarscint.__all__[1:]] + RETURNED:
        is_class = inspect.isclass(value)
        facts += class_facts(value) if is_class else parameter_facts(value.__name__, value)
    root = typer.main.get_command(app)
    facts += command_facts("sarscint", root)
    for name, command in root.commands.items():
        facts += command_facts(f"sarscint {name}", command)
    return facts


def listed(name):
    return (HERE / name).read_text("utf-8").splitlines()


if __name__ == "__main__":
    released = set(listed("released.txt"))
    print(*(fact for fact in current() if fact not in released), sep="\n")  # noqa: T201
