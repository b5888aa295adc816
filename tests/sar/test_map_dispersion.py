"""The map of images whose range frequencies each have their own Doppler rate, and of others."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from echoes import pulse_by_pulse
from map_tiles import holds, measure, scene
from scipy.special import sici

import sarscint
from sarscint.missions.presets import PRESETS
from sarscint.sar.area import dispersion, readings
from sarscint.sar.area.dispersion import Dispersion

AURORAL = PRESETS["nisar-auroral-squinted"]
WIDE_UNSQUINTED = replace(
    AURORAL,
    radar=replace(
        AURORAL.radar, range_bandwidth_hz=77e6, range_sampling_hz=96e6, doppler_centroid_hz=0.0
    ),
)


@cache
def tile(preset, is_dispersed):
    return scene(preset, "forest", 33.5, lines=2048, samples=384, seed=2, dispersion=is_dispersed)


def is_right(row, log10_ckl):
    truth = {"log10_ckl": log10_ckl, "p": 2.5, "screen_height_km": 350, "layer_thickness_km": 0}
    return row.status == "measured" and all(holds(row, *one) for one in truth.items())


@pytest.mark.parametrize("preset", [AURORAL, WIDE_UNSQUINTED], ids=["squinted", "77 MHz"])
def test_both_kinds_of_image_give_the_same_sky(preset):
    physical, plain = (measure(tile(preset, x)) for x in (True, False))
    assert is_right(physical, 33.5) and is_right(plain, 33.5)
    assert physical.p == pytest.approx(plain.p, abs=0.15)
    assert physical.log10_ckl == pytest.approx(plain.log10_ckl, abs=0.14)


def test_echoes_made_pulse_by_pulse_give_the_true_sky():
    radar = replace(AURORAL.radar, azimuth_bandwidth_hz=400.0, line_rate_hz=500.0)
    made, _ = pulse_by_pulse(replace(AURORAL, radar=radar), 33.7, 0, (1024, 128))
    assert is_right(measure(made), 33.7)


def test_the_simulated_dispersion_hides_fine_stripes_from_one_doppler_rate(monkeypatch):
    monkeypatch.setattr(dispersion, "_NEGLIGIBLE_KEPT", 0)
    assert measure(tile(AURORAL, True)).p > measure(tile(AURORAL, False)).p + 0.8


def test_the_opposite_sign_of_phase_reverses_the_dispersion_too():
    made = tile(AURORAL, True)
    row = measure(replace(made, pixels=made.pixels.conj()))
    assert row.p == pytest.approx(measure(made).p, abs=0.05)
    assert any("opposite sign" in one for one in row.warnings)


def test_if_the_data_cannot_tell_the_interval_holds_under_both(monkeypatch):
    made = tile(WIDE_UNSQUINTED, False)
    told = measure(made)
    monkeypatch.setattr(readings, "_DECISIVE", np.inf)
    untold = measure(made)
    # The values are those of a real image, which this one is not.
    assert untold.p > told.p + 0.2
    assert untold.p_low == pytest.approx(told.p_low) and untold.p_high > told.p_high + 0.2


def test_the_gain_of_a_lag_is_the_sine_integral():
    effect = Dispersion(span=0.06, centroid=0.8)
    x = np.pi / 2 * 0.06 / effect.parts(120) * np.arange(1, 121)
    assert effect.lag_gain(120) == pytest.approx(sici(x)[0] / x, abs=2e-3)


def test_a_narrow_band_is_summed_only_once(monkeypatch):
    monkeypatch.setattr(readings, "dispersed_spectra", None)
    assert measure(scene("biomass", "forest", 32.3, lines=1536, samples=128)).status == "measured"


def test_simulate_offers_dispersion_for_a_thick_layer(tmp_path):
    options = {"preset": "nisar-auroral-squinted", "ground": "forest", "layer_thickness_km": 40}
    size = {"lines": 2048, "samples": 192}
    written = sarscint.simulate(tmp_path, dispersion=True, **options, **size)
    (row,) = sarscint.map_turbulence(written.product)
    assert holds(row, "p", 2.5) and holds(row, "layer_thickness_km", 40)
    with pytest.raises(sarscint.UsageError, match="dispersion has no effect"):
        sarscint.simulate(tmp_path, dispersion=True)
