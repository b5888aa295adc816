"""What a reflector of a given size at a given site could measure, and the reverse."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sarscint.api.config import choose_assumptions
from sarscint.assumptions import Assumptions
from sarscint.batch.folder import check_folder, replacing, write_tables
from sarscint.errors import InputError, Unmeasurable, UsageError, require_range
from sarscint.fitting.likelihood import P_RANGE
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.geometry.places import parse_position
from sarscint.geometry.ray import cross_screen
from sarscint.geometry.timescales import parse_utc
from sarscint.missions.flight import frame, site_position
from sarscint.missions.presets import find_preset
from sarscint.physics import reflector
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.results.columns import plain
from sarscint.results.facts import Plan
from sarscint.sar.aperture.forecast import Forecast
from sarscint.sar.aperture.modes import ModeModel
from sarscint.sar.image.chip import HALF_LINES
from sarscint.sar.image.geometry import View, pixel_to_point, view_point
from sarscint.sar.image.product import Acquisition
from sarscint.sar.readers import open_product
from sarscint.storage.sources import Source, label

_LEAST_WAVELENGTHS = 4
_TYPICAL_OVERSAMPLING = 1.2


def _from_product(product: Source, site: tuple[float, ...] | None) -> tuple[Acquisition, View]:
    with closing(open_product(product)) as opened:
        header = opened.acquisition
    if site is None:
        return header, view_point(
            header, pixel_to_point(header, header.lines / 2, header.samples / 2)
        )
    view = view_point(header, geodetic_to_ecef(*site))
    if view.look_side != header.look_side or view.incidence_deg > 75:
        raise Unmeasurable("the radar does not see this site on this pass")
    return header, view


def _forecast(
    header: Acquisition, view: View, assumptions: Assumptions, p: float
) -> tuple[Forecast, float]:
    """The forecast for a signal to clutter of 1, and the ground area of a resolution cell in m²."""
    sampled_hz = 1 / header.line_interval_s, SPEED_OF_LIGHT_M_S / (2 * header.range_spacing_m)
    stated_hz = header.azimuth_bandwidth_hz, header.range_bandwidth_hz
    azimuth_hz, range_hz = (
        min(stated or sampled / _TYPICAL_OVERSAMPLING, sampled)
        for stated, sampled in zip(stated_hz, sampled_hz, strict=True)
    )
    crossing = cross_screen(view.ray, assumptions)
    whole = ModeModel.from_crossing(
        crossing,
        screen_m=view.aperture_m(azimuth_hz) * max(crossing.v_eff_m_s, 1.0) / view.speed_m_s,
        wavelength_m=header.wavelength_m,
        outer_scale_m=assumptions.outer_scale_km * 1e3,
    )
    ground_range_m = SPEED_OF_LIGHT_M_S / (
        2 * range_hz * math.sin(math.radians(view.incidence_deg))
    )
    reach = 0.9 * HALF_LINES * azimuth_hz * header.line_interval_s
    forecast = Forecast(whole=whole, scr=1.0, reach=reach, p=p)
    return forecast, view.ground_speed_m_s / azimuth_hz * ground_range_m


def _warnings(found: Plan) -> tuple[str, ...]:
    notes = []
    if found.size_m < _LEAST_WAVELENGTHS * found.wavelength_m:
        notes.append("the edge is under four wavelengths, where the cross section is only a guide")
    if found.log10_ckl_weakest is None:
        notes.append("the reflector is too faint against this clutter to measure any turbulence")
    elif found.p_sigma is None:
        notes.append(f"log10 CkL {found.log10_ckl:g} is outside the range that can be measured")
    return tuple(notes)


def plan(
    *,
    size_m: float | None = None,
    sensitivity: float | None = None,
    shape: str = "triangular",
    clutter_db: float = -15.0,
    preset: str | None = None,
    product: Source | None = None,
    at: Sequence[float] | None = None,
    time: str | datetime | np.datetime64 | None = None,
    look_side: str | None = None,
    ascending: bool | None = None,
    incidence_deg: float | None = None,
    log10_ckl: float = 33.0,
    p: float = 2.5,
    assumptions: Assumptions | None = None,
    config: str | Path | None = None,
    out: str | Path | None = None,
) -> Plan:
    """Predict the range and errors of a trihedral that is aimed at the radar.

    Parameters
    ----------
    size_m, sensitivity
        Exactly one of: the reflector's inner edge; the log10 CkL that it must detect.
    shape
        ``triangular`` or ``square`` faces.
    clutter_db
        σ⁰ of the ground around it, thermal noise included.
    preset, product
        At most one of: a mission's name; a product whose radar and pass are used.
    at, time, look_side, ascending, incidence_deg
        The site (by default the preset's, or the scene's centre), and a preset's pass.
    log10_ckl, p
        The turbulence for which the errors are given. The limits depend on ``p`` too.
    """
    if (size_m is None) == (sensitivity is None):
        raise UsageError("give one of --size M and --sensitivity LOG10_CKL")
    if shape not in reflector.SHAPE_FACTORS:
        raise UsageError(f"the shape is {shape!r}; give {' or '.join(reflector.SHAPE_FACTORS)}")
    require_range("the size", 1 if size_m is None else size_m, 0.05, 100)
    require_range("the sensitivity", 33 if sensitivity is None else sensitivity, 26, 40)
    require_range("the clutter in dB", clutter_db, -60, 20)
    require_range("log10_ckl", log10_ckl, 26, 40)
    require_range("p", p, *P_RANGE)
    assumptions = choose_assumptions(assumptions, config)
    site = None if at is None else parse_position(at)
    overpass: dict[str, Any] = {"look_side": look_side, "ascending": ascending}
    overpass |= {"incidence_deg": incidence_deg, "time": None if time is None else parse_utc(time)}
    overpass = {name: value for name, value in overpass.items() if value is not None}
    if product is not None and (preset or overpass):
        raise UsageError("a product fixes the radar and the pass; give it only a site, with --at")
    try:
        if product is None:
            chosen = find_preset(preset or "palsar2-spotlight").with_overpass(site, **overpass)
            header = frame(chosen, (1, 1), 0, 0)
            view, settings = view_point(header, site_position(chosen.overpass)), asdict(chosen)
        else:
            (header, view), settings = _from_product(product, site), {"product": label(product)}
        forecast, cell_m2 = _forecast(header, view, assumptions, p)
    except Unmeasurable as error:
        if product is None:
            raise UsageError(str(error)) from error
        raise InputError(f"{label(product)}: {error}") from error

    metre_rcs = reflector.trihedral_rcs(1.0, header.wavelength_m, shape)
    metre_scr = reflector.signal_to_clutter(metre_rcs, 10 ** (clutter_db / 10), cell_m2)
    if size_m is None:
        if (needed := forecast.scr_needed(sensitivity or 0)) is None:
            raise UsageError(
                f"no reflector detects log10 CkL {sensitivity:g} on this pass: a radar's own "
                f"ripples hide anything under {replace(forecast, scr=1e9).weakest():.1f}"
            )
        size_m = math.ceil(100 * (needed / metre_scr) ** 0.25) / 100
    forecast = replace(forecast, scr=metre_scr * size_m**4)
    weakest, saturation = forecast.weakest(), forecast.saturation()
    is_measurable = weakest is not None and weakest <= log10_ckl <= (saturation or 0)
    errors = forecast.errors(log10_ckl) if is_measurable else (None, None)
    crossing = cross_screen(view.ray, assumptions)
    gamma = view.speed_m_s / max(crossing.v_eff_m_s, 1.0)
    found = Plan(
        mission=header.mission,
        shape=shape,
        size_m=size_m,
        rcs_dbsm=10 * math.log10(metre_rcs * size_m**4),
        clutter_db=clutter_db,
        scr_db=10 * math.log10(forecast.scr),
        log10_ckl_weakest=weakest,
        log10_ckl_saturation=saturation,
        log10_ckl=log10_ckl,
        p=p,
        log10_ckl_sigma=errors[0],
        p_sigma=errors[1],
        wavelength_m=header.wavelength_m,
        incidence_deg=view.incidence_deg,
        aperture_m=forecast.whole.screen_m * gamma,
        gamma=gamma,
        geometric_factor=crossing.geometric_factor,
        v_eff_m_s=crossing.v_eff_m_s,
        ipp_lat_deg=crossing.latitude_deg,
        ipp_lon_deg=crossing.longitude_deg,
        settings=plain(settings | {"at": site, "assumptions": asdict(assumptions)}),
    )
    from_header = ("the bandwidths are the header's, which can be wrong",) * (product is not None)
    found = replace(found, warnings=header.warnings + from_header + _warnings(found))
    if out is not None:
        check_folder(Path(out), "plan")
        with replacing(Path(out), "plan") as folder:
            write_tables(folder, found)
    return found
