"""Simulated files on disk, each with its truth."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sarscint.assumptions import Assumptions
from sarscint.errors import InputError, Unmeasurable, UsageError, require_range
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.geometry.places import parse_position
from sarscint.geometry.timescales import parse_utc
from sarscint.missions.presets import find_preset
from sarscint.sar.readers import open_product
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.overlay import cut_out, overlay_screen
from sarscint.simulation.receiver_files import simulate_gnss
from sarscint.simulation.scene import Scene, simulate_scene
from sarscint.simulation.scene_files import WRITERS, Simulation, write_scene

Format = Literal["rslc", "ceos", "sicd", "saocom", "biomass", "rinex", "sbf"]

_IMAGING = {field.name for field in fields(Imaging)}
_OVERPASS = {"look_side", "ascending", "incidence_deg"}
_SCENE = {"preset", "scr_db", "lines", "samples", "reflectors", "spacing_m", "buildings"}
_OVERLAY = {"over", "pol", "lines", "samples"}
_RECEIVER = {"duration_s", "rate_hz", "satellites", "noise_rad", "slips"}


class UnusedOption(UsageError):
    """An option that would be ignored."""

    def __init__(self, option: str, when: str) -> None:
        super().__init__(f"{option} has no effect {when}; leave it out")
        self.option, self.when = option, when


def _overlaid(
    over: str | Path,
    target: Path,
    site: tuple[float, float, float],
    screen: dict[str, Any],
    pol: str | None = None,
    lines: int = 1024,
    samples: int = 64,
) -> tuple[Scene, str]:
    """A window of an existing product under a screen, and its polarisation."""
    require_range("lines", lines, 16, 16384)
    require_range("samples", samples, 8, 1024)
    source, target = Path(over).resolve(), target.resolve()
    if source.is_relative_to(target) or source.with_suffix("") == target:
        raise UsageError(f"the result would replace {over}; choose another name or folder")
    point_m = geodetic_to_ecef(*site)
    with closing(open_product(over)) as product:
        layer = product.choose_polarization(pol)
        try:
            window, pixels = cut_out(product, layer, point_m, (lines, samples))
            return overlay_screen(window, pixels, point_m, **screen), layer
        except Unmeasurable as error:
            raise InputError(f"{product.label}: {error}; check the position") from error


def _allow(options: dict[str, Any], allowed: set[str], when: str) -> None:
    for option in sorted(options.keys() - allowed):
        if option not in _IMAGING | _OVERPASS | _SCENE | _OVERLAY | _RECEIVER | {"time"}:
            raise UsageError(f"simulate has no option {option!r}")
        raise UnusedOption(option, when)


def simulate(
    out: str | Path,
    *,
    log10_ckl: float | None = 33.5,
    p: float = 2.5,
    format: Format = "rslc",
    name: str | None = None,
    seed: int = 0,
    at: Sequence[float] | None = None,
    time: str | datetime | np.datetime64 | None = None,
    assumptions: Assumptions | None = None,
    **options: Any,
) -> Simulation:
    """Simulate one SAR pass or one GNSS receiver into the folder ``out``.

    Parameters
    ----------
    log10_ckl, p
        The screen's strength and spectral index; None gives a quiet sky.
    name
        The stem of the files' names.
    at, time
        The site's (latitude, longitude[, height]) in degrees and metres, and the UTC of the pass.
    options
        Those that docs/simulation.md lists for the format. One that has no effect is an error.
    """
    site = None if at is None else parse_position(at)
    screen: dict[str, Any] = {"log10_ckl": log10_ckl, "p": p, "seed": seed}
    screen["assumptions"] = assumptions
    when = {} if time is None else {"time": parse_utc(time)}
    if format == "rinex" or format == "sbf":
        _allow(options, _RECEIVER, f"with the format {format}")
        where = {} if site is None else {"at": site}
        given = screen | options | when | where
        observations, orbits, truth = simulate_gnss(out, format, name or "receiver", **given)
        return Simulation(observations=observations, orbits=orbits, truth_file=truth)
    if format not in WRITERS:
        raise UsageError(f"format is {format!r}; give {', '.join(WRITERS)}, rinex or sbf")
    name = name or "scene"
    if "over" in options:
        _allow(options | when, _OVERLAY, "over an existing product")
        if site is None:
            raise UsageError("--over needs the reflector's position; add --at LAT,LON,HEIGHT")
        scene, pol = _overlaid(target=Path(out, name), site=site, screen=screen, **options)
        return write_scene(scene, out, format=format, name=name, pol=pol)
    _allow(options, _SCENE | _OVERPASS | _IMAGING, "on a simulated SAR scene")

    def take(names: set[str]) -> dict[str, Any]:
        return {name: options.pop(name) for name in names & options.keys()}

    preset = find_preset(options.pop("preset", "palsar2-spotlight"))
    preset = preset.with_overpass(site=site, **take(_OVERPASS), **when)
    scene = simulate_scene(preset=preset, imaging=Imaging(**take(_IMAGING)), **screen, **options)
    return write_scene(scene, out, format=format, name=name)
