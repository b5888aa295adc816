"""A focused image of one corner reflector in clutter, seen through a known screen."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable, UsageError
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.geometry import locate, view_point
from sarscint.sar.product import Acquisition
from sarscint.simulate.aperture import SpectralGrid, draw_screen, transfer_function
from sarscint.simulate.flight import fly, site_position
from sarscint.simulate.imaging import Imaging, clutter_spectrum, envelope, target_response
from sarscint.simulate.presets import Preset, find_preset, require_range
from sarscint.simulate.screen import phasor
from sarscint.simulate.truth import Truth


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """Complex pixels [line, sample], their header, and what went into them."""

    acquisition: Acquisition
    pixels: NDArray[np.complex64]
    truth: Truth


def _frame(
    rng: np.random.Generator, preset: Preset, imaging: Imaging, lines: int, samples: int
) -> Acquisition:
    """A header that puts the reflector at a random place within a pixel of the centre."""
    radar, orbit = preset.radar, fly(preset)
    time_s, range_m = locate(orbit, site_position(preset.overpass))
    line, sample = np.array([lines // 2, samples // 2]) + rng.uniform(-0.5, 0.5, 2)
    spacing_m = SPEED_OF_LIGHT_M_S / (2 * radar.range_sampling_hz)
    return Acquisition(
        mission=radar.mission,
        mode=radar.mode,
        orbit=orbit,
        look_side=preset.overpass.look_side,
        wavelength_m=SPEED_OF_LIGHT_M_S / radar.frequency_hz,
        lines=lines,
        samples=samples,
        # CEOS holds whole microseconds and whole metres.
        first_line_time_s=round(float(time_s - line / radar.line_rate_hz), 6),
        line_interval_s=1 / radar.line_rate_hz,
        near_range_m=float(round(range_m - sample * spacing_m)),
        range_spacing_m=spacing_m,
        azimuth_bandwidth_hz=radar.azimuth_bandwidth_hz * imaging.header_bandwidth_factor,
        range_bandwidth_hz=radar.range_bandwidth_hz,
        doppler_centroid_hz=imaging.doppler_centroid_hz,
    )


def simulate_scene(
    *,
    preset: str | Preset = "palsar2-spotlight",
    log10_ckl: float | None,
    p: float = 2.5,
    scr_db: float | None = 45.0,
    seed: int = 0,
    assumptions: Assumptions | None = None,
    imaging: Imaging | None = None,
    lines: int = 1024,
    samples: int = 64,
) -> Scene:
    """Simulate one pass. The ideal reflector would peak at amplitude 1 under a quiet sky.

    Parameters
    ----------
    preset
        A name in `PRESETS`, or ``PRESETS[name].with_overpass(...)`` for another site or pass.
    log10_ckl, p
        The screen's strength and spectral index; None gives a quiet sky.
    scr_db
        The undisturbed peak's power over the mean power of a clutter pixel; None for no clutter.
    seed
        Fixes the screen, the clutter and the sub-pixel position, each independently of the rest.
    imaging
        Weighting, Doppler centroid and flaws.
    """
    require_range("lines", lines, 16, 16384)
    require_range("samples", samples, 8, 1024)
    require_range("seed", seed, 0, 2**64)
    preset = find_preset(preset)
    radar, imaging, assumptions = preset.radar, imaging or Imaging(), assumptions or Assumptions()
    screen_rng, clutter_rng, place_rng = np.random.default_rng(seed).spawn(3)

    acquisition = _frame(place_rng, preset, imaging, lines, samples)
    view = view_point(acquisition, site_position(preset.overpass))
    grid = SpectralGrid.around(acquisition, (lines, samples), imaging.doppler_centroid_hz)
    try:
        screen = draw_screen(
            screen_rng,
            view,
            grid,
            wavelength_m=acquisition.wavelength_m,
            log10_ckl=log10_ckl,
            p=p,
            assumptions=assumptions,
        )
    except Unmeasurable as error:
        raise UsageError(f"{error}; lower the screen") from error

    band = envelope(imaging, radar, view, grid)
    along = phasor(-2 * math.pi * grid.doppler_hz * view.line / radar.line_rate_hz)
    across = phasor(
        -2 * math.pi * grid.range_hz * view.sample / radar.range_sampling_hz
        - 4 * math.pi * view.slant_range_m / acquisition.wavelength_m
    )
    spectrum = transfer_function(screen, grid, view.doppler_rate_hz_s)
    spectrum *= np.outer(along * target_response(place_rng, imaging, radar, grid), across)
    spectrum /= band.sum()
    if scr_db is not None:
        require_range("scr_db", scr_db, -20, 200)
        level = 10 ** (-scr_db / 20) / math.sqrt(np.sum(band**2))
        spectrum += level * clutter_spectrum(clutter_rng, imaging, grid.shape)
    pixels = scipy.fft.ifft2(spectrum * band, norm="forward")[:lines, :samples].copy()
    if imaging.spectrum_shift:
        pixels[1::2] *= -1

    truth = Truth(
        log10_ckl=log10_ckl,
        p=p,
        seed=int(seed),
        assumptions=assumptions,
        view=view,
        screen=screen,
        azimuth_bandwidth_hz=radar.azimuth_bandwidth_hz,
        doppler_centroid_hz=imaging.doppler_centroid_hz,
    )
    return Scene(acquisition=acquisition, pixels=pixels, truth=truth)
