"""Read results from the JSON or CSV that this package writes, or from the user's own table."""

import contextlib
import os
import re
from collections.abc import Collection, Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar, get_args

from sarscint.errors import BadValue, InputError, UsageError, require_type
from sarscint.geometry.timescales import utc_text
from sarscint.results.cells import cell_to_text
from sarscint.results.columns import FORMAT_VERSION, column_types
from sarscint.results.comparison import Comparison, Pair, Statistics
from sarscint.results.corrections import CorrectionResult
from sarscint.results.facts import Plan
from sarscint.results.records import GnssResult, Result, SarResult, SceneResult, Status, TileResult
from sarscint.results.table import Results
from sarscint.text.decoding import read_text
from sarscint.text.table import find_table
from sarscint.text.values import parse_angle, parse_date, parse_json, parse_number

R = TypeVar("R", bound=Result)
# Each row comes with its place in the file, such as "line 3", for use in messages.
Rows = list[tuple[str, dict[str, Any]]]

_BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_LIMITS = {
    "ipp_lat_deg": (-90, 90),
    "ipp_lon_deg": (-180, 360),
    "incidence_deg": (0, 90),
    "log10_ckl": (0, 60),
}


def _column(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.strip().lower())


def _number(name: str, given: Any) -> float:
    hemispheres = {"ipp_lat_deg": "NS", "ipp_lon_deg": "EW"}.get(name)
    text = str(given).strip()
    try:
        number = parse_angle(text, hemispheres) if hemispheres else parse_number(text)
    except BadValue:
        raise BadValue(f"{name} is {given!r}, which is not a number") from None
    low, high = _LIMITS.get(name, (-1e308, 1e308))
    if not low <= number <= high:
        raise BadValue(f"{name} is {given!r}, outside {low:g} to {high:g}")
    return number - 360 if name == "ipp_lon_deg" and number > 180 else number


def _value(name: str, given: Any, kind: type) -> Any:
    if kind is tuple:
        listed = parse_json(given) if isinstance(given, str) and given[:2] == '["' else given or []
        return tuple(map(str, listed if isinstance(listed, list) else [listed]))
    if kind is bool:
        if (word := str(given or False).strip().lower()) not in _TRUTHS:
            raise BadValue(f"{name} is {given!r}, neither true nor false")
        return _TRUTHS[word]
    is_text = kind is str and not name.endswith("_utc")
    if given is None or (not is_text and str(given).strip().lower() in _BLANKS):
        return None
    if name.endswith("_utc"):
        try:
            return utc_text(parse_date(str(given).strip()))
        except BadValue as error:
            raise BadValue(f"{name}: {error}") from None
    return str(given) if is_text else kind(_number(name, given))


def _records(rows: Rows, kind: type[R]) -> list[R]:
    """Make a record of each row. Unknown columns, as from a later version, are left out."""
    types, records = column_types(kind), []
    for place, row in rows:
        try:
            values = {name: _value(name, row.get(name), of) for name, of in types.items()}
            implied = "skipped" if values["log10_ckl"] is None else "measured"
            values["status"] = _column(values["status"] or implied)
            if values["status"] not in get_args(Status):
                raise BadValue(f"status is {row['status']!r}, not one of {get_args(Status)}")
        except BadValue as error:
            raise BadValue(f"{place}: {error}") from None
        if "product" in types:
            values["product"] = row.get("product") or ""
        records.append(kind(**values))
    return records


def _numbered(rows: Iterable[dict[str, Any]]) -> Rows:
    return [
        (f"row {number}", {_column(name): value for name, value in row.items()})
        for number, row in enumerate(rows, 1)
    ]


def _split(text: str) -> tuple[Collection[str], Rows, dict[str, Any]]:
    """Split JSON or CSV text into its column names, its rows and any whole JSON document."""
    if text.lstrip().startswith(("{", "[")):
        document = parse_json(text)
        document = {"results": document} if isinstance(document, list) else document
        if document.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise BadValue(f"format_version is {document['format_version']!r}; update sarscint")
        if "results" not in document:
            raise BadValue("there is no results list")
        rows = _numbered(document["results"])
        return {name for _, row in rows for name in row}, rows, document
    known = column_types(SarResult).keys() | column_types(GnssResult).keys()
    table = find_table(
        text, lambda row: "time_utc" in (names := {*map(_column, row)}) or len(names & known) > 2
    )
    if table is None:
        raise BadValue("there is no heading row with time_utc" if text else "the file is empty")
    names = [_column(name) for name in table.heading]
    if twice := [name for name in known if names.count(name) > 1]:
        raise BadValue(f"there are two columns named {twice[0]}")
    for line, row in table.rows:
        if any(names[len(row) :]):
            raise BadValue(f"line {line} has {len(row)} cells for {len(names)} columns")
    cells = ((line, map(cell_to_text, row)) for line, row in table.rows)
    return names, [(f"line {n}", dict(zip(names, row, strict=False))) for n, row in cells], {}


def _with_incidence(scene: SceneResult, rows: Iterable[Any]) -> SceneResult:
    """Fill in a joint estimate's incidence, which release 0.1 stored only in its targets' rows."""
    if scene.incidence_deg is not None:
        return scene
    own = [row.incidence_deg for row in rows if getattr(row, "product", None) == scene.product]
    known = [angle for angle in own if angle is not None]
    return replace(scene, incidence_deg=sum(known) / len(known) if known else None)


def parse_results(
    text: str, kind: type[Result] | None = None, needed: Collection[str] = ("time_utc",)
) -> Results[Any]:
    """Parse results of the given ``kind``. If that is None, it is inferred from the columns."""
    columns, rows, document = _split(text)
    if "sar_log10_ckl" in columns:
        raise BadValue(
            "it holds a comparison's pairs, which are read from the results.json beside it"
        )
    if kind is SarResult and "satellite" in columns and "product" not in columns:
        raise BadValue("it holds GNSS results where SAR results belong; are the two swapped?")
    if columns and (missing := [name for name in needed if name not in columns]):
        raise BadValue(f"there is no column {', '.join(missing)}")
    if kind is GnssResult and {"t_slf_db", "stripe_offset_deg"} & set(columns):
        raise BadValue("it holds SAR results where GNSS results belong")
    if kind is None:
        is_sar = "product" in columns or "incidence_deg" in columns
        kind = SarResult if is_sar else GnssResult if "satellite" in columns else Result
    if kind is not GnssResult and "independent_apertures" in columns:
        kind = SceneResult
    if kind is not GnssResult and "stripe_offset_deg" in columns:
        kind = CorrectionResult if "is_corrected" in columns else TileResult
    records = _records(rows, kind)
    scenes = _records(_numbered(document.get("scenes") or []), SceneResult)
    scenes = [_with_incidence(scene, records) for scene in scenes]
    return Results(records, document.get("settings"), record_type=kind, scenes=scenes)


def _file(path: str | Path) -> Path:
    require_type("the place of the results", path, (str, os.PathLike), "a path")
    return Path(path) / "results.json" if Path(path).is_dir() else Path(path)


def _parse_table(
    file: Path, text: str, kind: type[Result] | None, needed: Collection[str]
) -> Results[Any]:
    try:
        return parse_results(text, kind, needed)
    except (BadValue, UsageError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{file}: {error}; give a result folder, "
            f"or a table with the columns {', '.join(needed)}"
        ) from error


def read_table(
    path: str | Path, kind: type[Result] | None, needed: Collection[str]
) -> Results[Any]:
    file = _file(path)
    return _parse_table(file, read_text(file).content, kind, needed)


def _known_fields(kind: Any, values: dict[str, Any]) -> Any:
    return kind(**{one.name: values[one.name] for one in fields(kind) if one.name in values})


def _comparison_or_plan(document: dict[str, Any]) -> Comparison | Plan | None:
    if "pairs" in document:
        pairs = tuple(_known_fields(Pair, one) for one in document["pairs"])
        return Comparison(
            pairs=pairs,
            statistics=_known_fields(Statistics, document["statistics"]),
            settings=document["settings"],
            warnings=tuple(document["warnings"]),
        )
    row: dict[str, Any] = next(iter(document["results"]), {})
    if "rcs_dbsm" not in row:
        return None
    plan: Plan = _known_fields(Plan, row | {"settings": document["settings"]})
    return replace(plan, warnings=tuple(plan.warnings))


def read_results(path: str | Path) -> Any:
    """Read an output folder or its JSON, as `Results`, a `Comparison` or a `Plan`; or rows as CSV.

    The records have no ``detail``.
    """
    file = _file(path)
    text = read_text(file).content
    if (
        file.name == "results.csv"
        and "sar_log10_ckl" in text[:2000]
        and _file(file.parent).is_file()
    ):
        text = read_text(_file(file.parent)).content
    with contextlib.suppress(BadValue, TypeError, KeyError, AttributeError, RecursionError):
        document = parse_json(text)
        if document["format_version"] == FORMAT_VERSION and (
            other := _comparison_or_plan(document)
        ):
            return other
    return _parse_table(file, text, None, ("time_utc",))
