"""Measure ionospheric turbulence (p and CkL) in SAR and GNSS data, and take it out of SAR images.

Each command is a function of the same name: docs/python.md lists all that is public.
Names are imported when first used, so that importing the package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sarscint._version import __version__

if TYPE_CHECKING:
    from sarscint.api.compare import compare as compare
    from sarscint.api.correct import correct as correct
    from sarscint.api.demo import demo as demo
    from sarscint.api.gnss import gnss as gnss
    from sarscint.api.info import info as info
    from sarscint.api.map import map_turbulence as map_turbulence
    from sarscint.api.measure import measure as measure
    from sarscint.api.measure_chip import measure_chip as measure_chip
    from sarscint.api.measure_phase import measure_phase as measure_phase
    from sarscint.api.plan import plan as plan
    from sarscint.api.simulate import simulate as simulate
    from sarscint.assumptions import Assumptions as Assumptions
    from sarscint.errors import InputError as InputError
    from sarscint.errors import UsageError as UsageError
    from sarscint.geometry.orbit import Orbit as Orbit
    from sarscint.results.comparison import Comparison as Comparison
    from sarscint.results.corrections import CorrectionResult as CorrectionResult
    from sarscint.results.facts import FileInfo as FileInfo
    from sarscint.results.facts import Plan as Plan
    from sarscint.results.reading import read_results as read_results
    from sarscint.results.records import GnssResult as GnssResult
    from sarscint.results.records import SarResult as SarResult
    from sarscint.results.records import SceneResult as SceneResult
    from sarscint.results.records import TileResult as TileResult
    from sarscint.results.table import Results as Results
    from sarscint.sar.image.product import Acquisition as Acquisition
    from sarscint.sar.point.settings import Pixel as Pixel
    from sarscint.sar.point.survey import Reflector as Reflector

    map = map_turbulence

_HOMES = {
    "Acquisition": "sar.image.product",
    "Assumptions": "assumptions",
    "Comparison": "results.comparison",
    "CorrectionResult": "results.corrections",
    "FileInfo": "results.facts",
    "GnssResult": "results.records",
    "InputError": "errors",
    "Orbit": "geometry.orbit",
    "Pixel": "sar.point.settings",
    "Plan": "results.facts",
    "Reflector": "sar.point.survey",
    "Results": "results.table",
    "SarResult": "results.records",
    "TileResult": "results.records",
    "SceneResult": "results.records",
    "UsageError": "errors",
    "compare": "api.compare",
    "correct": "api.correct",
    "demo": "api.demo",
    "gnss": "api.gnss",
    "info": "api.info",
    "measure": "api.measure",
    "map_turbulence": "api.map",
    "measure_chip": "api.measure_chip",
    "measure_phase": "api.measure_phase",
    "plan": "api.plan",
    "read_results": "results.reading",
    "simulate": "api.simulate",
}
__all__ = ["__version__", *sorted(_HOMES)]
# These names are left out of __all__, so that `from sarscint import *` hides no built-in function.
_ALIASES = {"map": "map_turbulence"}


def __getattr__(name: str) -> Any:
    name = _ALIASES.get(name, name)
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_ALIASES]
