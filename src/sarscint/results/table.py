"""A run's records together with the settings that produced them."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from sarscint._version import __version__
from sarscint.errors import UsageError
from sarscint.results.cells import value_to_cell
from sarscint.results.columns import column_types, plain, record_to_row, units
from sarscint.results.records import Result

if TYPE_CHECKING:
    import pandas
    import xarray

FORMAT_VERSION = 1

R = TypeVar("R", bound=Result, covariant=True)


def _optional_module(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise UsageError(f"{name} is not installed; run: pip install {name}") from error


class Results(Sequence[R]):
    """A sequence of records of one instrument, in the order of the inputs.

    Parameters
    ----------
    settings
        The choices behind the records. They are kept as plain JSON values.
    record_type
        Gives an empty table its columns; otherwise the first record does.
    """

    def __init__(
        self,
        records: Iterable[R],
        settings: Mapping[str, Any] | None = None,
        *,
        record_type: type[Result] = Result,
    ) -> None:
        self._records = tuple(records)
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
            return Results(self._records[index], self.settings, record_type=self.record_type)
        return self._records[index]

    def __repr__(self) -> str:
        return f"<Results: {self.summary()}>"

    @property
    def any_failed(self) -> bool:
        """Whether some input could not be read."""
        return any(record.status == "failed" for record in self)

    def summary(self) -> str:
        """The count of each status, such as ``2 measured, 1 skipped``."""
        statuses = [record.status for record in self]
        counts = (f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
        return ", ".join(counts) or "no rows"

    def to_json(self) -> str:
        """The result document, in strict JSON."""
        document = {
            "format_version": FORMAT_VERSION,
            "sarscint_version": __version__,
            "settings": self.settings,
            "results": [record_to_row(record) for record in self],
        }
        return json.dumps(document, indent=2, allow_nan=False) + "\n"

    def to_csv(self) -> str:
        """The rows as CSV. Text that a spreadsheet would run gets a leading apostrophe."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(column_types(self.record_type))
        writer.writerows(map(value_to_cell, record_to_row(record).values()) for record in self)
        return text.getvalue()

    def to_dataframe(self) -> "pandas.DataFrame":
        """One row a record, with NaN for missing numbers and the units in ``attrs["units"]``."""
        frame: pandas.DataFrame = _optional_module("pandas").DataFrame(self._arrays())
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
        dataset: xarray.Dataset = _optional_module("xarray").Dataset(variables, attrs=attrs)
        return dataset

    def _units(self) -> dict[str, str]:
        types = column_types(self.record_type)
        return {name: units(name) for name, kind in types.items() if kind in (float, int)}

    def _arrays(self) -> dict[str, NDArray[Any]]:
        rows = [record_to_row(record) for record in self]
        arrays: dict[str, NDArray[Any]] = {
            name: np.array([row[name] for row in rows], dtype=float)
            if kind in (float, int)
            else np.fromiter((row[name] for row in rows), dtype=object)
            for name, kind in column_types(self.record_type).items()
        }
        times = [(time or "NaT").removesuffix("Z") for time in arrays["time_utc"]]
        arrays["time_utc"] = np.array(times, dtype="datetime64[ns]")
        return arrays
