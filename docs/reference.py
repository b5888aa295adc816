"""Build reference.md from the public docstrings: python docs/reference.py"""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path

import sarscint

INTRODUCTION = """# API reference

Built from the docstrings by `python docs/reference.py`. [Python](python.md) is the guide, and
[Results](results.md) says what each field of a record means.
"""


def _wrapped(text):
    return textwrap.fill(text, 96, subsequent_indent="    ")


def _call(name, function):
    own = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in own if one.name != "self"]
    return _wrapped(f"{name}{inspect.Signature(plain)}")


def _block(*parts):
    return "```text\n" + "\n\n".join(filter(None, parts)).strip() + "\n```\n"


def _class(name, kind):
    text = inspect.getdoc(kind)
    if issubclass(kind, Exception):
        return [_block(text)]
    if dataclasses.is_dataclass(kind):
        names = [one.name for one in dataclasses.fields(kind) if one.name[0] != "_"]
        blocks = [_block(text, _wrapped(f"Fields: {', '.join(names)}"))]
    else:
        blocks = [_block(re.sub(r"<class '.*\.(\w+)'>", r"\1", _call(name, kind.__init__)), text)]
    for member, own in inspect.getmembers(kind, inspect.isfunction):
        if member[0] != "_" and own.__doc__ and own.__module__.startswith("sarscint"):
            blocks.append(_block(_call(f"{name}.{member}", own), inspect.getdoc(own)))
    return blocks


def page():
    parts = [INTRODUCTION]
    for name in sorted(sarscint.__all__, key=str.lower):
        if inspect.isclass(value := getattr(sarscint, name)):
            parts += [f"## {name}\n", *_class(name, value)]
        elif callable(value):
            parts += [f"## {name}\n", _block(_call(name, value), inspect.getdoc(value))]
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), "utf-8")
