"""The scene against pulse-by-pulse backprojection and the paper's equations 6 and 7.

Run with ``-s`` to print the figures that docs/simulation.md quotes.
"""

import sys

import numpy as np
import pytest

from sarscint.assumptions import Assumptions
from sarscint.missions.presets import PRESETS
from sarscint.physics import spectra
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S as C
from sarscint.physics.waves import phasor
from sarscint.sar.image.geometry import pixel_to_point
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.scene import simulate_scene


def report(text):
    sys.stdout.write(f"\n{text}")


def db(ratio):
    return 10 * np.log10(ratio)


def backproject(scene, pixels, pedestal):
    """Sum every pulse's echo at every radio frequency along each pixel's exact range history."""
    header, truth = scene.acquisition, scene.truth
    carrier_hz, step_s = C / header.wavelength_m, truth.screen.interval_s
    band = (np.arange(48) + 0.5) / 24 - 1
    radio_hz = carrier_hz + band[:, None] * header.range_bandwidth_hz / 2
    half = int(1.6 * truth.azimuth_bandwidth_hz / 2 / truth.view.doppler_rate_hz_s / step_s)
    pulses = np.arange(-half, half) + round(truth.aperture_time_s.mean() / step_s)
    closest_s = header.first_line_time_s + truth.line * header.line_interval_s
    position, velocity, _ = header.orbit.state(closest_s + pulses * step_s)
    target_m = np.linalg.norm(position - truth.view.ray.ground_m, axis=1)
    field = truth.screen.two_way_field(radio_hz / carrier_hz).take(pulses, axis=1, mode="wrap")

    def window(x):
        return pedestal + (1 - pedestal) * np.cos(np.pi * x.astype(np.float32))

    values = []
    for line, sample in pixels:
        sight = position - pixel_to_point(header, line, sample)
        range_m = np.linalg.norm(sight, axis=1)
        doppler_hz = -2 * radio_hz / C * (np.sum(sight * velocity, axis=1) / range_m)
        x = 2 * (doppler_hz - truth.doppler_centroid_hz) / truth.azimuth_bandwidth_hz
        step = np.abs(x[:, half, None] - x[:, half + 1, None])
        weight = np.clip((1 - np.abs(x)) / step + 0.5, 0, 1) * step * window(x)
        weight *= window(band)[:, None]
        focused = np.sum(weight * field * phasor(4 * np.pi * radio_hz / C * (range_m - target_m)))
        pixel_m = header.near_range_m + sample * header.range_spacing_m
        values.append(focused / weight.sum() * np.exp(-4j * np.pi * pixel_m / header.wavelength_m))
    return np.array(values)


# Backprojection cuts the aperture in time and the simulator cuts it in Doppler. In stripmap the
# sidelobes of the cut itself then differ in phase, so those cases use a window with no step.
@pytest.mark.parametrize(
    ("preset", "log10_ckl", "weighting", "pedestal", "centroid_hz"),
    [
        ("palsar2-spotlight", 34.5, "none", 1.0, 0.0),
        ("palsar2-spotlight", 34.0, "hamming", 0.54, 900.0),
        ("nisar", 34.5, "hann", 0.5, -300.0),
        ("nisar-auroral", 35.0, "hann", 0.5, 0.0),
        ("biomass", 34.0, "hann", 0.5, 100.0),
    ],
)
def test_scene_matches_backprojection(preset, log10_ckl, weighting, pedestal, centroid_hz):
    imaging = Imaging(weighting=weighting, doppler_centroid_hz=centroid_hz)
    scene = simulate_scene(preset=preset, log10_ckl=log10_ckl, scr_db=None, seed=5, imaging=imaging)
    zones = {"main lobe": (-2, -1, 0, 1, 2), "far sidelobes": (-140, -95, -60, 55, 80, 120, 150)}
    for zone, lags in zones.items():
        pixels = [(512 + lag, 32 + across) for lag in lags for across in (-3, -1, 0, 2)]
        expected = backproject(scene, pixels, pedestal)
        error = scene.pixels[tuple(np.transpose(pixels))] - expected
        error_db = db(np.sum(np.abs(error) ** 2) / np.sum(np.abs(expected) ** 2))
        report(f"{preset}, {weighting}, {zone}: {error_db:.1f} dB")
        assert error_db < -30


def scattered_power(preset, p, assumptions, draws):
    """Mean power that a weak screen adds to each pixel, its cell, and the last truth."""
    radar, power = PRESETS[preset].radar, 0.0
    for seed in range(draws):
        common = {"preset": preset, "scr_db": None, "seed": seed, "lines": 256, "samples": 24}
        scene = simulate_scene(log10_ckl=30.0, p=p, assumptions=assumptions, **common)
        change = scene.pixels - simulate_scene(log10_ckl=None, **common).pixels
        power += np.abs(change) ** 2 / draws
    cells = np.abs(np.arange(256) - 128) * radar.azimuth_bandwidth_hz / radar.line_rate_hz
    # Summing over range, in units of one range cell, undoes the spreading of far sidelobes.
    return power.sum(axis=1) * radar.range_bandwidth_hz / radar.range_sampling_hz, cells, scene


def equation_6(scene, cells, *, as_printed=False):
    truth, crossing = scene.truth, scene.truth.screen.crossing
    t_slf = spectra.ckl_to_t_slf(
        10**truth.log10_ckl,
        truth.p,
        aperture_m=truth.aperture_m,
        gamma=truth.gamma,
        as_printed=as_printed,
        wavelength_m=scene.acquisition.wavelength_m,
        geometric_factor=crossing.geometric_factor,
        sec_theta=crossing.sec_theta,
    )
    outer_scale_m = truth.assumptions.outer_scale_km * 1e3
    r0 = spectra.outer_scale_cells(truth.aperture_m, truth.gamma, outer_scale_m)
    return spectra.sidelobe_power(cells, t_slf, truth.p, r0)


@pytest.mark.parametrize(
    ("preset", "axial_ratio"),
    [("palsar2-spotlight", 1.0), ("palsar2-spotlight", 30.0), ("nisar", 30.0)],
)
def test_mean_sidelobes_follow_equation_6_and_equation_7_has_an_extra_gamma(preset, axial_ratio):
    # Equation 6 leaves out the aperture's own r⁻² sidelobes, which a short outer scale keeps small.
    assumptions = Assumptions(axial_ratio=axial_ratio, outer_scale_km=1.0)
    power, cells, scene = scattered_power(preset, 2.0, assumptions, draws=60)
    for low, high in ((5, 25), (25, 90)):
        chosen = (low <= cells) & (cells < high)
        ratio = np.mean(power[chosen] / equation_6(scene, cells[chosen]))
        report(f"{preset}, cells {low} to {high}: simulated / equation 6 = {ratio:.2f}")
        assert ratio == pytest.approx(1, abs=0.15)
    excess = 1 / np.mean(power[chosen] / equation_6(scene, cells[chosen], as_printed=True))
    report(f"gamma {scene.truth.gamma:.2f}: equation 7 as printed / simulated = {excess:.2f}")
    assert excess == pytest.approx(scene.truth.gamma, rel=0.12)
    assert excess > 1.5
