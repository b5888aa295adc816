"""Options that several commands share. Nothing heavy is imported, so that --help is quick."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError


class MethodName(StrEnum):
    likelihood = "likelihood"
    paper = "paper"


def _assumption(flag: str, field: str, metavar: str, text: str) -> Any:
    default = f"{getattr(Assumptions, field):g}"
    return typer.Option(flag, metavar=metavar, help=f"{text}  [default: {default}]")


Method = Annotated[
    MethodName,
    typer.Option("--method", help="The estimator with intervals, or the published recipe."),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write tables and figures here.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, to stdout.")]
Workers = Annotated[int, typer.Option("--workers", metavar="N", min=1, help="Processes to use.")]
Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE.toml",
        help="Read the assumptions from a file; options override it.",
    ),
]
ScreenHeight = Annotated[
    float | None, _assumption("--screen-height", "screen_height_km", "KM", "Height of the screen.")
]
OuterScale = Annotated[
    float | None, _assumption("--outer-scale", "outer_scale_km", "KM", "Outer scale.")
]
AxialRatio = Annotated[
    float | None, _assumption("--axial-ratio", "axial_ratio", "A", "Elongation along the field.")
]
CrossAxialRatio = Annotated[
    float | None,
    _assumption("--cross-axial-ratio", "cross_axial_ratio", "B", "Elongation across the field."),
]
SheetAngle = Annotated[
    float | None,
    _assumption("--sheet-angle", "sheet_angle_deg", "DEG", "Tilt of sheets from magnetic east."),
]
Drift = Annotated[
    float | None, _assumption("--drift", "drift_m_s", "M/S", "Plasma drift toward magnetic east.")
]


def parse_numbers(text: str, flag: str, form: str, counts: tuple[int, ...]) -> tuple[float, ...]:
    """Comma-separated finite numbers, such as the value of ``--at``, described by ``form``."""
    try:
        numbers = tuple(float(part) for part in text.replace("−", "-").split(","))
    except ValueError:
        numbers = ()
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise UsageError(f"{flag} is {text!r}; give {form} as numbers separated by commas")
    return numbers
