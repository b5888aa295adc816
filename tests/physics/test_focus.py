"""The cost of a sky, against closed forms and against screens that are propagated in full."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft

from sarscint.physics import spectra
from sarscint.physics.focus import PLACES, Cost, Scan, Shape
from sarscint.simulation.screen import random_screen

WAVELENGTH_M, LENGTH_M, FRESNEL_M = 0.24, 4000.0, 2e5
HAMMING = 0.54 + 0.46 * np.cos(2 * np.pi * PLACES)


def cost(*strengths, window=None, **shape):
    scans = [
        Scan(ckl=10**x, length_m=LENGTH_M, path_factor=1.0, fresnel_distance_m=FRESNEL_M)
        for x in strengths
    ]
    return Cost(scans, Shape(**{"p": 2.5, "outer_scale_m": 1e4} | shape), WAVELENGTH_M, window)


def test_a_quiet_sky_leaves_the_sidelobes_of_the_window():
    flat = cost(25)
    assert (flat.coherence, flat.peak_loss_db, flat.shift_cells) == pytest.approx(
        (1, 0, 0), abs=1e-3
    )
    assert flat.islr_db == pytest.approx(-10.1, abs=0.1)
    assert cost(25, window=HAMMING).islr_db < -34


@pytest.mark.parametrize("window", [np.ones(len(PLACES)), HAMMING])
@pytest.mark.parametrize(("log10_ckl", "second"), [(33.3, None), (34.6, None), (34.3, (3.8, 700))])
def test_the_cost_is_that_of_a_long_screen_with_diffraction(log10_ckl, second, window):
    count, step_m = len(PLACES) * 2048, LENGTH_M / len(PLACES)
    path = {"wavelength_m": WAVELENGTH_M, "geometric_factor": 1, "sec_theta": 1}
    phase = random_screen(
        np.random.default_rng(1),
        count,
        step_m,
        t_prime=spectra.ckl_to_t_prime(10**log10_ckl, 2.5, **path),
        p=2.5,
        outer_scale_m=1e4,
        second_slope=second,
    )
    alpha = math.pi * fft.fftfreq(count, step_m) ** 2 * FRESNEL_M * WAVELENGTH_M
    field = (fft.ifft(fft.fft(np.exp(1j * phase)) * np.exp(1j * alpha)) ** 2).reshape(2048, -1)
    match = np.abs(fft.fft(field * window**2, 2048))
    norm = np.sqrt(np.abs(field) ** 2 @ window**2 * np.sum(window**2))
    shifts = fft.fftfreq(2048, 1 / len(PLACES))[match.argmax(axis=1)]
    residual = np.polyfit(PLACES, np.unwrap(np.angle(field)).T, 2, full=True)[1]
    bend = {"bend": second[0] - 2.5, "break_m": second[1]} if second else {}
    found = cost(log10_ckl, window=window, **bend)
    assert 1 - found.coherence == pytest.approx(1 - np.mean(match.max(axis=1) / norm), rel=0.07)
    assert found.shift_cells == pytest.approx(shifts.std(), rel=0.15)
    assert found.phase_rms_rad == pytest.approx(math.sqrt(residual.mean() / len(PLACES)), rel=0.05)


@settings(max_examples=10, deadline=None)
@given(st.floats(31, 34), st.floats(1.5, 4.5))
def test_screens_add_and_a_stronger_sky_costs_more(log10_ckl, p):
    one, two = cost(log10_ckl, p=p), cost(log10_ckl, log10_ckl, p=p)
    assert two.coherence == pytest.approx(cost(log10_ckl + math.log10(2), p=p).coherence, abs=1e-4)
    assert two.phase_rms_rad == pytest.approx(math.sqrt(2) * one.phase_rms_rad)
    assert 0 <= two.coherence < one.coherence <= 1


def test_the_strongest_sky_leaves_the_brightest_speckle():
    # The largest of n Rayleigh amplitudes with a total power of 1 is about √(ln n / n).
    speckle = math.sqrt(math.log(4 * len(PLACES)) / len(PLACES))
    assert cost(38).coherence == pytest.approx(speckle, rel=0.1)
    assert list(cost(38).fields(1.0)) == ["coherence_high"]


def test_only_a_steep_spectrum_is_flattened_beyond_the_fitted_scales():
    assert cost(34, fitted_m=500).shift_cells == cost(34).shift_cells
    assert cost(34, p=3.8, fitted_m=500).shift_cells < 0.5 * cost(34, p=3.8).shift_cells
