"""The geometry of one thin screen across a whole frame, and the field that it puts on the image."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.arrays import Array, Image, Map, power_of
from sarscint.physics.waves import phasor
from sarscint.sar.image.screen_view import ScreenView, axes

# A fade is not amplified once it is deeper than this share of the mean power, since the echo is
# then mostly noise.
FADE_FLOOR = 0.03


def to_screen(view: ScreenView) -> Array:
    """The matrix that turns a step in (line time, slant range) into metres in the screen.

    With squint, the middle of the aperture comes later at a longer range, which adds to B.
    """
    along, across, scan = view.motions()
    return np.transpose([along, across + scan * view.sweep.middle_s / view.sweep.slant_range_m])


def depth_of(view: ScreenView) -> float:
    """The depth μ at which the screen is most nearly a plain multiplier."""
    effective = np.sqrt([[view.across_rods], [view.along_rods]]) * axes(view.angle_rad)
    along, _, scan = view.motions() @ effective.T
    return float(scan @ along / (along @ along))


class Propagators(NamedTuple):
    """The two filters of equation C1, at the frequencies of a grid."""

    to_ground: Image
    to_image: Image

    def fields(self, phase_rad: Map) -> tuple[Image, Image, Image]:
        """The one-way field under the screen and on the ground, and the multiplier m."""
        under = np.empty(phase_rad.shape, np.complex64)
        np.cos(phase_rad, out=under.real)
        np.sin(phase_rad, out=under.imag)
        ground = filtered(under, self.to_ground)
        return under, ground, filtered(ground * ground, self.to_image)


def filtered(values: Image, response: Image) -> Image:
    spectrum = fft.fft2(values)
    spectrum *= response
    return np.asarray(fft.ifft2(spectrum, overwrite_x=True))


def inverse_of(multiplier: Image, floor: float = FADE_FLOOR) -> Image:
    """Equation C2: the factor that undoes m. Its size is limited in fades, by the ``floor``."""
    power = power_of(multiplier)
    return np.asarray(multiplier.conj() * np.sqrt((1 + floor) / ((power + floor) * power + 1e-12)))


@dataclass(frozen=True, kw_only=True, eq=False)
class LocalScreen:
    """A screen at one range. ``fresnel_m`` is √(z λ), and ``metres`` is that of `to_screen`."""

    depth: float
    doppler_rate_hz_s: float
    fresnel_m: float
    metres: Array

    def angles(
        self, along_hz: NDArray[np.floating], across_per_m: NDArray[np.floating]
    ) -> tuple[Array, Array]:
        """The Fresnel phase of ripples with these frequencies, and their further phase."""
        x, y = (a * along_hz + b * across_per_m for a, b in np.linalg.inv(self.metres).T.tolist())
        further = -math.pi * self.depth * (1 - self.depth) / self.doppler_rate_hz_s * along_hz**2
        return math.pi * self.fresnel_m**2 * (x * x + y * y), np.asarray(further)

    def propagators(
        self,
        along_hz: NDArray[np.floating],
        across_per_m: NDArray[np.floating],
        carrier: float = 1.0,
    ) -> Propagators:
        """``carrier`` is the radio frequency, relative to that of the recovered phase."""
        return Propagators(*(phasor(x / carrier) for x in self.angles(along_hz, across_per_m)))


@dataclass(frozen=True, kw_only=True, eq=False)
class FrameScreen:
    """A screen at some slant ranges, between which its geometry is interpolated."""

    height_km: float
    ranges_m: Array
    knots: tuple[LocalScreen, ...]
    reference_hz: float

    def _between(self, name: str, range_m: Array | float) -> Array:
        return np.asarray(np.interp(range_m, self.ranges_m, [getattr(x, name) for x in self.knots]))

    def at(self, range_m: float) -> LocalScreen:
        shares = [np.interp(range_m, self.ranges_m, one) for one in np.eye(len(self.knots))]
        return LocalScreen(
            depth=float(self._between("depth", range_m)),
            doppler_rate_hz_s=float(self._between("doppler_rate_hz_s", range_m)),
            fresnel_m=float(self._between("fresnel_m", range_m)),
            metres=np.tensordot(shares, [one.metres for one in self.knots], 1),
        )

    def delay_s_hz(self, range_m: Array | float) -> Array:
        """μ / K: how much earlier each further hertz of Doppler lies in the refocused image."""
        return self._between("depth", range_m) / self._between("doppler_rate_hz_s", range_m)

    def chirp(self, range_m: float, doppler_hz: Array, carrier: float = 1.0) -> Image:
        """Equation C3: the factor on the azimuth spectrum that refocuses the image here."""
        offset_hz = doppler_hz - carrier * self.reference_hz
        return phasor(math.pi * float(self.delay_s_hz(range_m)) / carrier * offset_hz**2)
