"""A focused image of corner reflectors in clutter, all seen through one known screen."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable, UsageError, require_range
from sarscint.geometry.ray import scan_offsets
from sarscint.missions.flight import frame, site_position
from sarscint.missions.presets import Preset, Radar, find_preset
from sarscint.physics.waves import phasor
from sarscint.sar.image.geometry import View, pixel_to_point, view_point
from sarscint.sar.image.product import Acquisition
from sarscint.simulation.aperture import ScannedScreen, SpectralGrid, draw_screen, transfer_function
from sarscint.simulation.imaging import Imaging, clutter_spectrum, envelope, target_response
from sarscint.simulation.town import Structure, draw_town
from sarscint.simulation.truth import Truth

_MOST_PIXELS = 2**25
_PATCH = 1024, 64  # Among several targets, each is drawn this far about itself.


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """Complex pixels [line, sample], their header, and what went into them.

    ``truth`` is for the site, where the first of the ``reflectors`` stands.
    """

    acquisition: Acquisition
    pixels: NDArray[np.complex64]
    truth: Truth
    reflectors: tuple[Truth, ...] = ()
    town: tuple[Structure, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class _Painter:
    """Adds targets to an image, each in a patch of ``shape`` about itself."""

    pixels: NDArray[np.complex64]
    shape: tuple[int, int]
    grid: SpectralGrid
    band: NDArray[np.float32]
    radar: Radar

    def add(self, view: View, screen: ScannedScreen, response: NDArray[np.complex64]) -> None:
        """``response`` is the target's spectrum, relative to that of an ideal point."""
        (lines, samples), radar, grid = self.shape, self.radar, self.grid
        top = int(np.clip(round(view.line) - lines // 2, 0, self.pixels.shape[0] - lines))
        left = int(np.clip(round(view.sample) - samples // 2, 0, self.pixels.shape[1] - samples))
        along = phasor(-2 * math.pi * grid.doppler_hz * (view.line - top) / radar.line_rate_hz)
        across = phasor(
            -2 * math.pi * grid.range_hz * (view.sample - left) / radar.range_sampling_hz
            - 4 * math.pi * view.slant_range_m / screen.wavelength_m
        )
        spectrum = transfer_function(screen, grid, view.doppler_rate_hz_s)
        spectrum *= np.outer(along, across) * response * (self.band / self.band.sum())
        patch = scipy.fft.ifft2(spectrum, norm="forward")[:lines, :samples]
        self.pixels[top : top + lines, left : left + samples] += patch

    def response(self, structure: Structure) -> NDArray[np.complex64]:
        radar, grid, (along, across) = self.radar, self.grid, -2 * math.pi * structure.cells.T
        rows = phasor(np.outer(grid.doppler_hz / radar.azimuth_bandwidth_hz, along))
        columns = phasor(np.outer(across, grid.range_hz / radar.range_bandwidth_hz))
        return np.asarray((rows * structure.amplitudes) @ columns, np.complex64)


def _array_step(preset: Preset, spacing_m: tuple[float, float]) -> NDArray[np.float64]:
    """The lines and samples from one reflector to the next."""
    for value in spacing_m:
        require_range("the spacing", value, 0, 1e5)
    header = frame(preset, (1, 1), 0, 0)
    view = view_point(header, site_position(preset.overpass))
    ground_step_m = header.range_spacing_m / math.sin(math.radians(view.incidence_deg))
    return np.array(spacing_m) / (view.ground_speed_m_s * header.line_interval_s, ground_step_m)


def _clutter(
    rng: np.random.Generator, imaging: Imaging, radar: Radar, header: Acquisition, view: View
) -> NDArray[np.complex64]:
    """Speckle with the image's own spectrum and a mean power of 1."""
    grid = SpectralGrid.around(header, (header.lines, header.samples), imaging.doppler_centroid_hz)
    band = envelope(imaging, radar, view, grid)
    spectrum = clutter_spectrum(rng, imaging, grid.shape) * (band / math.sqrt(np.sum(band**2)))
    return np.asarray(scipy.fft.ifft2(spectrum, norm="forward")[: header.lines, : header.samples])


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
    reflectors: int = 1,
    spacing_m: tuple[float, float] = (300.0, 150.0),
    buildings: int = 0,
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
    lines, samples
        The image's size. It grows by the extent of an array.
    reflectors, spacing_m
        Reflectors in a row from the site, and the step along track and in ground range.
    buildings
        Bright structures at random places; see `draw_town`.
    """
    require_range("lines", lines, 16, 16384)
    require_range("samples", samples, 8, 4096)
    require_range("seed", seed, 0, 2**64)
    require_range("reflectors", reflectors, 0, 1000)
    require_range("buildings", buildings, 0, 10_000)
    preset = find_preset(preset)
    radar, imaging, assumptions = preset.radar, imaging or Imaging(), assumptions or Assumptions()
    screen_rng, clutter_rng, place_rng, town_rng = np.random.default_rng(seed).spawn(4)

    step = _array_step(preset, spacing_m) if reflectors > 1 else np.zeros(2)
    more_lines, more_samples = map(math.ceil, step * (reflectors - 1))
    shape = lines + more_lines, samples + more_samples
    if math.prod(shape) > _MOST_PIXELS:
        raise UsageError(
            f"the image would be {shape[0]} by {shape[1]}; make it or the array smaller"
        )
    first = np.array([lines // 2, samples // 2]) + place_rng.uniform(-0.5, 0.5, 2)
    header = replace(
        frame(preset, shape, *first),
        azimuth_bandwidth_hz=radar.azimuth_bandwidth_hz * imaging.header_bandwidth_factor,
        doppler_centroid_hz=imaging.doppler_centroid_hz,
    )
    town = draw_town(town_rng, buildings, shape)
    others = [first + n * step for n in range(1, reflectors)]
    others += [np.array([one.line, one.sample]) for one in town]
    points = [pixel_to_point(header, a, b, preset.overpass.height_m) for a, b in others]
    views = [view_point(header, point) for point in (site_position(preset.overpass), *points)]

    patch = (min(lines, _PATCH[0]), min(samples, _PATCH[1])) if others else shape
    grid = SpectralGrid.around(header, patch, imaging.doppler_centroid_hz)
    try:
        along_m = scan_offsets([view.ray for view in views], assumptions)[:, 0]
        screen = draw_screen(
            screen_rng,
            views[0],
            grid,
            wavelength_m=header.wavelength_m,
            log10_ckl=log10_ckl,
            p=p,
            assumptions=assumptions,
            extra_m=float(np.ptp(along_m)),
        )
    except Unmeasurable as error:
        raise UsageError(f"{error}; lower the screen") from error
    truths = [
        Truth(
            log10_ckl=log10_ckl,
            p=p,
            seed=int(seed),
            assumptions=assumptions,
            view=view,
            screen=screen.advanced(distance_m) if log10_ckl else screen,
            azimuth_bandwidth_hz=radar.azimuth_bandwidth_hz,
            doppler_centroid_hz=imaging.doppler_centroid_hz,
        )
        for view, distance_m in zip(views, along_m, strict=True)
    ]

    pixels = np.zeros(shape, np.complex64)
    if scr_db is not None:
        require_range("scr_db", scr_db, -20, 200)
        pixels += 10 ** (-scr_db / 20) * _clutter(clutter_rng, imaging, radar, header, views[0])
    band = envelope(imaging, radar, views[0], grid)
    painter = _Painter(pixels=pixels, shape=patch, grid=grid, band=band, radar=radar)
    for one in truths[:reflectors]:
        painter.add(one.view, one.screen, target_response(place_rng, imaging, radar, grid)[:, None])
    for one, structure in zip(truths[max(reflectors, 1) :], town, strict=True):
        painter.add(one.view, one.screen, painter.response(structure))
    if imaging.spectrum_shift:
        pixels[1::2] *= -1
    return Scene(
        acquisition=header,
        pixels=pixels,
        truth=truths[0],
        reflectors=tuple(truths[:reflectors]),
        town=tuple(town),
    )
