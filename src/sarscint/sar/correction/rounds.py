"""Model the screens over one tile, and fit them in rounds, each of which looks at the pixels."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from sarscint.arrays import Image
from sarscint.sar.correction.columns import GUARD, WhiteColumns
from sarscint.sar.correction.gathering import Gatherer
from sarscint.sar.correction.retrieval import ScreenModel, Term, most_probable
from sarscint.sar.correction.rods import RodGrid, Sublayer
from sarscint.sar.correction.screen import FADE_FLOOR, FrameScreen, depth_of, inverse_of
from sarscint.sar.correction.terms import BlurTerm, StripeTerm

# The first round takes out the fast ripples. The texture is then sharp, and shows the slow ones.
# A third round helps where the track crosses the field, and a fourth adds little.
_ROUNDS = 3


def screen_models(
    groups: Sequence[Sequence[Sublayer]],
    screens: Sequence[FrameScreen],
    columns: WhiteColumns,
    *,
    p: float,
    outer_scale_m: float,
    noise_share: float,
    lost_share: float,
) -> list[ScreenModel]:
    """The model of each screen, from its group of sublayers.

    A ripple acts at another depth as far as their lags overlap. So the slow ripples of every height
    are given to the middle screen, and the others keep only what that one cannot take out.
    """
    corners = np.array([[one[n] for one in columns.lattice] for n in (0, -1)])
    local = [one.at(float(corners[:, 1].mean())) for one in screens]
    middle, rate_hz_s = local[len(local) // 2], local[0].doppler_rate_hz_s
    aperture_s = (1 - 2 * GUARD) * columns.bandwidth_hz / rate_hz_s
    offset_s = (columns.doppler_hz[0] - screens[0].reference_hz) / rate_hz_s
    models = []
    for group, screen in zip(groups, local, strict=True):
        grid = RodGrid.over(group, corners, screen.fresnel_m)
        along_hz, across_per_m = (one[:, : grid.shape[1] // 2 + 1] for one in grid.frequencies)
        cycles = (along_hz * aperture_s).astype(np.float32)
        whole, prior = np.zeros((2, *cycles.shape), np.float32)
        for sublayer in (one for own in groups for one in own) if screen is middle else group:
            variances = grid.variances(sublayer, p, outer_scale_m)
            here, at_middle = (
                np.sinc(cycles * (depth_of(sublayer.view) - one.depth)) ** 2
                for one in (screen, middle)
            )
            prior += variances * (here if screen is middle else here * (1 - at_middle))
            if sublayer in group:
                whole += variances
        # Equation A3 gives the stripes. Each mode also stands for the one opposite to it.
        response = 2 * 16 * np.sin(np.add(*screen.angles(along_hz, across_per_m))) ** 2
        model = ScreenModel(
            grid=grid,
            screen=screen,
            variances=prior,
            smear_s=screen.depth * aperture_s,
            shift_s=screen.depth * offset_s,
            noise_share=max(noise_share, FADE_FLOOR),
            lost_share=lost_share,
            variance=float(np.sum(response * whole)),
        )
        models.append(model)
    return models


def _terms(
    fitted: Gatherer,
    at: int,
    model: ScreenModel,
    removed: tuple[Image, dict[int, Image]],
    with_texture: bool,
) -> list[Term]:
    """What the pixels say of a screen, after its ``removed`` modes and all factors are applied."""
    modes, factors = removed
    sums = fitted.look(at, factors, with_texture=with_texture)
    flat = fitted.in_cells(at, sums["flat"])
    stripes = StripeTerm(model, modes, *fitted.stripes(at, sums), flat)
    if not with_texture:
        return [stripes]
    slope, contrast = (fitted.in_cells(at, one) for one in (sums["slope"], sums["contrast"]))
    blur = BlurTerm(model, modes, slope=slope, contrast=contrast, flat=flat, by_lag=sums["by_lag"])
    return [stripes, blur]


def fit_screens(
    fitted: Gatherer, models: Sequence[ScreenModel]
) -> tuple[list[Image], dict[int, Image]]:
    """The modes of each screen, and the factors that undo it.

    The middle screen is fitted in every round, and the others between its turns.
    """
    modes = [np.zeros(one.variances.shape, np.complex64) for one in models]
    factors: dict[int, Image] = {}
    middle = len(models) // 2
    others = [n for n in range(len(models)) if n != middle]
    for at in [middle, *[*others, middle] * (_ROUNDS - 1)]:
        model, with_texture = models[at], at == middle and at in factors
        terms = _terms(fitted, at, model, (modes[at], factors), with_texture)
        modes[at] = most_probable(model, modes[at], terms)
        phase_rad = fft.irfft2(modes[at], model.grid.shape, norm="forward")
        factors[at] = inverse_of(model.propagators.fields(phase_rad)[2], model.noise_share)
    return modes, factors
