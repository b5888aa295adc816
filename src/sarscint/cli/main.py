"""The ``sarscint`` command: its sub-commands, and how errors become exit codes."""

import atexit
import gc
import io
import os
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from sarscint._version import __version__
from sarscint.cli import display
from sarscint.cli.compare import compare
from sarscint.cli.correct import correct
from sarscint.cli.demo import demo
from sarscint.cli.gnss import gnss
from sarscint.cli.info import info
from sarscint.cli.map import map_
from sarscint.cli.measure import measure
from sarscint.cli.plan import plan
from sarscint.cli.simulate import simulate
from sarscint.errors import InputError, Unmeasurable, UsageError, describe_fault

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help prints without loading Rich, and shows square brackets as they are written.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class _Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Write the help without the Python types that Typer puts after the arguments."""
        write_columns = formatter.write_dl
        formatter.write_dl = lambda rows: write_columns(
            [(re.sub(r" <(list\[\w+\]|str|path)>", "", name), text) for name, text in rows]
        )
        super().format_help(ctx, formatter)


_EXAMPLES = {
    "measure": "scene.h5 --reflectors survey.csv --out results",
    "map": "scene.h5 --out results",
    "correct": "scene.h5 --out results",
    "gnss": "station.rnx --orbits brdc.rnx --out results",
    "compare": "sar-results gnss-results --out comparison",
    "simulate": "--preset nisar --log10-ckl 33.5 --out simulated",
    "plan": "--size 2.5 --preset nisar",
    "info": "scene.h5",
    "demo": "--out demo-output",
}
for command in (measure, map_, correct, gnss, compare, simulate, plan, info, demo):
    name, summary = command.__name__.rstrip("_"), (command.__doc__ or "").partition("\n")[0]
    app.command(
        name,
        short_help=summary,
        cls=_Command,
        epilog=f"\b\nExample:\n  sarscint {name} {_EXAMPLES[name]}",
    )(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"sarscint {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
    debug: Annotated[
        bool, typer.Option("--debug", help="Show an error's traceback; works after a command too.")
    ] = False,
) -> None:
    """Measure ionospheric turbulence in SAR and GNSS data, and correct SAR images.

    Exit code 0: every input was handled. 1: some input failed. 2: the call is wrong.
    """


@contextmanager
def _showing_tracebacks() -> Iterator[None]:
    """Print the tracebacks that the library logs when an internal error makes a row fail."""
    import logging

    logger, handler = logging.getLogger("sarscint"), logging.StreamHandler()
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


def main(args: Sequence[str] | None = None) -> None:
    """Run the command line and exit."""
    given = list(sys.argv[1:] if args is None else args)
    # The matrices are small, so BLAS threads only slow them down, and they compete with --workers.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if args is None:
        # Garbage collection among the libraries' many objects would slow both the start and the
        # exit.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
    is_debugging = "--debug" in given
    try:
        with _showing_tracebacks() if is_debugging else nullcontext():
            app(args=[word for word in given if word != "--debug"], prog_name="sarscint")
    except Exception as error:
        if is_debugging:
            traceback.print_exc()
        elif isinstance(error, UsageError | InputError | Unmeasurable | OSError):
            display.note(f"error: {error}")
        else:
            display.note(f"error: {describe_fault(error)}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
