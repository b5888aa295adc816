"""What ``--out`` holds: the tables, a figure for each row with data, and the aperture signals."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from sarscint.campaign.folder import check_folder, replacing
from sarscint.results.netcdf import write_aperture
from sarscint.results.records import GnssResult, Result, SarResult
from sarscint.results.table import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R = TypeVar("R", bound=Result)

_KINDS: dict[type[Result], str] = {SarResult: "SAR", GnssResult: "GNSS"}


def file_stem(number: int, record: Result) -> str:
    """A name that is safe on any file system. The row's number, from 1, keeps it unique."""
    parts: list[str | None] = []
    if isinstance(record, SarResult):
        parts = [Path(record.product).name.removesuffix(".h5"), record.reflector]
    elif isinstance(record, GnssResult):
        parts = [record.receiver, record.satellite, re.sub(r"[-:]|\..*", "", record.time_utc or "")]
    words = (re.sub(r"[^\w-]+", "-", part or "").strip("-") for part in parts)
    # File systems limit a name's length in bytes.
    short = (word.encode()[:60].decode(errors="ignore") for word in words)
    return "_".join([f"{number:04d}", *filter(None, short)])


def check_output(out: str | Path, record_type: type[Result]) -> None:
    """Raise `UsageError` now, before any measuring, if the results could not go there."""
    check_folder(Path(out), _KINDS[record_type], ["results.json", "results.csv"])


def write_output(results: Results[R], out: str | Path, draw: Callable[[R], "Figure"]) -> None:
    """Write the folder. ``draw`` makes the figure of each record that has a ``detail``."""
    check_output(out, results.record_type)
    with replacing(Path(out), _KINDS[results.record_type]) as folder:
        (folder / "results.json").write_bytes(results.to_json().encode())
        (folder / "results.csv").write_bytes(results.to_csv().encode(errors="backslashreplace"))
        for number, record in enumerate(results, start=1):
            stem = file_stem(number, record)
            if getattr(record, "detail", None) is not None:
                (folder / "figures").mkdir(exist_ok=True)
                draw(record).savefig(folder / "figures" / f"{stem}.png", dpi=130)
            if isinstance(record, SarResult) and record.detail and record.detail.aperture:
                (folder / "apertures").mkdir(exist_ok=True)
                write_aperture(record, record.detail.aperture, folder / "apertures" / f"{stem}.nc")
