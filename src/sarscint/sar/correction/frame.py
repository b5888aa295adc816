"""The screens that run through a whole frame, and the distances over which they act."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sarscint.arrays import Array
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.area.tile import Window, middle_of
from sarscint.sar.correction.rods import STEPS_A_FRESNEL_SCALE
from sarscint.sar.correction.screen import FrameScreen
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.product import Acquisition

# Diffraction carries a ripple's power at most this many Fresnel scales sideways.
_SPREAD = 4.0
# If a header states no bandwidth, the band is taken to fill this share of the sampled one.
_USUAL_BAND = 0.85
# More parts of the range band than this would have too few columns each.
_MOST_PARTS = 8


def _steps_of(header: Acquisition) -> Array:
    return np.array([header.line_interval_s, header.range_spacing_m])


def bounds_of(header: Acquisition, window: Window) -> Array:
    """The (line time, slant range) of the two outer corners of a window."""
    pixels = np.array([[one.start for one in window], [one.stop for one in window]]) - 0.5
    return np.asarray([header.first_line_time_s, header.near_range_m] + pixels * _steps_of(header))


def window_of(header: Acquisition, bounds: Array) -> Window:
    """The pixels of a layer whose middles lie within these bounds."""
    pixels = (bounds - [header.first_line_time_s, header.near_range_m]) / _steps_of(header)
    (top, left), (bottom, right) = (
        np.ceil(pixels - 1e-3).clip(0, [header.lines, header.samples]).astype(int).tolist()
    )
    return range(top, bottom), range(left, right)


def widened(header: Acquisition, window: Window, margins: Array) -> Window:
    """The window with these margins in (time, range), as far as the layer has pixels."""
    return window_of(header, bounds_of(header, window) + [-margins, margins])


def range_band_share(header: Acquisition) -> float:
    """The share of the sampled range spectrum that the band fills."""
    stated = (header.range_bandwidth_hz or 0) * 2 * header.range_spacing_m / SPEED_OF_LIGHT_M_S
    return stated if 0.3 < stated <= 1 else _USUAL_BAND


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """The ``screens`` of a frame, from the bottom up, and the lattice that holds their phases.

    ``steps`` are the lattice's steps in line time and slant range. ``centroid_error_hz`` is the
    measured Doppler centroid less the header's. ``wavelength_m`` is that of the phases. In a real
    image, each range frequency sees the screen on its own Doppler scale. Many simulated images lack
    that, and for them ``has_migration`` is false.
    """

    screens: tuple[FrameScreen, ...]
    steps: Array
    centroid_error_hz: float
    wavelength_m: float
    has_migration: bool = True

    @cached_property
    def spread(self) -> Array:
        """The (time, range) over which diffraction mixes a screen with its surroundings."""
        knots = [one for screen in self.screens for one in screen.knots]
        reaches = [x.fresnel_m / np.linalg.norm(x.metres, axis=0) for x in knots]
        return np.asarray(_SPREAD * np.max(reaches, axis=0))

    @cached_property
    def delay_s_hz(self) -> float:
        """The greatest μ / K."""
        return max(float(np.abs(one.delay_s_hz(one.ranges_m)).max()) for one in self.screens)

    def carrier(self, header: Acquisition) -> float:
        """A band's radio frequency, relative to that of the phases."""
        return self.wavelength_m / header.wavelength_m

    def centroid_hz(self, layer: Layer, window: Window) -> float:
        """The Doppler centroid that is expected in a window. A band may state none of its own."""
        if (stated_hz := layer.doppler_centroid_hz(*middle_of(window))) is None:
            return self.carrier(layer.acquisition) * self.screens[0].reference_hz
        return stated_hz + self.centroid_error_hz

    def reach_s(self, header: Acquisition, centroid_hz: float) -> float:
        """The farthest that refocusing at a screen moves any part of a pixel."""
        carrier = self.carrier(header)
        offset_hz = abs(centroid_hz - carrier * self.screens[0].reference_hz)
        return self.delay_s_hz / carrier * (0.5 / header.line_interval_s + offset_hz)

    def parts(self, header: Acquisition, tolerance_rad: float) -> int:
        """The number of parts of the range band that can each be given one Doppler scale.

        The sidelobe of a ripple at the Fresnel scale is then out of step by at most the tolerance.
        """
        if not self.has_migration:
            return 1
        lag_s = self.delay_s_hz / (math.sqrt(2) * STEPS_A_FRESNEL_SCALE * self.steps[0])
        highest_hz = abs(self.screens[0].reference_hz) + _USUAL_BAND / 2 / header.line_interval_s
        half_band = range_band_share(header) * header.wavelength_m / (4 * header.range_spacing_m)
        phase_rad = 2 * math.pi * highest_hz * lag_s * half_band
        # Each part must still resolve the lattice in range.
        most = min(int(self.steps[1] / header.range_spacing_m / 2), _MOST_PARTS)
        return max(min(math.ceil(phase_rad / tolerance_rad), most), 1)
