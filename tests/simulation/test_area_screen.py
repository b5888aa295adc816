"""Whole scenes, held against a sum over pulses, the rays' own geometry, and a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, ndimage

import sarscint
from sarscint.geometry.ray import pierce, scan_offsets
from sarscint.missions.flight import frame
from sarscint.missions.presets import PRESETS
from sarscint.physics import diffraction, spectra
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.sar.image.screen_view import axes
from sarscint.simulation.aperture import SpectralGrid
from sarscint.simulation.area_scene import Sky
from sarscint.simulation.area_screen import draw_area_screen, see_through

PASSES = {
    "equatorial": PRESETS["nisar-squinted"],
    "auroral": PRESETS["nisar-auroral-squinted"],
    "along the field": PRESETS["nisar"].with_overpass(
        (-8, -66, 0), ascending=True, look_side="right"
    ),
}
SKY = Sky(log10_ckl=33.5, assumptions=sarscint.Assumptions())


@pytest.mark.parametrize("name", PASSES)
def test_the_image_is_the_sum_over_pulses_and_scatterers(name):
    header = frame(PASSES[name], (16384, 128), 8192, 64)
    centroid_hz, interval_s = PASSES[name].radar.doppler_centroid_hz, header.line_interval_s
    view, screen = SKY.view(header, centroid_hz)
    extent = header.lines * interval_s, header.samples * header.range_spacing_m
    drawn = draw_area_screen(
        np.random.default_rng(0), screen, extent, log10_ckl=33.5, p=2.5, outer_scale_m=1e4
    )
    doppler_hz = SpectralGrid.exact(header, (header.lines, 1), centroid_hz).doppler_hz
    rate, time_s = view.doppler_rate_hz_s, np.arange(header.lines) * interval_s
    ground = np.zeros((128, header.lines), np.complex64)
    echoes = np.zeros((2, header.lines), complex)
    motions, sample = screen.motions(), 40
    for line, size in {7000: 1, 7003: -2j, 8111: 1.5, 9500: 1j}.items():
        ground[sample, line], elapsed_s = size, time_s - time_s[line]
        place_m = np.array([time_s[line], sample * header.range_spacing_m]) @ motions[
            :2
        ] + np.outer(elapsed_s, motions[2])
        index = (
            place_m
            @ np.linalg.inv(motions[:2])
            / [drawn.duration_s, drawn.width_m]
            * drawn.field.shape
        )
        field = ndimage.map_coordinates(drawn.field, index.T, order=5, mode="grid-wrap")
        chirp = (
            size
            * np.exp(-1j * np.pi * rate * elapsed_s**2)
            * np.sin(
                np.pi / 2 * np.clip((760 - np.abs(rate * elapsed_s + centroid_hz)) / 130, 0, 1)
            )
            ** 2
        )
        echoes += [chirp * field, chirp]
    with_screen, without = fft.fft(echoes) * np.exp(-1j * np.pi * doppler_hz**2 / rate)
    band, plain = np.abs(doppler_hz - centroid_hz) < 550, fft.fft(ground)
    scale = np.vdot(without[band], plain[sample, band]) / np.vdot(without[band], without[band])
    ours = see_through(drawn, plain.copy(), doppler_hz)[sample, band]
    # What the screen adds, besides its mean phase, so that the chirp's own ripple cancels.
    mean = np.vdot(plain[sample, band], ours) / np.vdot(ours, ours)
    added = ours - mean * plain[sample, band]
    expected = scale * (with_screen - mean * without)[band]
    assert np.linalg.norm(added - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", PASSES)
def test_the_motions_are_those_of_the_rays(name):
    header = frame(PASSES[name], (1000, 1000), 500, 500)
    view, screen = SKY.view(header, 0.0)
    others = [view_point(header, pixel_to_point(header, *x)).ray for x in ((800, 500), (500, 800))]
    time_s = header.first_line_time_s + 800 * header.line_interval_s
    later = replace(view.ray, satellite_m=header.orbit.state(time_s)[0], time=others[0].time)
    points = [pierce(x, SKY.assumptions.screen_height_km) for x in (view.ray, *others, later)]
    exact = scan_offsets(points, SKY.assumptions)[1:]
    steps = 300 * np.array(
        [[header.line_interval_s], [header.range_spacing_m], [header.line_interval_s]]
    )
    ours = (
        steps
        * screen.motions()
        @ axes(screen.angle_rad).T
        * np.sqrt([screen.across_rods, screen.along_rods])
    )
    np.testing.assert_allclose(ours @ ours.T, exact @ exact.T, atol=0.02 * np.max(exact**2))


def test_s4_is_that_of_weak_scatter():
    header = frame(PRESETS["nisar"], (1000, 1000), 500, 500)
    screen = SKY.view(header, 0.0)[1]
    drawn = draw_area_screen(
        np.random.default_rng(0), screen, (20, 10e3), log10_ckl=33.5, p=2.6, outer_scale_m=1e5
    )
    crossing, wavelength_m = screen.crossing, header.wavelength_m
    path = {"geometric_factor": crossing.geometric_factor, "sec_theta": crossing.sec_theta}
    t_prime = spectra.ckl_to_t_prime(10**33.5, 2.6, wavelength_m=wavelength_m, **path)
    expected = diffraction.weak_scatter_s4(t_prime, 2.6, crossing.fresnel_distance_m, wavelength_m)
    assert drawn.s4 == pytest.approx(expected, rel=0.06)
