"""Predict what the default estimator will make of a reflector, from the estimator's own model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from sarscint.arrays import Array
from sarscint.fitting import likelihood
from sarscint.sar.aperture import clutter, extent, modes, saturation
from sarscint.sar.aperture.field import PASS_SHARE
from sarscint.sar.aperture.model import CLUTTER_COUNT, ModeModel
from sarscint.sar.aperture.ripples import SLOWEST_TRUSTED_CYCLES

# This range of log10 CkL reaches well beyond what any radar can measure.
STRENGTHS = 26.0, 40.0
# If a reflector is brighter than this over the clutter, only the radar's own ripples matter.
BRIGHTEST_DB = 90.0
# The tapers at the band's edges leave this share of the aperture.
_USED_SHARE = 0.95
# One smooth curve or tone can explain this many cycles, which are the two slowest trusted modes.
_RIVAL_CYCLES = 1.0
# The median of a sum of a few squared Gaussian variables is this share of its mean.
_MEDIAN_SHARE = 0.85
# This many cells hold the spread of any screen that is not yet saturated.
_SPREAD_CELLS = 8192


def first_true(is_true: Callable[[float], bool], low: float, high: float) -> float | None:
    """Return where a condition first holds, to 1/4096 of the range, or None if it never does."""
    if not is_true(high):
        return None
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (low, middle) if is_true(middle) else (middle, high)
    return high


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """A reflector on one pass, under a screen with the index ``p``.

    ``aperture`` is the model of the whole aperture. ``scr`` is the signal to clutter as a ratio of
    powers, and ``chip_cells`` is the number of cells on each side of the target.
    """

    aperture: ModeModel
    scr: float
    chip_cells: float
    p: float

    @property
    def is_visible(self) -> bool:
        return self.scr > extent.LEAST_ENERGY_OVER_CLUTTER

    def _cells(self, sample_scr: float) -> float:
        """Return the cells on each side that leave an aperture sample this signal to clutter."""
        return min(max(self.scr / (2 * sample_scr), extent.FEWEST_KEPT_CELLS), self.chip_cells)

    def _mean_spectrum(self, log10_ckl: float, above_cycles: float = 0.0) -> likelihood.Spectrum:
        """Return the modes at their mean power.

        With ``above_cycles``, only the phase of the faster modes is used, as in a detection.
        """
        model, floor = self.aperture.over_share(_USED_SHARE), 1 / (2 * _USED_SHARE * self.scr)
        cycles = np.arange(
            modes.SLOWEST_CYCLES,
            PASS_SHARE * _USED_SHARE * self._cells(extent.USUAL_SAMPLE_SCR),
            0.5,
        )
        used = cycles > above_cycles

        def response(p: Array) -> Array:
            total, phase = model.power(p, cycles)
            return np.pad((phase if above_cycles else total)[:, used], ((0, 0), (0, 1)))

        return likelihood.Spectrum(
            frequency=cycles[used],
            power=10**log10_ckl * response(np.array([self.p]))[0] + floor,
            count=np.append(np.full(used.sum(), 0.5), CLUTTER_COUNT),
            response=response,
            floors=np.full((1, used.sum() + 1), floor),
        )

    def _test(self, log10_ckl: float, above_cycles: float) -> tuple[float, float]:
        """Return the deviance by which turbulence beats clutter, and its phase variance (rad²)."""
        spectrum = self._mean_spectrum(log10_ckl, above_cycles)
        test = likelihood.fit_power_law(spectrum, p=likelihood.LIMIT_P, intervals=False)
        unit_variance = spectrum.response(np.array([likelihood.LIMIT_P])).sum()
        return test.detection, 10**test.log10_ckl * unit_variance

    def _is_detected(self, log10_ckl: float) -> bool:
        """Return whether the median pass beats the clutter, without the modes a rival explains."""
        median = log10_ckl + math.log10(_MEDIAN_SHARE)
        deviance, _ = self._test(median, SLOWEST_TRUSTED_CYCLES + _RIVAL_CYCLES)
        if deviance <= clutter.DETECTION:
            return False
        _, variance = self._test(median, SLOWEST_TRUSTED_CYCLES)
        return variance > clutter.LEAST_PHASE_RAD**2

    def _is_saturated(self, log10_ckl: float) -> bool:
        model, cycles = self.aperture, np.arange(_SPREAD_CELLS + 1.0)
        density = 10**log10_ckl * model.density(np.array([self.p]), cycles)[0]
        density[0] = 0
        kept = cycles < self._cells(extent.LEAST_SAMPLE_SCR)
        s4_squared = 2 * density[kept] @ (1 - model.phase_share(cycles[kept]))
        if s4_squared > saturation.SATURATED_IMPLIED_S4**2:
            return True
        # The mean response is the transform of the field's correlation, exp(R(x) − R(0)).
        covariance = fft.dct(density, 1)
        response = fft.idct(np.exp(covariance - covariance[0]), 1)
        # Energy counts as lost only as far out as the sidelobes show above the clutter.
        inner = extent.LEAST_CELLS
        while inner < self.chip_cells and extent.stands_out(
            self.scr * response[round(inner) : round(extent.RING_GROWTH * inner)].mean() + 1, inner
        ):
            inner *= extent.RING_GROWTH
        energy = 2 * np.cumsum(response) - response[0]
        seen = 1.0 if inner >= self.chip_cells else energy[round(inner)]
        is_faint = seen * self.scr < extent.LEAST_ENERGY_OVER_CLUTTER
        return bool(is_faint or 1 - energy[kept][-1] / seen > extent.MOST_LOST_ENERGY)

    def saturation(self) -> float | None:
        """Return the log10 CkL at which half the passes are beyond the method."""
        return first_true(self._is_saturated, *STRENGTHS) if self.is_visible else None

    def weakest(self) -> float | None:
        """Return the log10 CkL at which half the passes are detected, or None if there is none."""
        top = self.saturation()
        return None if top is None else first_true(self._is_detected, STRENGTHS[0], top)

    def errors(self, log10_ckl: float) -> tuple[float, float]:
        """Return the Cramér-Rao standard errors of log10 CkL and p."""
        spectrum = self._mean_spectrum(log10_ckl)
        return likelihood.cramer_rao_bound(spectrum, log10_ckl, self.p)

    def scr_needed(self, log10_ckl: float) -> float | None:
        """Return the least signal to clutter at which this strength is detected half the time."""

        def is_enough(scr_db: float) -> bool:
            weakest = replace(self, scr=10 ** (scr_db / 10)).weakest()
            return weakest is not None and weakest <= log10_ckl

        found_db = first_true(
            is_enough, 10 * math.log10(extent.LEAST_ENERGY_OVER_CLUTTER), BRIGHTEST_DB
        )
        return None if found_db is None else 10 ** (found_db / 10)
