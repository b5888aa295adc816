"""The lower limit for a screen too strong to be fitted (docs/method.md, step 9)."""

import math

import numpy as np
from scipy import fft

from sarscint.sar.aperture.model import ModeModel
from sarscint.sar.aperture.recovery import Response

_INDICES = 1.8, 2.4, 3.0, 3.5  # The span of p that is commonly reported.
_SCREEN_SCATTER = 0.3  # In log10 CkL: by how much one aperture can outdo its screen's mean.
_LONGEST_LAG = 0.2  # Of the aperture. Further out, its slowest ripples alone set the correlation.
_DECORRELATED = 0.7  # Read here, the correlation is still in its first fall.
_TRUSTED_CORRELATIONS = 0.5, 0.99  # Outside these, clutter decides the logarithm.
_CYCLES = np.geomspace(0.01, 1e5, 2000)


def lower_limit(response: Response, model: ModeModel, band_width: float) -> float:
    """The least log10 CkL that could decorrelate the signal as fast as is seen.

    Equation V2: across a share x of the aperture, the correlation is exp(−Σ S(r) (1 − cos 2πrx)).
    """
    power = np.where(
        np.abs(response.cell) < response.chip_cells, response.power - response.clutter_power, 0
    )
    correlation = np.abs(fft.fft(power)) / np.abs(fft.fft(np.abs(response.ideal) ** 2)).clip(1e-9)
    step = response.span / band_width / len(power)
    correlation = correlation[: max(int(_LONGEST_LAG / step), 2)] / correlation[0]
    at = int(np.argmax(correlation < _DECORRELATED)) or len(correlation) - 1
    seen = -math.log(np.clip(correlation[at], *_TRUSTED_CORRELATIONS))
    weight = 2 * (1 - np.cos(2 * np.pi * _CYCLES * at * step)) * np.gradient(_CYCLES)
    most = np.max(model.density(np.array(_INDICES), _CYCLES) @ weight)
    return math.log10(seen / most) - _SCREEN_SCATTER
