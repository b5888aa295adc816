"""Ionospheric turbulence (p and CkL) from SAR corner reflectors and GNSS carrier phase.

Each command is a function of the same name: docs/python.md lists all that is public.
Names are imported when first used, so that importing the package costs next to nothing.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from sarscint._version import __version__

if TYPE_CHECKING:
    from sarscint.assumptions import Assumptions as Assumptions
    from sarscint.campaign.ascension import demo as demo
    from sarscint.campaign.compare import compare as compare
    from sarscint.campaign.info import info as info
    from sarscint.campaign.measure import measure as measure
    from sarscint.campaign.plan import plan as plan
    from sarscint.errors import InputError as InputError
    from sarscint.errors import UsageError as UsageError
    from sarscint.geometry.orbit import Orbit as Orbit
    from sarscint.results.comparison import Comparison as Comparison
    from sarscint.results.facts import FileInfo as FileInfo
    from sarscint.results.facts import Plan as Plan
    from sarscint.results.reading import read_results as read_results
    from sarscint.results.records import GnssResult as GnssResult
    from sarscint.results.records import SarResult as SarResult
    from sarscint.results.records import SceneResult as SceneResult
    from sarscint.results.table import Results as Results
    from sarscint.sar.measure import measure_chip as measure_chip
    from sarscint.sar.product import Acquisition as Acquisition
    from sarscint.sar.settings import Pixel as Pixel
    from sarscint.sar.survey import Reflector as Reflector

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
    "SceneResult": "results.records",
    "Comparison": "results.comparison",
    "FileInfo": "results.facts",
    "Plan": "results.facts",
    "plan": "campaign.plan",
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
__all__ = ["__version__", *sorted(_HOMES)]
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
