"""Each test here fails if one rule of the map is switched off (benchmarks/map_rules.py)."""

from dataclasses import replace

import pytest
from map_tiles import holds, measure, scene

from sarscint.sar.area import estimator, tile
from sarscint.sar.area.estimator import DETECTION
from sarscint.simulation.layering import Layering

EQUATORIAL, AURORAL = "nisar-squinted", "nisar-auroral-squinted"


def test_the_walls_of_a_town_are_not_turbulence():
    assert measure(scene(EQUATORIAL, "town", None, samples=1024, seed=1)).status == "not_detected"


def test_the_ground_of_a_town_is_not_trusted_too_far():
    """In this town the first two lags happen to be brighter than their opposites."""
    flaws = {"gain_wander_db": 0.3, "banding_db": 0.5, "lines": 4096, "samples": 1024}
    screen = {"screen_height_km": 450, "drift_m_s": 106, "axial_ratio": 7}
    made = scene(EQUATORIAL, "town", None, screen, seed=1853556619, **flaws)
    assert measure(made).status == "not_detected"


def test_ridges_along_the_field_stay_far_from_a_detection(monkeypatch):
    fits, finished = [], estimator.finished
    monkeypatch.setattr(estimator, "finished", lambda x: fits.append(finished(x)) or fits[-1])
    measure(scene(AURORAL, "ridges", None, samples=768, seed=1))
    assert max(fit.evidence for fit in fits) < 0.6 * DETECTION


def test_changes_of_gain_on_textured_ground_are_not_turbulence():
    assert measure(scene(AURORAL, "coast", None, gain_wander_db=3)).status == "not_detected"
    assert holds(measure(scene(AURORAL, "ridges", 33, gain_wander_db=3)), "log10_ckl", 33)


def test_faint_power_with_no_depth_is_not_turbulence():
    row = measure(scene(AURORAL, "forest", None, gain_wander_db=3, seed=1))
    assert row.status == "not_detected"


def test_a_screen_over_ridges_makes_no_second_layer():
    screen, layering = {"axial_ratio": 26, "screen_height_km": 420}, Layering(layer_thickness_km=20)
    options = {"lines": 4096, "samples": 1024, "gain_wander_db": 0.3}
    row = measure(scene(AURORAL, "ridges", 34.3, screen, p=3.2, layering=layering, **options))
    assert row.layers == 1 and holds(row, "layer_thickness_km", 20)


@pytest.mark.parametrize("texture", ["forest", "fields"])
def test_a_little_land_in_a_tile_of_sea_is_measured(texture):
    """An even sea is taken for a floor of noise. A patchy one is only given less weight."""
    size = {"lines": 2048, "samples": 1024}
    made, sea = scene(EQUATORIAL, "forest", 33.6, **size), scene(EQUATORIAL, texture, None, **size)
    made.pixels[:, :830] = 0.18 * sea.pixels[:, :830]
    assert measure(made).log10_ckl == pytest.approx(33.6, abs=0.5)


def test_the_taper_keeps_strong_ripples_out_of_faint_bins():
    layering = Layering(layer_thickness_km=30)
    row = measure(scene(EQUATORIAL, "forest", 34.2, p=3.2, seed=2, layering=layering))
    assert holds(row, "log10_ckl", 34.2)
    row = measure(scene(EQUATORIAL, "fields", 34.4, seed=3))
    assert row.log10_ckl == pytest.approx(34.4, abs=0.2)


def test_nearly_strong_scatter_keeps_its_ckl():
    assert holds(measure(scene(EQUATORIAL, "fields", 34.5, samples=2048)), "log10_ckl", 34.5)
    assert holds(measure(scene(EQUATORIAL, "fields", 34.4, seed=3)), "p", 2.5)


def test_a_fast_drift_is_not_taken_for_another_height():
    screen = {"drift_m_s": -800, "screen_height_km": 300}
    row = measure(scene("biomass", "forest", 32.6, screen, samples=464))
    assert holds(row, "screen_height_km", 300) and holds(row, "drift_m_s", -800)


def test_auroral_sheets_are_allowed_for():
    screen = {"axial_ratio": 20, "cross_axial_ratio": 4}
    made = scene(AURORAL, "forest", 33.6, screen, seed=2)
    row = measure(made)
    assert holds(row, "log10_ckl", 33.6) and holds(row, "v_eff_m_s", made.truth["v_eff_m_s"])


def test_the_ground_and_the_radar_keep_no_share_of_strong_stripes():
    row = measure(scene(AURORAL, "forest", 34.4, {"screen_height_km": 310}, seed=1))
    assert row.log10_ckl == pytest.approx(34.4, abs=0.15)
    wide = {"lines": 4000, "samples": 1024, "seed": 1}
    row = measure(scene(AURORAL, "ridges", 34.5, {"screen_height_km": 310}, **wide))
    assert row.log10_ckl == pytest.approx(34.5, abs=0.25)


def test_a_bend_that_is_not_seen_is_allowed_for():
    row = measure(scene(AURORAL, "forest", 33.3, p=2.2, second_slope=(3.8, 450), seed=4))
    assert row.break_m is None and holds(row, "log10_ckl", 33.3)


def test_a_tile_that_could_show_no_screen_gets_no_limit(monkeypatch):
    def diluted(*arguments, lag_spectra=tile.lag_spectra):
        spectra = lag_spectra(*arguments)
        return replace(spectra, gain=spectra.gain / 100)

    monkeypatch.setattr(tile, "lag_spectra", diluted)
    row = measure(scene("biomass", "forest", None, lines=512, samples=64))
    assert row.status == "skipped" and "no screen could show" in row.reason
