"""A run's records together with the settings that produced them."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from sarscint._version import __version__
from sarscint.errors import UsageError, require_type
from sarscint.results import streams
from sarscint.results.columns import (
    choices,
    column_types,
    plain,
    records_to_rows,
    table_library,
    units,
)
from sarscint.results.disturbance import SceneSummary, answer, rank_scenes
from sarscint.results.records import Result, SarResult, SceneResult
from sarscint.results.showing import figure_of, html_paragraphs, html_table, saved

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

R = TypeVar("R", bound=Result, covariant=True)


def _rows(name: str, given: Iterable[R]) -> tuple[R, ...]:
    require_type(name, given, Iterable, "a list of rows")
    rows = tuple(given)
    for row in rows:
        require_type(f"one of the {name}", row, Result, "rows, such as those of measure")
    return rows


def _wanted(record_type: type[Result], name: str, value: Any) -> list[Any]:
    """The values that a filter accepts in one field. A word that no row can have is refused."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    if name == "warnings":
        return [tuple(value) if is_list else (value,)]
    values = list(value) if is_list else [value]
    if not (allowed := choices(record_type, name)):
        return values
    values = [x.lower().replace(" ", "_") if isinstance(x, str) else x for x in values]
    for one in values:
        if one is not None and one not in allowed:
            raise UsageError(
                f"no row can have the {name} {one!r}; choose from {', '.join(allowed)}"
            )
    return values


class Results(Sequence[R]):
    """A sequence of records of one instrument, in the order of the inputs.

    A slice or a filter keeps the joint estimate of each product and polarisation that it still
    has rows of.

    Parameters
    ----------
    settings
        The choices behind the records. They are kept as plain JSON values.
    record_type
        Gives an empty table its columns; otherwise the first record does.
    scenes
        The joint estimate of each SAR product with several targets.
    """

    def __init__(
        self,
        records: Iterable[R],
        settings: Mapping[str, Any] | None = None,
        *,
        record_type: type[Result] = Result,
        scenes: Iterable[SceneResult] = (),
    ) -> None:
        require_type("settings", settings, Mapping | None, "a dictionary")
        self._records, self._scenes = _rows("records", records), _rows("scenes", scenes)
        self.settings: dict[str, Any] = plain(dict(settings or {}))
        self.record_type = type(self._records[0]) if self._records else record_type

    def __len__(self) -> int:
        return len(self._records)

    @overload
    def __getitem__(self, index: int) -> R: ...

    @overload
    def __getitem__(self, index: slice) -> "Results[R]": ...

    def __getitem__(self, index: int | slice) -> "R | Results[R]":
        if isinstance(index, slice):
            return self._only(self._records[index])
        return self._records[index]

    def _only(self, records: Sequence[Any]) -> "Results[R]":
        layers = {(getattr(x, "product", None), getattr(x, "polarization", None)) for x in records}
        scenes = [scene for scene in self._scenes if (scene.product, scene.polarization) in layers]
        return Results(records, self.settings, record_type=self.record_type, scenes=scenes)

    def filter(self, test: Callable[[Any], object] | None = None, /, **values: Any) -> "Results[R]":
        """The rows that pass the ``test`` and have these values, such as ``status="measured"``.

        A list stands for any of its values. A status may be spelt as in the report, with a space.
        """
        if unknown := values.keys() - column_types(self.record_type).keys():
            raise UsageError(f"these rows have no field {min(unknown)!r}")
        if not (test is None or callable(test)):
            raise UsageError("give a function of a row, or values by name")
        wanted = {name: _wanted(self.record_type, name, x) for name, x in values.items()}
        equal = (row for row in self if all(getattr(row, x) in y for x, y in wanted.items()))
        return self._only([row for row in equal if test is None or test(row)])

    def __add__(self, other: "Results[Any]") -> "Results[R]":
        """The rows of both, with the settings that they share."""
        if not isinstance(other, Results) or (
            self and other and other.record_type != self.record_type
        ):
            raise UsageError("only results of one instrument can be joined")
        shared = {name: x for name, x in self.settings.items() if other.settings.get(name) == x}
        return Results(
            [*self, *other],
            shared,
            record_type=self.record_type,
            scenes=[*self._scenes, *other.scenes],
        )

    def plot(self) -> "Figure":
        """The values and limits against time."""
        return figure_of(self)

    def _repr_html_(self) -> str:
        joint = html_table("Joint estimates", records_to_rows(self._scenes)) if self._scenes else ""
        ranked = self.ranking()
        scenes = [{x: y for x, y in asdict(one).items() if x != "text"} for one in ranked]
        order = html_table("Scenes, from the worst", scenes) if len(ranked) > 1 else ""
        rows = html_table(self.summary(), records_to_rows(self))
        return html_paragraphs(answer(ranked)) + rows + joint + order

    def __repr__(self) -> str:
        return f"<Results: {self.summary()}>"

    @property
    def scenes(self) -> "Results[SceneResult]":
        """The joint estimates, as a table of their own."""
        return Results(self._scenes, self.settings, record_type=SceneResult)

    @property
    def any_failed(self) -> bool:
        """Whether some input could not be read, or met an internal error."""
        return any(record.status == "failed" for record in self._with_scenes())

    def _with_scenes(self) -> list[Result]:
        return [*self, *self._scenes]

    def summary(self) -> str:
        """The count of each status, such as ``2 measured, 1 skipped``."""
        statuses = [record.status for record in self]
        counts = (f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
        return ", ".join(counts) or "no rows"

    def ranking(self) -> list[SceneSummary]:
        """Whether each SAR scene is disturbed and how badly, from the worst to the quiet ones."""
        return rank_scenes(self, self._scenes)

    def to_json(self, path: str | Path | None = None) -> str:
        """The result document, in strict JSON. It is written to ``path``, if given."""
        return saved("".join(self._json_pieces()), path)

    def _json_pieces(self) -> Iterator[str]:
        scenes = {"scenes": self._scenes} if self.record_type is SarResult else {}
        return streams.json_pieces(self.settings, {"results": self._records, **scenes})

    def to_csv(self, path: str | Path | None = None) -> str:
        """The rows as CSV. Text that a spreadsheet would run gets a leading apostrophe."""
        return saved("".join(streams.csv_pieces(self.record_type, self._records)), path)

    def to_geojson(self, path: str | Path | None = None) -> str:
        """The pierce points as a GeoJSON feature collection, with the rows as properties."""
        return saved("".join(streams.geojson_pieces(self._records)), path)

    def to_dataframe(self) -> "pandas.DataFrame":
        """One row a record, with NaN for missing numbers and the units in ``attrs["units"]``."""
        frame: pandas.DataFrame = table_library("pandas").DataFrame(self._arrays())
        frame["time_utc"] = frame["time_utc"].dt.tz_localize("UTC")
        frame.attrs.update(units=self._units(), settings=self.settings)
        return frame

    def to_xarray(self) -> "xarray.Dataset":
        """One variable a column, along ``row``, with units. Warnings are joined by newlines."""
        arrays, known = self._arrays(), self._units()
        arrays["warnings"] = np.array(["\n".join(record.warnings) for record in self], dtype=str)
        variables = {}
        for name, values in arrays.items():
            if values.dtype == object:
                values = np.array([text or "" for text in values], dtype=str)
            variables[name] = ("row", values, {"units": known[name]} if name in known else {})
        attrs = {"source": f"sarscint {__version__}", "settings": json.dumps(self.settings)}
        dataset: xarray.Dataset = table_library("xarray").Dataset(variables, attrs=attrs)
        return dataset

    def _units(self) -> dict[str, str]:
        types = column_types(self.record_type)
        return {name: units(name) for name, kind in types.items() if kind in (float, int)}

    def _arrays(self) -> dict[str, NDArray[Any]]:
        rows = records_to_rows(self)
        arrays: dict[str, NDArray[Any]] = {
            name: np.array([row[name] for row in rows], dtype=bool if kind is bool else float)
            if kind in (float, int, bool)
            else np.fromiter((row[name] for row in rows), dtype=object)
            for name, kind in column_types(self.record_type).items()
        }
        times = [(time or "NaT").removesuffix("Z") for time in arrays["time_utc"]]
        arrays["time_utc"] = np.array(times, dtype="datetime64[ns]")
        return arrays
