"""Simulated files on disk, each with its truth."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import numpy as np

from sarscint.api.arguments import with_checked_types
from sarscint.api.config import choose_assumptions
from sarscint.assumptions import Assumptions
from sarscint.errors import InputError, Unmeasurable, UsageError, whole_number
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.geometry.places import parse_position
from sarscint.geometry.timescales import parse_utc
from sarscint.missions.presets import find_preset
from sarscint.sar.readers import open_product
from sarscint.simulation.area_scene import MOST_PIXELS, AreaScene, Sky, overlay_area, simulate_area
from sarscint.simulation.ground import Ground
from sarscint.simulation.imaging import Imaging, Weighting
from sarscint.simulation.layering import Layering
from sarscint.simulation.overlay import cut_out, overlay_screen
from sarscint.simulation.receiver_files import simulate_gnss
from sarscint.simulation.scene import Scene, simulate_scene
from sarscint.simulation.scene_files import WRITERS, Simulation, write_scene

Format = Literal["rslc", "ceos", "sicd", "saocom", "biomass", "rinex", "sbf", "ismr"]


class SkyOptions(TypedDict, total=False):
    second_slope: tuple[float, float] | None
    layer_thickness_km: float
    second_layer: tuple[float, float, float] | None
    drift_shear_m_s_km: float


class PassOptions(TypedDict, total=False):
    look_side: Literal["left", "right"]
    ascending: bool
    incidence_deg: float


class SizeOptions(TypedDict, total=False):
    lines: int
    samples: int


class SceneOptions(SizeOptions, total=False):
    preset: str
    scr_db: float | None
    reflectors: int
    spacing_m: tuple[float, float]
    buildings: int


class ImagingOptions(TypedDict, total=False):
    weighting: Weighting
    doppler_centroid_hz: float
    antenna_edge_db: float
    antenna_slope_db: float
    reflector_slope_db: float
    defocus_rad: float
    cubic_rad: float
    quartic_rad: float
    phase_step: tuple[float, float] | None
    phase_tone: tuple[float, float] | None
    lost_pulses: tuple[float, float] | None
    header_centroid_error_hz: float
    conjugate: bool
    second_scatterer: tuple[float, float] | None
    header_bandwidth_factor: float
    spectrum_shift: bool
    clutter_texture_db: float


class OverlayOptions(SizeOptions, total=False):
    over: str | Path
    pol: str | None


class AreaOptions(TypedDict, total=False):
    ground: Ground
    stripe_offset_deg: float
    snr_db: float
    gain_wander_db: float
    banding_db: float
    water_share: float
    stated_noise_error_db: float
    interference: str
    interference_db: float
    reported_interference: float
    dispersion: bool


class ReceiverOptions(TypedDict, total=False):
    duration_s: float
    rate_hz: float
    satellites: int
    noise_rad: float
    slips: int
    loop_hz: float | None
    cn0_db_hz: float
    aided_l2_hz: float | None
    gaps: tuple[float, float] | None
    multipath: tuple[float, float] | None
    turns: int
    held_flag: bool
    bubble: tuple[float, float] | None
    waves: tuple[float, float] | None
    interval_s: int
    clock_rad: float


class Options(
    SkyOptions,
    PassOptions,
    SceneOptions,
    ImagingOptions,
    OverlayOptions,
    AreaOptions,
    ReceiverOptions,
):
    """All of them, so that editors can offer and check each."""


_OVERPASS, _SCENE, _IMAGING, _OVERLAY, _RECEIVER = (
    set(group.__optional_keys__)
    for group in (PassOptions, SceneOptions, ImagingOptions, OverlayOptions, ReceiverOptions)
)
_INDICES = {"duration_s", "satellites", "cn0_db_hz", "clock_rad", "multipath", "bubble", "waves"}
_AREA = {*AreaOptions.__optional_keys__, "preset", "lines", "samples", "reflectors", "scr_db"}
_AREA_IMAGING = {"weighting", "doppler_centroid_hz", "antenna_edge_db", "antenna_slope_db"}
_STATED_IN = {
    "stated_noise_error_db": ("rslc", "sicd", "biomass"),
    "reported_interference": ("rslc", "biomass"),
}


class UnusedOption(UsageError):
    """An option that would be ignored."""

    def __init__(self, option: str, when: str) -> None:
        super().__init__(f"{option} has no effect {when}; leave it out")
        self.option, self.when = option, when


def _overlaid(
    over: str | Path,
    site: tuple[float, float, float],
    screen: dict[str, Any],
    pol: str | None = None,
    lines: int = 1024,
    samples: int = 64,
) -> tuple[Scene, str]:
    """A window of an existing product under a screen, and its polarisation."""
    shape = whole_number("lines", lines, 16, 16384), whole_number("samples", samples, 8, 1024)
    point_m = geodetic_to_ecef(*site)
    with closing(open_product(over)) as product:
        layer = product.choose_polarization(pol)
        try:
            window, pixels = cut_out(product, layer, point_m, shape)
            return overlay_screen(window, pixels, point_m, **screen), layer
        except Unmeasurable as error:
            raise InputError(f"{product.label}: {error}; check the position") from error


def _wholly_overlaid(over: str | Path, sky: Sky, pol: str | None = None) -> tuple[AreaScene, str]:
    with closing(open_product(over)) as product:
        header = product.layer_acquisition(layer := product.choose_polarization(pol))
        if header.mode == "spotlight" or header.lines * header.samples > MOST_PIXELS:
            raise UsageError(
                f"{product.label} is spotlight, or too large, to be covered whole; add --at"
            )
        return overlay_area(header, product.read(layer, slice(None), slice(None)), sky), layer


def _allow(options: dict[str, Any], allowed: set[str], when: str) -> None:
    for option in sorted(options.keys() - allowed):
        if option not in {*Options.__optional_keys__, "time"}:
            raise UsageError(f"simulate has no option {option!r}")
        raise UnusedOption(option, when)


@with_checked_types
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
    **options: Unpack[Options],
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
    format
        rslc, ceos, sicd, saocom or biomass for a product; rinex, sbf or ismr for a receiver.
    seed, assumptions
        The same seed gives the same files. The assumptions are the screen's true model.

    Other Parameters
    ----------------
    One that would have no effect with the rest is an error. Defaults are in brackets.

    preset
        palsar2-spotlight (the default), nisar, nisar-auroral, biomass, saocom, alos1 or alos4.
        Either of NISAR's has its real squint with the ending -squinted.
    look_side, ascending, incidence_deg
        The pass, over the preset's.
    scr_db
        The undisturbed peak's power over the clutter's [45]; None for no clutter.
    lines, samples
        The image's size [1024, 64].
    reflectors, spacing_m, buildings
        Reflectors in a row [1], their step along track and in ground range [(300, 150)], and
        bright structures at random places [0].
    weighting
        none (the default), light, hamming or hann.
    doppler_centroid_hz, header_bandwidth_factor, spectrum_shift
        The band's centre [the preset's], its stated over its true width [1], and whether every
        other line is negated [False].
    antenna_edge_db, antenna_slope_db, reflector_slope_db
        The loss at the band's edges and the rise across it, and that of the reflector alone [0].
    defocus_rad, second_scatterer, clutter_texture_db
        Quadratic phase at the band's edges [0], a neighbour's (dB, cells) [None], and the spread
        of the local clutter power [0].
    cubic_rad, quartic_rad, phase_step, phase_tone, lost_pulses
        Faults in the echoes: phase at the aperture's ends [0]; (rad, place from −1 to 1);
        (rad, cycles across the aperture); (share of the aperture, place).
    header_centroid_error_hz, conjugate
        What the header adds to the centroid [0], and whether the phase's sign is reversed [False].
    second_slope
        Another spectral index, and the scale in metres below which it holds [None]. CkL is
        still the strength at 1 km.
    layer_thickness_km, second_layer, drift_shear_m_s_km
        The thickness of an even layer about the assumed height [0]; another layer's (height in km,
        share of CkL, thickness in km) [None]; and the rise of the drift with height [0].
    over, pol
        Lay the screen over this product's layer, about ``at`` or else over all of it.
    ground, snr_db, gain_wander_db, banding_db, stripe_offset_deg
        forest, fields, coast, town or ridges: make a whole stripmap scene of it [nisar, 4096 by
        1024, no reflector], this far over the noise [15], with these RMS changes from pulse to
        pulse and across range [0], and with the rods turned from the model field [0].
    dispersion
        Whether each range frequency of that scene meets the sky with its own wavelength and Doppler
        rate, as in a real image [False].
    water_share, stated_noise_error_db
        The share of that scene under calm water [0]. With the second, the product states its
        noise, too high by that many dB; give 0 for the true noise.
    interference, interference_db, reported_interference
        burst, wideband, steady, carrier, leakage, chirps or hopping, or several with commas between
        them; their power over the ground's [-10]; and a level that the product reports.
    duration_s, rate_hz, satellites, noise_rad, slips
        A receiver's length of record [600], epochs a second [50], satellites [4], phase noise in
        one sample [0.03] and unflagged slips a satellite [0].
    loop_hz, cn0_db_hz, aided_l2_hz
        A carrier loop [None] with the noise of this C/N0 [45], and one for L2 aided by L1 [None].
    gaps, multipath, turns, held_flag, bubble
        (count, seconds); (RMS in mm, period in seconds); quarter turns of the antenna; a
        loss-of-lock flag that stays set; the shares of the record between which it is disturbed.
    interval_s, waves, clock_rad
        Seconds between epochs, in place of ``rate_hz``; a travelling disturbance's (TECU, period in
        seconds); and for ismr, the σφ of the receiver's oscillator [0.02].
    """
    given: dict[str, Any] = dict(options)

    def take(names: Iterable[str]) -> dict[str, Any]:
        return {name: given.pop(name) for name in names if name in given}

    site = None if at is None else parse_position(at)
    screen: dict[str, Any] = {"log10_ckl": log10_ckl, "p": p, "seed": seed}
    screen["assumptions"] = choose_assumptions(assumptions, None)
    screen |= take(["second_slope"])
    screen["layering"] = Layering(**take(SkyOptions.__optional_keys__))
    when = {} if time is None else {"time": parse_utc(time)}
    if format == "rinex" or format == "sbf" or format == "ismr":
        allowed = _INDICES if format == "ismr" else _RECEIVER - {"clock_rad"}
        _allow(given, allowed, f"with the format {format}")
        if "interval_s" in given:
            _allow(given, given.keys() - {"rate_hz"}, "with an interval between epochs")
        given = screen | given | when | ({} if site is None else {"at": site})
        observations, orbits, truth = simulate_gnss(out, format, name or "receiver", **given)
        return Simulation(observations=observations, orbits=orbits, truth_file=truth)
    if format not in WRITERS:
        raise UsageError(f"format is {format!r}; give {', '.join(WRITERS)}, rinex, sbf or ismr")
    name = name or "scene"
    if "over" in given:
        _allow(given | when, _OVERLAY, "over an existing product")
        source, target = Path(given["over"]).resolve(), Path(out, name).resolve()
        if source.is_relative_to(target) or source.with_suffix("") == target:
            raise UsageError(
                f"the result would replace {given['over']}; choose another name or folder"
            )
        scene: Scene | AreaScene
        if site is None:
            _allow(given, {"over", "pol"}, "over a whole product")
            scene, pol = _wholly_overlaid(sky=Sky(**screen), **given)
        else:
            scene, pol = _overlaid(site=site, screen=screen, **given)
        return write_scene(scene, out, format=format, name=name, pol=pol)
    if is_area := "ground" in given:
        _allow(given, _AREA | _OVERPASS | _AREA_IMAGING, "on a whole scene of ground")
        unused = {name for name, formats in _STATED_IN.items() if format not in formats}
        _allow(given, given.keys() - unused, f"with the format {format}, which cannot state it")
        if "interference" not in given:
            _allow(given, given.keys() - {"interference_db"}, "without a kind of interference")
    else:
        _allow(given, _SCENE | _OVERPASS | _IMAGING, "on a simulated SAR scene")

    preset = find_preset(given.pop("preset", "nisar" if is_area else "palsar2-spotlight"))
    preset = preset.with_overpass(site=site, **take(_OVERPASS), **when)
    given.setdefault("doppler_centroid_hz", preset.radar.doppler_centroid_hz)
    imaging = Imaging(**take(_IMAGING))
    if is_area:
        sky = Sky(**screen, **take({"stripe_offset_deg"}))
        scene = simulate_area(preset=preset, imaging=imaging, sky=sky, **given)
    else:
        scene = simulate_scene(preset=preset, imaging=imaging, **screen, **given)
    return write_scene(scene, out, format=format, name=name)
