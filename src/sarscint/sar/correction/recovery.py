"""Recover the screens over one tile from most of its columns, and check them on the others."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates

from sarscint.errors import Unmeasurable
from sarscint.fitting.likelihood import Array
from sarscint.sar.area.flattening import BLOCK, Image
from sarscint.sar.area.tile import Window, clean_window, read_window
from sarscint.sar.correction.check import Check, check
from sarscint.sar.correction.columns import GUARD, WhiteColumns
from sarscint.sar.correction.frame import Frame, bounds_of, middle_of, widened
from sarscint.sar.correction.gathering import Gatherer
from sarscint.sar.correction.patches import Patch, Region
from sarscint.sar.correction.pooling import LayerUnderSky, TileSky
from sarscint.sar.correction.retrieval import ScreenModel, Term, most_probable
from sarscint.sar.correction.rods import RodGrid, Sublayer
from sarscint.sar.correction.screen import FADE_FLOOR, FrameScreen, depth_of, inverse_of
from sarscint.sar.correction.spectra import whiten
from sarscint.sar.correction.terms import BlurTerm, StripeTerm

# One pair of columns in this many is held out of the fit, for the check.
_HELD_OUT = 8
# The first round takes out the fast ripples. The texture is then sharp, and shows the slow ones.
# A third round helps where the track crosses the field, and a fourth adds little.
_ROUNDS = 3
# The pixels that are read reach this share of the way from the tile to the edge of its patch.
_READ_MARGIN = 0.35
# The range band is cut so that the sidelobes within one part are out of step by at most this phase.
_PART_RAD = 1.2
# Each part must come from this many samples, so that some of its columns can be held out.
_LEAST_SAMPLES = 90


def _model(
    sublayers: Sequence[Sublayer],
    screen: FrameScreen,
    columns: WhiteColumns,
    spectrum: tuple[float, float],
    noise_share: float,
) -> ScreenModel:
    """The model of the screen for these sublayers. ``spectrum`` is (p, outer scale in m)."""
    corners = np.array([[one[n] for one in columns.lattice] for n in (0, -1)])
    local = screen.at(float(corners[:, 1].mean()))
    grid = RodGrid.over(sublayers, corners, local.fresnel_m)
    aperture_s = (1 - 2 * GUARD) * columns.bandwidth_hz / local.doppler_rate_hz_s
    along_hz, across_per_m = (one[:, : grid.shape[1] // 2 + 1] for one in grid.frequencies)
    cycles = (along_hz * aperture_s).astype(np.float32)
    whole, seen = np.zeros((2, *cycles.shape), np.float32)
    for sublayer in sublayers:
        own = grid.variances(sublayer, *spectrum)
        whole += own
        # A ripple of another depth acts at this one only as far as their lags overlap.
        seen += own * np.sinc(cycles * (depth_of(sublayer.view) - local.depth)) ** 2
    response = 32 * np.sin(np.add(*local.angles(along_hz, across_per_m))) ** 2
    return ScreenModel(
        grid=grid,
        screen=local,
        variances=seen,
        smear_s=local.depth * aperture_s,
        shift_s=local.depth
        * (columns.doppler_hz[0] - screen.reference_hz)
        / local.doppler_rate_hz_s,
        noise_share=max(noise_share, FADE_FLOOR),
        variance=float(np.sum(response * whole)),
        unseen=float(np.sum(response * (whole - seen))),
    )


def _fit(fitted: Gatherer, models: Sequence[ScreenModel]) -> tuple[list[Image], dict[int, Image]]:
    """The modes of each screen, and the factors that undo it. The middle screen comes first."""
    modes = [np.zeros(one.variances.shape, np.complex64) for one in models]
    factors: dict[int, Image] = {}
    middle = len(models) // 2
    for turn in range(_ROUNDS):
        for at in sorted(range(len(models)), key=lambda n: abs(n - middle)):
            model, with_texture = models[at], turn > 0 and at == middle
            sums = fitted.look(at, factors, with_texture=with_texture)
            flat = fitted.in_cells(at, sums["flat"])
            terms: list[Term] = [StripeTerm(model, modes[at], *fitted.stripes(at, sums), flat)]
            if with_texture:
                slope, contrast = (
                    fitted.in_cells(at, x) for x in (sums["slope"], sums["contrast"])
                )
                terms.append(
                    BlurTerm(
                        model,
                        modes[at],
                        slope=slope,
                        contrast=contrast,
                        flat=flat,
                        by_lag=sums["by_lag"],
                    )
                )
            modes[at] = most_probable(model, modes[at], terms)
            phase_rad = fft.irfft2(modes[at], model.grid.shape, norm="forward")
            factors[at] = inverse_of(model.propagators.fields(phase_rad)[2], model.noise_share)
    return modes, factors


def _on_lattice(grid: RodGrid, modes: Image, places: tuple[Array, Array]) -> Array:
    """The phase at these times and ranges. It is first made finer, so that straight lines do."""
    finer = fft.irfft2(modes, (grid.shape[0], 4 * grid.shape[1]), norm="forward")
    indices = grid.indices(*places) * np.array([1, 4])[:, None, None]
    return np.asarray(map_coordinates(finer, indices, order=1, mode="grid-wrap"))


def _columns(
    scene: LayerUnderSky, frame: Frame, window: Window, has_interference: bool
) -> tuple[list[WhiteColumns], float]:
    layer, header = scene.layer, scene.layer.acquisition
    pixels = read_window(layer, window)
    if has_interference:
        clean_window(pixels, header, scene.screens_at(*middle_of(window)).sweep)
    centroid_hz = frame.centroid_hz(layer, window)
    parts, noise_share = whiten(
        pixels,
        header,
        window,
        expected_hz=centroid_hz,
        pad_s=frame.reach_s(header, centroid_hz),
        parts=max(min(frame.parts(header, _PART_RAD), len(window[1]) // _LEAST_SAMPLES), 1),
    )
    return parts, noise_share


def recover(
    scene: LayerUnderSky, frame: Frame, sky: TileSky, *, has_interference: bool = False
) -> tuple[Patch, Check]:
    """Recover the screens over a tile and its margins. Interference is left out of the fit."""
    header = scene.layer.acquisition
    reach_s = frame.reach_s(header, frame.centroid_hz(scene.layer, sky.window))
    margins = frame.spread + [reach_s, 0]
    parts, noise_share = _columns(
        scene, frame, widened(header, sky.window, _READ_MARGIN * margins), has_interference
    )
    is_held = np.arange(len(parts[0].ranges_m)) // 2 % _HELD_OUT == _HELD_OUT // 2
    if np.count_nonzero(is_held) < BLOCK:
        raise Unmeasurable("the tile has too few columns to hold some out for a check")
    spectrum = sky.stripes.shared.p, 1e3 * scene.assumptions.outer_scale_km
    models = [
        _model(sublayers, screen, parts[0], spectrum, noise_share)
        for sublayers, screen in zip(
            scene.sublayers(sky, len(frame.screens)), frame.screens, strict=True
        )
    ]
    grids = [one.grid for one in models]
    fitted, held = (
        Gatherer([one.chosen(own, frame.steps) for one in parts], frame.screens, grids)
        for own in (~is_held, is_held)
    )
    del parts
    modes, factors = _fit(fitted, models)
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
