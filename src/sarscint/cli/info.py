"""``sarscint info``."""

from typing import Annotated

import typer

from sarscint.cli import display, options


def info(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A SAR product, its URL, or a GNSS file.")
    ],
    as_json: options.Json = False,
) -> None:
    """Say what a product or GNSS file holds, and whether it can be measured."""
    from sarscint.api.info import info as describe

    facts = describe(file)
    if as_json:
        typer.echo(facts.to_json(), nl=False)
    else:
        display.show_pairs((k, v) for k, v in facts.to_dict().items() if k != "warnings")
    display.warn(facts.warnings)
