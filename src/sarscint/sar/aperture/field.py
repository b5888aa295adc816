"""The two-way field along the aperture, and its logarithm (docs/method.md, the point step)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from sarscint.arrays import Array, Complex
from sarscint.errors import Unmeasurable
from sarscint.physics.constants import MAD_TO_SIGMA
from sarscint.sar.aperture import modes
from sarscint.sar.aperture.recovery import Response
from sarscint.sar.image.band import soft_edge

# This share of the cells kept has full weight. The rest is tapered, because a hard cut would ring.
PASS_SHARE = 0.85
# The field is oversampled, because its logarithm has a wider spectrum and unwrapping needs small
# steps.
_OVERSAMPLING = 4
# This many samples are enough for the slowest modes, which are rotated together.
_LEAST_SAMPLES = 160
# The field ends where the band's taper falls to this amplitude. Nearer to the band's edges, an
# error in their place would dominate.
_LEAST_TAPER = 0.6
# A dip in the amplitude that is shallower than this leaves the phase under it sound.
_DROPOUT_NEPERS = 0.9
# A screen's fades stay within this many standard deviations of the log-amplitude.
_DROPOUT_SIGMAS = 10.0
# Keeping only some cells spreads a dropout's edge over this many cycles of the fastest ripple.
_RINGING_CYCLES = 8.0
# A smaller share of the aperture holds too few of the slow ripples.
_LEAST_WHOLE_SHARE = 1 / 3


@dataclass(frozen=True, kw_only=True, eq=False)
class ApertureField:
    """The signal at even steps of ``coordinate``, with a mean amplitude near 1.

    ``top_cycles`` is the fastest ripple passed in full, in cycles across these samples, and
    ``floor`` the variance that clutter gives the phase in one cell where the amplitude is 1.
    """

    coordinate: Array
    values: Complex
    top_cycles: float
    floor: float

    @property
    def extent(self) -> float:
        """The length of aperture covered, in cycles per line."""
        return float((self.coordinate[1] - self.coordinate[0]) * len(self.coordinate))

    @property
    def clutter_variance(self) -> float:
        """What clutter adds to the variance of the phase, or of the amplitude where that is 1."""
        return 2 * self.floor * self.top_cycles * (1 + PASS_SHARE) / (2 * PASS_SHARE)

    def without_dropouts(self) -> tuple["ApertureField", float | None]:
        """Return the longest stretch with no lost pulses, and where any were lost, from 0 to 1.

        A screen's deepest fade has others that are nearly as deep. A dip that is far deeper than
        all the rest is therefore taken for lost pulses.
        """
        depth = np.median(level := np.log(np.abs(self.values))) - level
        scatter = MAD_TO_SIGMA * np.median(np.abs(depth))
        if not (
            lost := np.flatnonzero(depth > max(_DROPOUT_NEPERS, _DROPOUT_SIGMAS * scatter))
        ).size:
            return self, None
        count = len(depth)
        margin = math.ceil(_RINGING_CYCLES * count / self.top_cycles)
        starts, stops = np.append(0, lost + margin), np.append(lost - margin, count)
        longest = np.argmax(stops - starts)
        used, share = slice(starts[longest], stops[longest]), (stops - starts)[longest] / count
        if share < _LEAST_WHOLE_SHARE or share * count < _LEAST_SAMPLES:
            raise Unmeasurable(
                "the echoes drop out, as they do after lost pulses, and too little of the "
                "aperture is left"
            )
        mean = float(np.mean(np.abs(self.values[used])))
        whole = replace(
            self,
            coordinate=self.coordinate[used],
            values=self.values[used] / mean,
            top_cycles=self.top_cycles * share,
            floor=self.floor / (share * mean**2),
        )
        return whole, float(np.argmax(depth) / count)

    def logarithm(self, amplitude_degree: int) -> Complex:
        """Equation C3: χ + jφ = ln U, less a polynomial in χ, and position and focus in φ."""
        log_amplitude = modes.remove_polynomial(np.log(np.abs(self.values)), amplitude_degree)
        phase = modes.remove_polynomial(np.unwrap(np.angle(self.values)), modes.PHASE_DEGREE)
        return np.asarray(log_amplitude + 1j * phase)

    def s4(self, logarithm: Complex) -> float:
        """Return the one-way S4 less the clutter's. Two-way amplitude is one-way intensity."""
        amplitude = np.exp(logarithm.real)
        return math.sqrt(max(amplitude.var() / amplitude.mean() ** 2 - self.clutter_variance, 0))

    def mode_floor(self, logarithm: Complex) -> float:
        """Return the clutter's power in one mode of the logarithm, which fades raise by ⟨|U|⁻²⟩."""
        return self.floor * float(np.mean(1 / (np.exp(2 * logarithm.real) + self.clutter_variance)))


def aperture_field(response: Response, cells: float) -> ApertureField:
    """Equation C2: U(ν), the transform of the cells that are kept over that of an ideal point's."""
    weight = soft_edge(cells - np.abs(response.cell), (1 - PASS_SHARE) * cells)
    kept = np.flatnonzero(weight)
    index = fft.fftfreq(len(weight), 1 / len(weight)).round().astype(int)[kept]
    count = fft.next_fast_len(max(_OVERSAMPLING * len(kept), _LEAST_SAMPLES))
    padded = np.zeros((2, count), dtype=complex)
    padded[:, index] = np.array([response.values, response.ideal])[:, kept] * weight[kept]
    signal, ideal = fft.fftshift(fft.fft(padded), axes=1)
    inside = np.flatnonzero(np.abs(ideal) > _LEAST_TAPER)
    used = slice(inside[0], inside[-1] + 1)
    values = signal[used] / ideal[used]
    level = float(np.mean(np.abs(values)))
    share = len(values) / count
    return ApertureField(
        coordinate=((np.arange(count) - count // 2) * response.span / count)[used],
        values=values / level,
        top_cycles=PASS_SHARE * cells / response.cell[1] * share,
        floor=response.clutter_power / np.sum(np.abs(response.ideal) ** 2) / (2 * share * level**2),
    )
