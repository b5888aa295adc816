"""Choose the bins that say most about some stripes. The lag spectra have millions of them."""

import math
from dataclasses import replace

import numpy as np

from sarscint.sar.area.bins import Bins
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.ridge import Ridge
from sarscint.sar.area.screens import ScreenFamily
from sarscint.sar.area.stripes import Slab, Stripes

# This band is fitted, in Fresnel frequencies. Slower ripples hardly change the intensity, and
# faster ones are faint.
_FITTED_BAND = 0.12, 3.0
# The wedge of bins reaches this many widths of the blurred ridge from its crest.
_WEDGE = 3.0
# The wedge is at least as wide as for this axial ratio, because the fit may change the ratio.
_GREATEST_RATIO = 20.0
# The main lobe and the first sidelobes of a ripple reach this many cells from its lag.
_LOBES_CELLS = 2.5
# Heights outside the slabs have this share of the priority, so that another layer can be found.
_OTHER_HEIGHTS = 0.2
# One bin is fitted for each so many pixels, but their number stays within these limits.
_PIXELS_A_BIN, _BINS = 500, (5000, 20_000)


def all_heights(screens: ScreenFamily, log10_ckl: float = 0.0) -> Slab:
    """One slab that fills the heights that are searched."""
    low_km, high_km = screens.heights_km
    return Slab.of((low_km + high_km) / 2, high_km - low_km, log10_ckl)


def ridge_about(spectra: LagSpectra, screens: ScreenFamily, stripes: Stripes) -> Ridge:
    """The bins that these stripes, or similar ones at any height, could fill."""
    grid, shared = spectra.grid, stripes.shared
    own = screens.at(stripes.height_km, shared.log_ratio)
    narrowness = float(
        screens.at(stripes.height_km, min(shared.log_ratio, math.log(_GREATEST_RATIO))).narrowness
    )
    signed = [np.arange(-((n - 1) // 2), (n + 1) // 2) for n in grid.weight.shape]
    at_lag_0 = np.reshape(np.meshgrid(*signed, [0]), (3, -1))
    flat = Bins(spectra, screens, float(own.angle_rad) + shared.offset_rad, at_lag_0)
    ends, planes = flat.ends(shared, np.array(all_heights(screens)))
    turns = (ends.angle_rad - own.angle_rad).tolist()
    resolution = float(np.abs(flat.per_step[1]).max()) * math.sqrt(grid.redundancy)
    across, along = flat.g
    reach = _WEDGE * np.hypot(resolution, narrowness * across) + max(map(abs, turns)) * across
    band = _FITTED_BAND * screens.fresnel_frequency(ends.share[::-1])
    wedge = at_lag_0[:, (across > band[0]) & (across < band[1]) & (np.abs(along) < reach)]

    # A bin keeps its wavevector if ν grows by K for each second of lag.
    slope = flat.steps[2] / flat.steps[0]
    lags = -planes @ wedge / (planes @ [slope, 0, 1])[:, None]
    first = np.maximum(np.ceil(lags.min(axis=0) - 2 * _LOBES_CELLS), -grid.lags).astype(int)
    last = np.minimum(lags.max(axis=0) + 2 * _LOBES_CELLS, grid.lags).astype(int)
    counts = np.maximum(last - first + 1, 0)
    indices = np.repeat(wedge, counts, axis=1)
    indices[2] = np.arange(counts.sum()) + np.repeat(first + counts - np.cumsum(counts), counts)
    indices[0] += np.rint(slope * indices[2]).astype(int)
    bins = replace(flat, indices=indices)

    place, (across, along), (bottom, top) = bins.locate(planes)[2], bins.g, ends.share.tolist()
    frequency = across / screens.fresnel_frequency(bottom + (top - bottom) * place)
    along = along - across * (turns[0] + (turns[1] - turns[0]) * place)
    cost = frequency * (1 + along**2 / (resolution**2 + (narrowness * across) ** 2))
    lag, span, _ = bins.locate(bins.ends(shared, stripes.slabs)[1])
    cost[np.all(np.abs(lag - span / 2) > np.abs(span) / 2 + _LOBES_CELLS, axis=0)] /= _OTHER_HEIGHTS
    is_used = (frequency > _FITTED_BAND[0]) & (frequency < _FITTED_BAND[1]) & (indices[2] != 0)
    (used,) = np.nonzero(is_used & (2 * np.abs(indices[0]) < grid.weight.shape[0]))
    if len(used) > (count := int(np.clip(grid.pixels // _PIXELS_A_BIN, *_BINS))):
        used = np.sort(used[np.argpartition(cost[used], count)[:count]])
    return Ridge.of(replace(flat, indices=indices[:, used]), stripes)
