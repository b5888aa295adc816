"""The power that the ground and the radar add to the lag spectra.

They are members of the same sum as the slabs: the ground is a screen at depth 0, and the radar is a
screen at depth 1. Their spectra follow no power law, so each one's pattern is read from the bins
in which it stands alone. The strength of each pattern is then fitted together with the slabs.
"""

import numpy as np
from scipy.ndimage import uniform_filter

from sarscint.arrays import Array
from sarscint.sar.area.bins import Bins
from sarscint.sar.area.blur import Singles

# The power of a bin of pure noise exceeds this less than once in a hundred times.
_CHANCE = 5.0
# Faint power is spread over ground frequencies up to the inverse of this length.
_HAZE_M = 1500.0
# The ground's pattern is smoothed over this many bins, and shows out to about this many lags.
_TEXTURE_ROWS, _TEXTURE_LAGS = 15, 20
# Some patterns have no strength of their own. They are given this mean, from which the fit starts.
_USUAL_MEAN = 0.02
# This is the place of `screen_on_texture` among the `patterns`.
ON_TEXTURE = 3


def ground(bins: Bins) -> Singles:
    """Real ground correlates pixels at short lags, and equally so at opposite lags."""
    return bins.spectra.clutter_at(*bins.indices)


def ground_texture(bins: Bins) -> Singles:
    """The ground's own pattern of brightness shows faintly at longer lags too.

    This power is too faint to be read at the opposite lags, but a thick layer would sum it.
    """
    rows, columns, lags = bins.indices
    smooth = uniform_filter(bins.spectra.texture, (_TEXTURE_ROWS, 1), mode="wrap").clip(0)
    return _scaled(np.sqrt(smooth[rows, columns]) / (1 + (lags / _TEXTURE_LAGS) ** 2))


def radar(bins: Bins) -> Singles:
    """Changes of gain and interference follow the pulses, so they focus at the lag ν / K.

    From there they leak to other lags as 1 / lag², and the pattern of the ground spreads them to
    other frequencies.
    """
    (rows, columns, lags), spectra = bins.indices, bins.spectra
    lags_a_row, length = float(bins.steps[0] / bins.steps[2]), len(spectra.texture)
    own_lags = np.floor(rows * lags_a_row).astype(np.intp) + np.array([[0], [1]])
    in_row = np.maximum(spectra.power(rows, columns, own_lags).mean(axis=0) - _CHANCE, 0)
    own_rows = np.rint(lags / lags_a_row).astype(np.intp) + np.array([[-1], [0], [1]])
    own_rows = own_rows.clip(-length // 2, length // 2)
    at_lag = np.maximum(spectra.power(own_rows, 0 * own_rows, lags) - _CHANCE, 0)
    spread = np.sum(at_lag * spectra.texture[(rows - own_rows) % length, columns], axis=0)
    return np.asarray(in_row / (1 + 4 * (lags - rows * lags_a_row) ** 2) + spread)


def screen_on_texture(bins: Bins, direction: Array, p: float) -> Singles:
    """The power that a screen's phase adds where the brightness of the ground changes.

    A ripple of phase gives each scatterer two echoes of opposite sign, one lag to either side. They
    cancel on even ground, but not on textured ground. ``direction`` is that of the ridge.
    """
    lags, texture = bins.indices[2], bins.spectra.texture
    sources = np.outer(direction[:2], lags) / (direction[2] + 1e-9 * np.abs(direction).max())
    along, across = bins.indices[:2] - np.rint(sources).astype(np.intp)
    cycles = along * bins.steps[0] * lags * bins.spectra.grid.cell_s
    pattern = texture[along % texture.shape[0], across % texture.shape[1]]
    return _scaled(pattern * np.sin(np.pi * cycles) ** 2 * np.abs(lags) ** -p)


def haze(bins: Bins) -> Singles:
    """Faint power at low frequencies that has no depth. A screen must stand out from it."""
    return _scaled(1 / (1 + (_HAZE_M * np.hypot(*bins.g)) ** 2))


def _scaled(pattern: Array) -> Singles:
    return np.asarray(_USUAL_MEAN * pattern * pattern.size / (pattern.sum() + 1e-30), np.float32)


def uncertainty(bins: Bins) -> Singles:
    """Each bin's allowance for the error of the ground's pattern, which can equal the pattern."""
    return bins.spectra.clutter_at(*bins.indices)


def patterns(bins: Bins, direction: Array, p: float) -> Singles:
    """The patterns of all the other members, as [member, bin]."""
    faint = ground_texture(bins), screen_on_texture(bins, direction, p), haze(bins)
    return np.array([ground(bins), radar(bins), *faint], np.float32)
