"""Options that several commands share. Nothing heavy is imported, so that --help is quick."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError


class MethodName(StrEnum):
    likelihood = "likelihood"
    paper = "paper"


class ScanSpeedName(StrEnum):
    measured = "measured"
    assumed = "assumed"


class Direction(StrEnum):
    ascending = "ascending"
    descending = "descending"


def option(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text)


_PRESETS = (
    "palsar2-spotlight (the default), alos1, alos4, nisar, nisar-auroral, nisar-squinted, "
    "nisar-auroral-squinted, biomass or saocom."
)
Preset = Annotated[str | None, option("NAME", _PRESETS)]
Site = Annotated[str | None, option("LAT,LON[,HEIGHT]", "The site.")]
PassTime = Annotated[str | None, option("UTC", "The time of the pass.")]
Look = Annotated[str | None, option("left|right", "The side to which the radar looks.", "--look")]
Pass = Annotated[Direction | None, typer.Option("--pass", help="The direction of the pass.")]
Incidence = Annotated[
    float | None, option("DEG", "The incidence angle on the ground.", "--incidence")
]
Method = Annotated[
    MethodName,
    typer.Option("--method", help="The estimator with intervals, or the published recipe."),
]
ScanSpeed = Annotated[
    ScanSpeedName,
    typer.Option("--scan-speed", help="Measure it from diffraction where possible, or assume it."),
]
Products = Annotated[
    list[str], typer.Argument(metavar="PRODUCT", help="Products, folders of them, globs or URLs.")
]
Polarization = Annotated[
    str | None,
    typer.Option("--pol", metavar="POL", help="Layers, such as HH,VV [HH, else VV]."),
]
Tile = Annotated[float, option("KM", "A tile's side on the ground.")]
TileAt = Annotated[str | None, option("LAT,LON[,HEIGHT]", "Use only the tile about this place.")]
GroundHeight = Annotated[
    float | None, option("M", "The ground's height above the ellipsoid, if it is not 0.")
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write tables and figures here.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, to stdout.")]
Workers = Annotated[int, typer.Option("--workers", metavar="N", min=1, help="Processes to use.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this dask.distributed cluster.")]

_ASSUMPTIONS = {
    "screen_height_km": ("--screen-height", "KM", "Height of the screen."),
    "outer_scale_km": ("--outer-scale", "KM", "Outer scale."),
    "axial_ratio": ("--axial-ratio", "A", "Elongation along the field."),
    "cross_axial_ratio": ("--cross-axial-ratio", "B", "Elongation across the field."),
    "sheet_angle_deg": ("--sheet-angle", "DEG", "Tilt of sheets from magnetic east."),
    "drift_m_s": ("--drift", "M/S", "Plasma drift toward magnetic east."),
}


def with_assumptions(command: Callable[..., None]) -> Callable[..., None]:
    """Offer a command's ``assumptions`` parameter as --config and one option for each field."""
    text = "Read the assumptions from a file; options override it."
    types: dict[str, Any] = {"config": Annotated[Path | None, option("FILE.toml", text)]}
    for name, (flag, metavar, text) in _ASSUMPTIONS.items():
        text += f"  [default: {getattr(Assumptions, name):g}]"
        types[name] = Annotated[float | None, option(metavar, text, flag)]

    @functools.wraps(command)
    def run(config: Path | None, **given: Any) -> None:
        from sarscint.api.config import choose_assumptions

        changes = {name: value for name in _ASSUMPTIONS if (value := given.pop(name)) is not None}
        command(assumptions=replace(choose_assumptions(None, config), **changes), **given)

    own = list(inspect.signature(command).parameters.values())
    at = [one.name for one in own].index("assumptions")
    own[at : at + 1] = [
        own[at].replace(name=n, annotation=t, default=None) for n, t in types.items()
    ]
    run.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in own}
    return run


def is_ascending(direction: Direction | None) -> bool | None:
    return None if direction is None else direction == Direction.ascending


def position(text: str | None, flag: str) -> tuple[float, ...] | None:
    return None if text is None else parse_numbers(text, flag, "LAT,LON[,HEIGHT]", (2, 3))


def parse_numbers(text: str, flag: str, form: str, counts: tuple[int, ...]) -> tuple[float, ...]:
    """Comma-separated finite numbers, such as the value of ``--at``, described by ``form``."""
    try:
        numbers = tuple(float(part) for part in text.replace("−", "-").split(","))
    except ValueError:
        numbers = ()
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise UsageError(f"{flag} is {text!r}; give {form} as numbers separated by commas")
    return numbers
