"""What the intensity of a record with I and Q says about the scan speed.

The spectrum of the phase is in time, so by itself it fixes only CkL × v_eff^(p−1). The intensity
depends on the Fresnel frequency too, because it holds the share 4 sin² α of that spectrum
(equation G5). It therefore measures the speed, even where noise hides the nulls in the phase.
"""

import math
from dataclasses import dataclass

import numpy as np

from sarscint.arrays import Array
from sarscint.physics.diffraction import amplitude_share
from sarscint.receiver import spectrum
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.signals import L1_HZ

# The band starts above the humps of multipath.
_LOWEST_HZ = 0.25
# The band ends at this share of Nyquist's frequency. What lies beyond it gives the noise.
_BAND_SHARE = 0.5
# Gain control and the tail of multipath leave about this S4 in the band. The noise is known to
# this share.
_RESIDUAL_S4, _NOISE_ERROR = 0.03, 0.2
# The fitted spectrum of the phase and the weak-scatter formula err by this much in ln S4².
_MODEL_ERROR = 0.35
# The intensity never costs a screen more deviance than this, so that clear nulls can overrule an
# intensity that the receiver has rescaled.
_MOST_DEVIANCE = 40.0
# A screen is refuted if it implies the first number times the S4² that is seen. The upper limit is
# then the strength that implies the second number times it.
_REFUTING_RATIO, _LIMIT_RATIO = 4.0, 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class IntensityBand:
    """The variance of the relative intensity in a band, without the thermal noise.

    Any variance under ``least`` is lost in that noise or in multipath.
    """

    variance: float
    least: float
    frequency_hz: Array
    series: PhaseSeries

    def expected(self, log_level: Array, p: Array, corner_hz: Array, delay_s_hz: Array) -> Array:
        """Return the variance in weak scatter, for a phase at L1 of level × (corner² + f²)^(−p/2).

        ``delay_s_hz`` is zλ / v_eff² on the first carrier. The arguments have the shape (screen,).
        """
        frequency = self.frequency_hz
        log_phase = log_level[:, None] - p[:, None] * np.log(
            np.hypot(corner_hz[:, None], frequency)
        )
        share = 4 * amplitude_share(math.pi * delay_s_hz[:, None] * frequency**2)
        weak = 2 * np.trapezoid(share * np.exp(log_phase), frequency)
        return np.asarray(weak * (L1_HZ / self.series.frequencies_hz[0]) ** 2)

    def deviance(self, expected: Array) -> Array:
        """Return the deviance of the measured variance under each of the `expected` ones."""
        miss = np.log((self.variance + self.least) / (self.least - np.expm1(-expected)))
        # The band holds at least one independent ripple in each period of its lowest frequency.
        scatter = 1 / (_LOWEST_HZ * self.series.duration_s)
        return np.asarray(np.minimum(miss**2 / (_MODEL_ERROR**2 + scatter), _MOST_DEVIANCE))

    def excess(self, expected: float) -> float:
        """Return log10 of the factor by which a screen is too strong, or 0 if it is not."""
        seen = self.variance + self.least
        is_refuted = -math.expm1(-expected) > _REFUTING_RATIO * seen
        return math.log10(expected / (_LIMIT_RATIO * seen)) if is_refuted else 0.0


def intensity_band(series: PhaseSeries) -> IntensityBand | None:
    """Return the band's variance, or None if the record has no usable intensity."""
    if (relative := spectrum.relative_intensity(series, spectrum.INDEX_MINUTE_S)) is None:
        return None
    frequency, density, _ = spectrum.periodogram(relative - 1, series.interval_s, 0.1)
    top_hz = _BAND_SHARE / (2 * series.interval_s)
    band = density[(frequency >= _LOWEST_HZ) & (frequency <= top_hz)]
    noise = 2 * frequency[0] * len(band) * spectrum.white_density(density)
    return IntensityBand(
        variance=max(2 * frequency[0] * float(band.sum()) - noise, 0),
        least=_RESIDUAL_S4**2 + _NOISE_ERROR * noise,
        frequency_hz=np.geomspace(_LOWEST_HZ, top_hz, 120),
        series=series,
    )
