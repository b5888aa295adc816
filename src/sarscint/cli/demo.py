"""``sarscint demo``."""

from pathlib import Path
from typing import Annotated

import typer

from sarscint.cli import display, options


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write here.")] = Path("demo-output"),
    passes: Annotated[int, typer.Option(metavar="N", help="The paper had 76.")] = 10,
    workers: options.Workers = 2,
) -> None:
    """Run the paper's Ascension Island experiment on simulated data."""
    from sarscint.api.demo import demo as run

    display.note(f"Simulating and measuring {passes} passes; each takes a few seconds.")
    typer.echo(display.printable(f"Open {run(out, passes=passes, workers=workers)}"))
