"""Interference, calm water and a stated noise in a whole scene."""

import json
from contextlib import closing

import numpy as np
import pytest
from scipy import fft
from typer.testing import CliRunner

import sarscint
from sarscint.cli.main import app
from sarscint.errors import UsageError
from sarscint.missions.presets import PRESETS
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.sar.readers import open_product
from sarscint.simulation import emitters
from sarscint.simulation.area_scene import Sky, simulate_area

QUIET = Sky(log10_ckl=None, assumptions=sarscint.Assumptions())


def made(lines=256, samples=64, **options):
    preset = PRESETS["nisar-squinted"]
    size = {"lines": lines, "samples": samples}
    return simulate_area(preset=preset, sky=QUIET, ground="forest", **size, **options)


@pytest.mark.parametrize("kind", [*emitters.EMITTERS, "steady, carrier"])
def test_interference_is_added_with_its_power(kind):
    added = made(interference=kind, interference_db=-3).pixels - made().pixels
    assert np.mean(np.abs(added) ** 2) == pytest.approx(0.5, rel=0.05)


def test_a_spike_in_one_echo_follows_the_range_migration(monkeypatch):
    """It appears at each zero-Doppler time τ at the range R − V²τ² / 2R, with V² = K λ R / 2."""

    def spike(rng, shape, middle):
        echoes = np.zeros(shape, np.complex64)
        echoes[120, middle] = 1
        return echoes

    monkeypatch.setitem(emitters.EMITTERS, "spike", spike)
    scene = made(2048, 128, interference="spike", interference_db=40)
    header = scene.acquisition
    rate_hz_s = view_point(header, pixel_to_point(header, 1024, 64)).doppler_rate_hz_s
    lines = np.array([100, 1024, 1900])
    after_s = 950 / rate_hz_s + (lines - 1024) * header.line_interval_s
    nearer = rate_hz_s * header.wavelength_m * after_s**2 / 4 / header.range_spacing_m
    np.testing.assert_allclose(np.abs(scene.pixels[lines]).argmax(axis=1), 120 - nearer, atol=1)


def test_a_carrier_is_one_line_of_the_doppler_spectrum():
    pixels = made(interference="carrier", interference_db=30).pixels
    power = np.sort(np.sum(np.abs(fft.fft(pixels, axis=0)) ** 2, axis=1))
    assert power[-3:].sum() > 0.8 * power.sum()


def test_calm_water_leaves_only_the_noise_that_is_stated():
    sea = made(water_share=1, snr_db=7, stated_noise_error_db=0)
    assert np.mean(np.abs(sea.pixels) ** 2) == pytest.approx(sea.noise_power, rel=0.05)
    shore = made(1024, 128, water_share=0.7, snr_db=60).pixels
    assert np.mean(np.abs(shore) ** 2) == pytest.approx(0.3, abs=0.05)


def test_the_command_writes_each_trait(tmp_path):
    traits = "--water 0.2 --stated-noise-error 5 --interference burst --interference-power -6"
    words = f"simulate --ground forest --lines 128 --samples 32 {traits} --reported-interference .3"
    assert CliRunner().invoke(app, [*words.split(), "--out", str(tmp_path)]).exit_code == 0
    truth = json.loads((tmp_path / "scene.truth.json").read_text())
    assert (truth["water_share"], truth["interference"], truth["interference_db"]) == (
        0.2,
        "burst",
        -6,
    )
    with closing(open_product(tmp_path / "scene.h5")) as product:
        assert product.noise_power("HH", slice(0, 128), slice(0, 32)) == pytest.approx(0.1)
        assert product.interference("HH").level == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"interference": "radar"}, "give burst, wideband"),
        ({"interference_db": 0}, "without a kind of interference"),
        ({"water_share": 1.5}, "water_share"),
        ({"stated_noise_error_db": 0, "format": "ceos"}, "cannot state it"),
    ],
)
def test_a_trait_that_cannot_be_made_is_refused(tmp_path, options, words):
    with pytest.raises(UsageError, match=words):
        sarscint.simulate(tmp_path, ground="forest", lines=128, samples=32, **options)
