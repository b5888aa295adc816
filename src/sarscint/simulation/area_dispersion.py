"""Let each range frequency of a whole scene meet the screen at its own radio frequency.

The Doppler rate is proportional to the radio frequency, and the screen's phase and the square of
its Fresnel scale are proportional to the wavelength. So the range spectrum is cut into narrow
parts, and each part passes through the same screen as the image of a radar of its own.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import fft

from sarscint.arrays import Array, Image
from sarscint.simulation.area_screen import AreaScreen, Swath, see_through

# Within a part, the sidelobe of a ripple at the Fresnel scale is out of step by at most this phase.
_TOLERANCE_RAD = 0.3
# The least number of parts lets the phase follow the frequency, and the greatest bounds the time.
_PARTS = 8, 48
# The screen widens a part's spectrum. This room on each side, in cycles per metre of slant range,
# holds about six Fresnel frequencies.
_ROOM_PER_M = 1 / 60


def _part_count(swath: Swath, doppler_hz: Array) -> int:
    """The sidelobe at the time lag L has the phase 2π f L ε, at the relative frequency ε."""
    view = swath.views[len(swath.views) // 2]
    wavelength_m, crossing = view.sweep.wavelength_m, view.crossing
    ripple_hz = crossing.v_eff_m_s / math.sqrt(crossing.fresnel_distance_m * wavelength_m)
    lag_s = ripple_hz / view.sweep.doppler_rate_hz_s
    highest = wavelength_m / (4 * swath.range_spacing_m)
    phase_rad = 2 * math.pi * np.abs(doppler_hz).max() * lag_s * highest
    return min(int(np.clip(math.ceil(phase_rad / _TOLERANCE_RAD), *_PARTS)), swath.samples)


def _retuned(swath: Swath, carrier: float, samples: int) -> Swath:
    """The swath at ``carrier`` times the radio frequency, covered by this number of samples."""
    views = []
    for view in swath.views:
        sweep = replace(
            view.sweep,
            wavelength_m=view.sweep.wavelength_m / carrier,
            doppler_rate_hz_s=view.sweep.doppler_rate_hz_s * carrier,
        )
        views.append(replace(view, sweep=sweep))
    return Swath(views, samples, swath.range_spacing_m * swath.samples / samples)


def see_through_by_frequency(screen: AreaScreen, spectrum: Image, doppler_hz: Array) -> float:
    """Do what `see_through` does, with each part of the range band at its own frequency."""
    swath, own = screen.swath, copy(screen)
    extent_m = swath.samples * swath.range_spacing_m
    wavelength_m = swath.views[0].sweep.wavelength_m
    whole = fft.fft(spectrum, axis=0)
    spectrum[:], squared_s4 = 0, []
    signed = np.arange(swath.samples) - swath.samples // 2
    for bins in np.array_split(signed, _part_count(swath, doppler_hz)):
        # A narrow part needs few samples, which keeps the time of all the parts short.
        count = fft.next_fast_len(len(bins) + 2 * math.ceil(_ROOM_PER_M * extent_m))
        count = min(count, swath.samples)
        first = (count - len(bins)) // 2
        part = np.zeros((count, whole.shape[1]), np.complex64)
        part[first : first + len(bins)] = whole[bins]
        part = fft.ifft(part, axis=0, overwrite_x=True)
        own.swath = _retuned(swath, 1 + wavelength_m / 2 * bins.mean() / extent_m, count)
        squared_s4.append(see_through(own, part, doppler_hz, count / swath.samples) ** 2)
        spectrum[(bins[0] - first + np.arange(count)) % swath.samples] += fft.fft(part, axis=0)
    spectrum[:] = fft.ifft(spectrum, axis=0, overwrite_x=True)
    return math.sqrt(np.mean(squared_s4))
