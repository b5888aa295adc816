"""``sarscint info``."""

import json
from typing import Annotated, Any

import typer

from sarscint.cli import display, options


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_text(item)}" for key, item in value.items()) or "-"
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.8g}"
    return "-" if value is None else display.printable(str(value))


def info(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A SAR product or a GNSS file.")],
    as_json: options.Json = False,
) -> None:
    """Say what a product or GNSS file holds, and whether it can be measured."""
    from sarscint.campaign.info import info as describe

    facts = describe(file)
    if as_json:
        typer.echo(json.dumps(facts, indent=2, allow_nan=False))
        return
    warnings = facts.pop("warnings", [])
    width = max(map(len, facts))
    for name, value in facts.items():
        typer.echo(f"{name:{width}}  {_text(value)}")
    for warning in warnings:
        display.note(f"warning: {warning}")
