"""Receiver noise dilutes a tile's stripes. The row allows for it, or says what it assumes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from map_tiles import holds, measure, scene
from scipy import fft

import sarscint
from sarscint.simulation.ground import speckle

SMALL = {"lines": 2048, "samples": 256}


@cache
def forest(log10_ckl, snr_db, water_share=0.0):
    options = {"snr_db": snr_db, "water_share": water_share, "stated_noise_error_db": 0}
    return scene("biomass", "forest", log10_ckl, **SMALL | options)


def misstated(made, error_db):
    stated = None if error_db is None else made.noise_power * 10 ** (error_db / 10)
    return measure(replace(made, noise_power=stated))


def says(row, words):
    return any(words in text for text in (row.reason or "", *row.warnings))


def even_ground(made):
    """Speckle with the scene's spectrum and no texture, as a rough sea has, with a power of 1."""
    shape = np.abs(fft.fft2(made.pixels)).mean(axis=1) > 0.2 * np.abs(fft.fft2(made.pixels)).mean()
    band = np.outer(shape, np.abs(fft.fftfreq(made.pixels.shape[1])) < 0.4)
    pixels = fft.ifft2(speckle(np.random.default_rng(0), band.shape) * band)
    return pixels / np.sqrt(np.mean(np.abs(pixels) ** 2))


@pytest.mark.parametrize("format", ["rslc", "sicd", "biomass"])
def test_a_stated_noise_reaches_the_row_and_restores_ckl(tmp_path, format):
    options = {"preset": "biomass", "ground": "forest", "snr_db": 0, "stated_noise_error_db": 0}
    made = sarscint.simulate(tmp_path, log10_ckl=32.6, format=format, **options | SMALL)
    (row,) = sarscint.map_turbulence(made.product, keep_detail=False)
    assert row.snr_db == pytest.approx(0, abs=0.5)
    assert row.log10_ckl == pytest.approx(measure(forest(32.6, 30)).log10_ckl, abs=0.15)


def test_a_limit_rises_as_the_square_of_the_dilution():
    clear, noisy = measure(forest(None, 30)), measure(forest(None, 0))
    # The ground has half of the power, or 0.37 of it if the noise is 1 dB higher than stated.
    assert noisy.log10_ckl_high - clear.log10_ckl_high == pytest.approx(0.86, abs=0.15)
    assert not says(noisy, "assumes")


def test_a_limit_with_no_known_noise_says_what_it_assumes():
    row = misstated(forest(None, 15), None)
    assert row.snr_db is None and says(row, "assumes that the ground is at least 12 dB over")


def test_ground_under_the_noise_keeps_useful_bounds():
    row = measure(forest(33.0, -8))
    assert holds(row, "log10_ckl", 33.0) and row.log10_ckl_high < 35
    assert says(row, "assumes a signal over noise of at least -13 dB")
    quiet = measure(forest(None, -8))
    assert quiet.status == "not_detected" and says(quiet, "assumes a signal over noise")


def test_a_stated_noise_may_be_a_decibel_wrong():
    assert holds(misstated(forest(32.6, -5), -1), "log10_ckl", 32.6)


def test_an_overstated_noise_does_not_make_strong_scatter():
    row = misstated(forest(32.6, -5), 1)
    assert row.status == "skipped" and says(row, "there are stripes")


def test_a_noise_that_is_brighter_than_the_image_is_not_believed():
    row = misstated(forest(32.6, 15), 25)
    assert row.snr_db is None and says(row, "over the darkest ground")
    assert holds(row, "log10_ckl", 32.6)


@pytest.mark.parametrize("error_db", [None, -3, 0, 6])
def test_calm_water_shows_the_noise(error_db):
    row = misstated(forest(32.6, 5, 0.7), error_db)
    assert row.snr_db == pytest.approx(5, abs=1) and holds(row, "log10_ckl", 32.6)
    assert says(row, "the pixels were trusted") == bool(error_db)


def test_even_ground_is_not_a_floor():
    made = forest(None, 15)
    row = misstated(replace(made, pixels=even_ground(made)), None)
    assert row.status == "not_detected" and row.snr_db is None


def test_a_rough_sea_is_ground():
    made = forest(None, 15)
    pixels = even_ground(made) * np.where(np.arange(SMALL["samples"]) < 64, 2, 1)
    assert measure(replace(made, pixels=pixels)).snr_db > 14
