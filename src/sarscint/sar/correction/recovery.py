"""Recover the screens over one tile from most of its columns, and check them on the others."""

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates

from sarscint.arrays import Array, Image
from sarscint.errors import Unmeasurable
from sarscint.sar.area.flattening import BLOCK
from sarscint.sar.area.tile import Window, clean_window, middle_of, read_window
from sarscint.sar.correction.check import Check, check
from sarscint.sar.correction.columns import WhiteColumns
from sarscint.sar.correction.frame import Frame, bounds_of, widened
from sarscint.sar.correction.gathering import Gatherer
from sarscint.sar.correction.patches import Patch, Region
from sarscint.sar.correction.pooling import LayerUnderSky, TileSky
from sarscint.sar.correction.rods import RodGrid
from sarscint.sar.correction.rounds import fit_screens, screen_models
from sarscint.sar.correction.spectra import whiten

# One pair of columns in this many is held out of the fit, for the check.
_HELD_OUT = 8
# The pixels that are read reach this share of the way from the tile to the edge of its patch.
_READ_MARGIN = 0.3
# A patch reaches this many times the spread of diffraction beyond its tile in range. Neighbours
# differ in their slowest ripples, and a narrower blend would show as a band in an interferogram.
_BLENDED_SPREADS = 2
# The range band is cut so that the sidelobes within one part are out of step by at most this phase.
_PART_RAD = 1.2
# Each part must come from this many samples, so that some of its columns can be held out.
_LEAST_SAMPLES = 90


def _on_lattice(grid: RodGrid, modes: Image, places: tuple[Array, Array]) -> Array:
    """The phase at these times and ranges. It is first made finer, so that straight lines do."""
    finer = fft.irfft2(modes, (grid.shape[0], 4 * grid.shape[1]), norm="forward")
    indices = grid.indices(*places) * np.array([1, 4])[:, None, None]
    return np.asarray(map_coordinates(finer, indices, order=1, mode="grid-wrap"))


def _columns(
    scene: LayerUnderSky, frame: Frame, window: Window, has_interference: bool
) -> tuple[list[WhiteColumns], float, float]:
    """A window's columns, their share of noise, and the share that went with interference."""
    layer, header = scene.layer, scene.layer.acquisition
    pixels = read_window(layer, window)
    lost_share = 0.0
    if has_interference:
        sweep = scene.screens_at(*middle_of(window)).sweep
        lost_share = clean_window(pixels, header, sweep).lost_share
    centroid_hz = frame.centroid_hz(layer, window)
    parts, noise_share = whiten(
        pixels,
        header,
        window,
        expected_hz=centroid_hz,
        pad_s=frame.reach_s(header, centroid_hz),
        parts=max(min(frame.parts(header, _PART_RAD), len(window[1]) // _LEAST_SAMPLES), 1),
    )
    return parts, noise_share, lost_share


def recover(
    scene: LayerUnderSky, frame: Frame, sky: TileSky, *, has_interference: bool = False
) -> tuple[Patch, Check]:
    """Recover the screens over a tile and its margins. Interference is left out of the fit."""
    header = scene.layer.acquisition
    reach_s = frame.reach_s(header, frame.centroid_hz(scene.layer, sky.window))
    margins = frame.spread * [1, _BLENDED_SPREADS] + [reach_s, 0]
    parts, noise_share, lost_share = _columns(
        scene, frame, widened(header, sky.window, _READ_MARGIN * margins), has_interference
    )
    is_held = np.arange(len(parts[0].ranges_m)) // 2 % _HELD_OUT == _HELD_OUT // 2
    if np.count_nonzero(is_held) < BLOCK:
        raise Unmeasurable("the tile has too few columns to hold some out for a check")
    models = screen_models(
        scene.sublayers(sky, len(frame.screens)),
        frame.screens,
        parts[0],
        p=sky.stripes.shared.p,
        outer_scale_m=1e3 * scene.assumptions.outer_scale_km,
        noise_share=noise_share,
        lost_share=lost_share,
    )
    grids = [one.grid for one in models]
    fitted, held = (
        Gatherer([one.chosen(own, frame.steps) for one in parts], frame.screens, grids)
        for own in (~is_held, is_held)
    )
    del parts
    modes, factors = fit_screens(fitted, models)
    region = Region.about(bounds_of(header, sky.window) + [-margins, margins], frame.steps)
    phases = [
        _on_lattice(*one, region.places(frame.steps)) for one in zip(grids, modes, strict=True)
    ]
    patch = Patch(
        first=(region.times.start, region.ranges.start),
        margins=margins / frame.steps,
        phases=np.array(phases, np.float32),
    )
    return patch, check(held, len(models) // 2, factors, sum(x.variance for x in models))
