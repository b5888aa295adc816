"""What a method concluded. A row is a verdict, with what was found on the way to it."""

import logging
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar

from sarscint.errors import InputError, Unmeasurable, describe_fault
from sarscint.fitting.likelihood import P_RANGE, Fit
from sarscint.results.records import Result, Status
from sarscint.results.wording import WIDE_MODEL_RANGE

R = TypeVar("R", bound=Result)
# These are some of a row's values, by name.
Fields = dict[str, Any]

_WIDE = (
    f"log10 CkL ranges over more than {WIDE_MODEL_RANGE} with the assumed screen height, "
    "axial ratio and drift, as when the ray scans slowly across the field; see the model range"
)
_LOOSE_P = "the data barely constrain p: its interval reaches the end of the search"


@dataclass(frozen=True)
class Verdict:
    """A status with its reason, and the ``values`` that go with it.

    ``defers_to_intensity`` is set when the phase could not settle the row, so that S4 should.
    """

    status: Status
    reason: str | None = None
    values: Fields = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    defers_to_intensity: bool = False

    @classmethod
    def from_fit(cls, fit: Fit) -> Self:
        (p_low, p_high), (low, high) = fit.p_interval, fit.log10_ckl_interval
        values = {"p": fit.p, "p_low": p_low, "p_high": p_high}
        values |= {"log10_ckl": fit.log10_ckl, "log10_ckl_low": low, "log10_ckl_high": high}
        is_loose = p_low < p_high and (p_low == P_RANGE[0] or p_high == P_RANGE[1])
        return cls("measured", None, values, (_LOOSE_P,) if is_loose else ())

    @classmethod
    def from_limit(cls, status: Status, reason: str | None, log10_ckl: float) -> Self:
        """A lower limit if ``saturated``, and an upper one if ``not_detected``."""
        name = "log10_ckl_low" if status == "saturated" else "log10_ckl_high"
        return cls(status, reason, {name: log10_ckl})

    @classmethod
    def from_error(cls, error: Exception) -> Self:
        """The verdict on an exception. One that we did not foresee keeps its traceback."""
        if isinstance(error, Unmeasurable):
            return cls("skipped", str(error))
        if isinstance(error, InputError):
            return cls("failed", str(error))
        trace = "".join(traceback.format_exception(error))
        return cls("failed", describe_fault(error), {"_traceback": trace})

    def adding(self, *warnings: str, **values: Any) -> Self:
        """Return the verdict with more warnings and values."""
        more = self.values | values, (*self.warnings, *warnings)
        return type(self)(self.status, self.reason, *more, self.defers_to_intensity)

    def warning_if(self, is_so: bool, warning: str) -> Self:
        """Return the verdict, with this further warning if the condition holds."""
        return self.adding(warning) if is_so else self

    def with_model_range(self, log10_ckl: Sequence[float], *, may_warn: bool = True) -> Self:
        """Return the verdict with the range of these values, and a warning if it is wide."""
        low, high = float(min(log10_ckl)), float(max(log10_ckl))
        ranged = self.adding(log10_ckl_model_low=low, log10_ckl_model_high=high)
        return ranged.warning_if(may_warn and high - low > WIDE_MODEL_RANGE, _WIDE)

    def row(self, kind: type[R], found: Fields, warnings: Iterable[str] = ()) -> R:
        """The row, whose first ``warnings`` are those from before the verdict."""
        own: Fields = {
            "status": self.status,
            "reason": self.reason,
            "warnings": (*warnings, *self.warnings),
        }
        return kind(**found | self.values | own)


@dataclass(frozen=True, eq=False)
class Finding(Generic[R]):
    """A row. An instrument adds what it needs to relate the row to others of the same input."""

    row: R


def log_faults(rows: Iterable[Result]) -> None:
    """Give each internal error's traceback, once, to the ``sarscint`` logger at level DEBUG."""
    for trace in dict.fromkeys(row._traceback for row in rows if row._traceback):
        logging.getLogger("sarscint").debug("%s", trace)
