"""Radio interference is taken out of a tile, and nothing else is."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from map_tiles import holds, measure, scene
from real_pixels import NAMES, real_image
from scipy import fft

from sarscint.sar.area import tile
from sarscint.sar.area.echoes import Focuser, RangeScale, from_runs, into_runs
from sarscint.sar.area.interference import Removal, remove_interference
from sarscint.sar.image.disturbances import Interference
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.sar.image.screen_view import Sweep
from sarscint.simulation.emitters import EMITTERS
from sarscint.simulation.ground import speckle

EQUATORIAL, AURORAL = "nisar-squinted", "nisar-auroral-squinted"
SMALL = {"lines": 2048, "samples": 256}
PULSES = 8192


@cache
def forest(log10_ckl=None, preset=AURORAL, **options):
    return scene(preset, "forest", log10_ckl, **SMALL | options)


def sweep_of(header):
    view = view_point(header, pixel_to_point(header, header.lines / 2, header.samples / 2))
    return Sweep.of(header, view, header.doppler_centroid_hz or 0)


def cleaned(pixels, header):
    pixels = pixels.astype(np.complex64)
    return pixels, tile.clean_window(pixels, header, sweep_of(header))


def power(pixels):
    return np.mean(np.abs(pixels) ** 2)


def with_echoes(made, is_hit, level_db, seed=0):
    """Add noise to these [pulse, range frequency] cells, by a plain chirp and not the simulator.

    The beam is squinted, so a pulse appears from 1200 to 5300 lines later.
    """
    header, rate_hz_s = made.acquisition, sweep_of(made.acquisition).doppler_rate_hz_s
    offset_hz = (fft.fftfreq(PULSES, 1 / 1520) - 950 + 760) % 1520 - 760
    chirp = (np.abs(offset_hz) < 600) * np.exp(-1j * np.pi * (offset_hz + 950) ** 2 / rate_hz_s)
    cells = speckle(np.random.default_rng(seed), (PULSES, header.samples)) * is_hit
    cells *= np.abs(fft.fftfreq(header.samples)) < 40 / 96
    image = fft.ifft2(fft.fft(cells, axis=0) * chirp[:, None].astype(np.complex64))[: header.lines]
    image *= 10 ** (level_db / 20) / np.sqrt(power(image))
    return replace(made, pixels=made.pixels + image)


def pulses(first, count):
    return ((np.arange(PULSES) - first) % PULSES < count)[:, None]


def channel(centre, width, samples=SMALL["samples"]):
    return np.abs(fft.fftfreq(samples) - centre) < width / 2


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 2), st.sampled_from([1, 32, 64]), st.floats(100, 900), st.floats(-2e3, 2e3))
def test_every_view_keeps_the_energy_and_can_be_undone(which, run, rate_hz_s, first_sample):
    spectrum = speckle(np.random.default_rng(0), (64, 128))
    scale = RangeScale(slant_range_m=9e5, range_spacing_m=3, wavelength_m=0.24)
    focus = Focuser(fft.fftfreq(128, 1 / 1520), rate_hz_s, 64, scale).foci(first_sample)[which]
    cells = into_runs(focus.undo(spectrum), run)
    assert power(cells) == pytest.approx(power(spectrum), rel=1e-4)
    np.testing.assert_allclose(focus.redo(from_runs(cells, run)), spectrum, atol=1e-4)


@pytest.mark.parametrize("kind", EMITTERS)
def test_each_kind_is_found_and_most_of_it_goes(kind):
    made, ground = forest(lines=4096, interference=kind, interference_db=0), forest(lines=4096)
    pixels, removal = cleaned(made.pixels, made.acquisition)
    assert -3 < removal.interference_db < 0.5 and power(pixels - ground.pixels) < 0.5


def test_a_burst_is_not_turbulence():
    made = with_echoes(forest(lines=4096), pulses(-1168, 40) & channel(0.1, 0.06), -10)
    row = measure(made)
    assert row.status == "not_detected" and row.interference_db == pytest.approx(-10, abs=1)
    assert any("interference of -10 dB" in warning for warning in row.warnings)


def test_steady_interference_does_not_weaken_a_screen():
    made = forest(33.6, EQUATORIAL)
    row = measure(with_echoes(made, channel(0.1, 0.06), 0), scan_speed="assumed")
    assert row.log10_ckl == pytest.approx(measure(made, scan_speed="assumed").log10_ckl, abs=0.15)
    assert row.interference_db == pytest.approx(0, abs=1)


def test_a_wide_steady_band_is_found():
    made = with_echoes(forest(), channel(0.15, 0.3), 0)
    assert cleaned(made.pixels, made.acquisition)[1].interference_db == pytest.approx(0, abs=1)


def test_the_plain_call_finds_single_pulses_and_keeps_invalid_pixels():
    made = with_echoes(forest(), np.random.default_rng(0).random((PULSES, 1)) < 0.01, -5)
    pixels, rate_hz_s = made.pixels * np.float32(1e12), sweep_of(made.acquisition).doppler_rate_hz_s
    pixels[:, :20] = 0
    removal = remove_interference(pixels, made.acquisition.line_interval_s, rate_hz_s)
    assert removal.interference_db == pytest.approx(-5, abs=1.5) and not pixels[:, :20].any()
    assert remove_interference(np.zeros((130, 70), np.complex64), 1e-3, 400) == Removal()


@pytest.mark.parametrize(
    ("ground", "log10_ckl", "options"),
    [
        ("town", 34.5, {}),
        ("coast", 35.3, {}),
        ("fields", None, {"gain_wander_db": 1, "banding_db": 2}),
        ("forest", 34, {"reflectors": 5, "scr_db": 70}),
    ],
)
def test_ground_and_sky_are_left_untouched(ground, log10_ckl, options):
    made = scene(AURORAL, ground, log10_ckl, **SMALL | options)
    pixels, removal = cleaned(made.pixels, made.acquisition)
    assert removal == Removal() and np.array_equal(pixels, made.pixels)


@pytest.mark.parametrize("name", NAMES)
def test_real_ground_is_left_untouched(samples, name):
    pixels, header = real_image(samples, name, "nisar")
    assert cleaned(np.nan_to_num(pixels), header)[1].interference_db is None


def test_a_chirps_overshoot_is_not_interference():
    made = forest()
    gain = np.where(channel(0.397, 0.02) | channel(-0.397, 0.02), 1.6, 1)
    assert cleaned(fft.ifft(fft.fft(made.pixels) * gain), made.acquisition)[1] == Removal()


def test_a_bright_target_is_not_smeared():
    made = forest(reflectors=1, scr_db=55)
    dirty = with_echoes(made, pulses(-2200, 100), 0)
    pixels, removal = cleaned(dirty.pixels, made.acquisition)
    assert removal.interference_db == pytest.approx(-2, abs=2)
    assert np.abs(pixels).max() == pytest.approx(np.abs(made.pixels).max(), rel=0.01)


def test_the_skirts_of_a_pulse_are_dropped_with_the_edges(monkeypatch):
    monkeypatch.setattr(tile, "_agrees", lambda *_: True)
    made = with_echoes(forest(water_share=0.5), pulses(-2163, 1) | pulses(502, 1), 0)
    assert measure(made).status == "not_detected"


def test_stripes_that_vanish_without_the_edges_are_not_turbulence():
    made = with_echoes(forest(water_share=0.5), pulses(-3758, 1) | pulses(-1532, 1), 0)
    assert measure(made).status == "not_detected"


def test_a_pulse_that_barely_reaches_the_tile_is_not_turbulence():
    made = with_echoes(forest(water_share=0.8), pulses(600, 2), -5)
    row = measure(made)
    assert row.status == "not_detected" and row.interference_db is not None


def test_what_is_left_over_dark_water_does_not_cost_the_land():
    traits = {"water_share": 0.6, "interference": "hopping", "interference_db": -12, "snr_db": 25}
    assert holds(measure(forest(33.6, EQUATORIAL, **traits)), "log10_ckl", 33.6)


def test_the_bounds_allow_for_what_a_hopping_tone_leaves():
    quiet, hit = measure(forest()), measure(forest(interference="hopping", interference_db=0))
    assert hit.log10_ckl_high - quiet.log10_ckl_high > 0.15


def test_interference_in_most_pulses_is_allowed_for():
    level = 1 + np.sin(np.arange(PULSES) / 30, dtype=np.float32)[:, None]
    row = measure(with_echoes(forest(33.8, EQUATORIAL), level, 0))
    assert holds(row, "log10_ckl", 33.8)
    assert any("from pulse to pulse" in warning for warning in row.warnings)


@pytest.mark.parametrize("flaw", [{"lost_share": 0.7}, {"left_ratio": 0.2}])
def test_a_tile_that_cannot_be_cleaned_is_skipped(monkeypatch, flaw):
    monkeypatch.setattr(tile, "clean_window", lambda *_: Removal(power_ratio=10, **flaw))
    row = measure(forest())
    assert row.status == "skipped" and "interference" in row.reason and row.interference_db == 10


def test_reported_interference_that_was_not_found_raises_the_limit():
    def limit(**report):
        return measure(replace(forest(), report=Interference(**report))).log10_ckl_high

    assert limit(level=0.5) - limit() == pytest.approx(2 * np.log10(1.5))
    assert limit(level=0.5, is_mitigated=True) == limit()
