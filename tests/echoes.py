"""Make echoes pulse by pulse under a screen, and focus them by backprojection.

Nothing here refocuses an image or uses a Doppler rate for the screen. Each ray from each pulse to
each scatterer meets the screen at its own place, so the correction cannot share a mistake with it.
"""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.interpolate import RectBivariateSpline

from sarscint import Assumptions
from sarscint.geometry.ray import pierce
from sarscint.missions.flight import frame
from sarscint.physics.waves import phasor
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.simulation.area_scene import AreaScene, Spot
from sarscint.simulation.ground import draw_ground

# An echo is kept at this many points for each sample, and the screen at steps of this many metres.
_FINER, _STEP_M = 8, 2.0
_SCREEN_POINTS = 2**16


def _ground_points(header):
    """The Earth-fixed place of every pixel, as [axis, line, sample]."""
    knots = [np.linspace(0, count, 5) for count in (header.lines, header.samples)]
    exact = np.array([[pixel_to_point(header, a, b) for b in knots[1]] for a in knots[0]])
    pixels = np.arange(header.lines), np.arange(header.samples)
    return np.array([RectBivariateSpline(*knots, exact[..., n])(*pixels) for n in range(3)])


def _screen(rng, crossing, wavelength_m, log10_ckl, p=2.5, outer_scale_m=1e4):
    """The phase of endless rods, and the two-way field that it gives on the ground."""
    kappa = 2 * np.pi * fft.fftfreq(_SCREEN_POINTS, _STEP_M)
    level = crossing.t_prime(10**log10_ckl, p, wavelength_m)
    variance = level * np.hypot(kappa, 2 * np.pi / outer_scale_m) ** -p * kappa[1]
    noise = rng.normal(size=(_SCREEN_POINTS, 2)) @ [1, 1j]
    phase = fft.ifft(noise * np.sqrt(variance), norm="forward").real
    fresnel = kappa**2 * crossing.fresnel_distance_m * wavelength_m / (4 * np.pi)
    field = fft.ifft(fft.fft(np.exp(1j * phase)) * np.exp(1j * fresnel)) ** 2
    return phase, field.astype(np.complex64)


def _round_trip(strengths, sent_bins, heard_bins, band):
    """Add the scatterers' echoes, limit their band, and read the sum back at each pixel's range."""
    parts = (
        np.bincount(sent_bins.ravel(), x.ravel(), len(band))
        for x in (strengths.real, strengths.imag)
    )
    echo = fft.ifft(fft.fft(next(parts) + 1j * next(parts)) * band)
    return echo.astype(np.complex64)[heard_bins]


def pulse_by_pulse(preset, log10_ckl, seed, shape, ground="fields"):
    """A scene with one reflector under the default screen, and its twin under a quiet sky.

    The truth holds the one-way phase that each pixel sees in the middle of its aperture.
    """
    rng, radar, assumed = np.random.default_rng(seed), preset.radar, Assumptions()
    middle = np.array(shape) // 2
    header = replace(frame(preset, shape, *middle), doppler_centroid_hz=radar.doppler_centroid_hz)
    points, interval_s = _ground_points(header), header.line_interval_s
    view = view_point(header, points[:, *middle])
    point = pierce(view.ray, assumed.screen_height_km)
    sight = view.ray.satellite_m - view.ray.ground_m
    share = np.linalg.norm(point.position_m - view.ray.ground_m) / np.linalg.norm(sight)
    field_line = point.to_magnetic.T @ [np.cos(point.dip_rad), 0, np.sin(point.dip_rad)]
    across = np.cross(field_line, sight) / np.linalg.norm(np.cross(field_line, sight))
    drift_m_s = assumed.drift_m_s * point.to_magnetic[1] @ across
    phase, field = _screen(rng, point.crossing(assumed), header.wavelength_m, log10_ckl)
    on_screen_m = (1 - share) * np.tensordot(across, points, 1)

    steps_m = np.array(view.pixel_size_m(header))[::-1]
    scatterers = draw_ground(rng, ground, shape[::-1], steps_m, np.eye(2)).T.copy()
    scatterers[*middle] += 10 ** (50 / 20)
    edges_hz = radar.doppler_centroid_hz + np.array([-0.5, 0.5]) * radar.azimuth_bandwidth_hz
    first, last = np.rint(edges_hz / view.doppler_rate_hz_s / interval_s).astype(int)
    bin_m, count = header.range_spacing_m / _FINER, fft.next_fast_len(_FINER * (shape[1] + 200))
    band = (
        np.abs(fft.fftfreq(count, 1 / _FINER / radar.range_sampling_hz))
        < radar.range_bandwidth_hz / 2
    )
    images = np.zeros((2, *shape), np.complex64)
    seen_rad = np.zeros(shape)
    for pulse in range(1 - last, shape[0] - first):
        seen = slice(max(pulse + first, 0), pulse + last)
        time_s = header.first_line_time_s + pulse * interval_s
        satellite = header.orbit.state(time_s)[0]
        range_m = np.sqrt(
            sum((own[seen] - x) ** 2 for own, x in zip(points, satellite, strict=True))
        )
        carrier = phasor(-4 * np.pi / header.wavelength_m * range_m)
        place_m = on_screen_m[seen] + (share * across @ satellite - drift_m_s * time_s)
        index = np.rint(place_m / _STEP_M).astype(np.intp) % _SCREEN_POINTS
        if 0 <= (line := pulse + (first + last) // 2) < shape[0]:
            seen_rad[line] = phase[index[line - seen.start]]
        bins = (range_m - header.near_range_m) / bin_m + 20 * _FINER + 0.5
        # Plasma delays the echo by as much as it advances its phase.
        delayed = (bins + phase[index] * (header.wavelength_m / (2 * np.pi * bin_m))).astype(
            np.intp
        )
        bins, sent = bins.astype(np.intp), scatterers[seen] * carrier
        images[0, seen] += _round_trip(sent * field[index], delayed, bins, band) * carrier.conj()
        images[1, seen] += _round_trip(sent, bins, bins, band) * carrier.conj()
    # Backprojection removes each pixel's own carrier phase, but a product keeps it.
    slant_m = header.near_range_m + header.range_spacing_m * np.arange(shape[1])
    images *= phasor(-4 * np.pi / header.wavelength_m * slant_m) / np.abs(images[1]).mean()
    spot = Spot(line=float(middle[0]), sample=float(middle[1]), position=(0.0, 0.0, 0.0))
    truth = {"phase_rad": seen_rad}
    return [
        AreaScene(acquisition=header, pixels=x, truth=truth, reflectors=(spot,)) for x in images
    ]
