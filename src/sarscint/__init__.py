"""Ionospheric turbulence (p and CkL) from SAR corner reflectors and GNSS carrier phase.

Each command is a function of the same name: `measure`, `gnss`, `simulate` and `info`.
Names are imported when first used, so that importing the package costs next to nothing.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from sarscint._version import __version__

if TYPE_CHECKING:
    from sarscint.assumptions import Assumptions
    from sarscint.campaign.ascension import demo
    from sarscint.campaign.compare import compare
    from sarscint.campaign.info import info
    from sarscint.campaign.measure import measure
    from sarscint.errors import InputError, UsageError
    from sarscint.geometry.orbit import Orbit
    from sarscint.results.reading import read_results
    from sarscint.results.records import GnssResult, SarResult
    from sarscint.results.table import Results
    from sarscint.sar.measure import measure_chip
    from sarscint.sar.product import Acquisition
    from sarscint.sar.settings import Pixel, SarSettings
    from sarscint.sar.survey import Reflector

__all__ = [
    "Acquisition",
    "Assumptions",
    "GnssResult",
    "InputError",
    "Orbit",
    "Pixel",
    "Reflector",
    "Results",
    "SarResult",
    "SarSettings",
    "UsageError",
    "__version__",
    "compare",
    "demo",
    "gnss",
    "info",
    "measure",
    "measure_chip",
    "read_results",
    "simulate",
]

_HOMES = {
    "Acquisition": "sar.product",
    "Assumptions": "assumptions",
    "GnssResult": "results.records",
    "InputError": "errors",
    "Orbit": "geometry.orbit",
    "Pixel": "sar.settings",
    "Reflector": "sar.survey",
    "Results": "results.table",
    "SarResult": "results.records",
    "SarSettings": "sar.settings",
    "UsageError": "errors",
    "demo": "campaign.ascension",
    "gnss": "campaign.gnss",
    "compare": "campaign.compare",
    "info": "campaign.info",
    "measure": "campaign.measure",
    "measure_chip": "sar.measure",
    "read_results": "results.reading",
    "simulate": "simulate.api",
}
_ALSO_PACKAGES = ("gnss", "simulate")


def _load(name: str) -> Any:
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


class _CallablePackage(ModuleType):
    """A sub-package that stands in for the public function whose name it shares."""

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        function: Callable[..., Any] = _load(self.__name__.rpartition(".")[2])
        return function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)


class _Package(ModuleType):
    """Python binds a sub-package here when it is first imported, whatever the route."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _ALSO_PACKAGES and type(value) is ModuleType:
            value.__class__ = _CallablePackage
        super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package


def __getattr__(name: str) -> Any:
    if name in _ALSO_PACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return _load(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
