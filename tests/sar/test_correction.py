"""The recovery of a screen and its removal, against quiet twins and closed forms."""

from copy import copy
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from corrected_pairs import coherence, sidelobes_db, with_dispersion
from echoes import pulse_by_pulse
from fitted_scenes import Fitted
from hypothesis import given
from hypothesis import strategies as st
from map_tiles import scene, sky
from scipy import fft
from scipy.ndimage import gaussian_filter

from sarscint.missions.presets import PRESETS
from sarscint.physics.constants import ELECTRON_RADIUS_M
from sarscint.sar.correction import recovery, rounds
from sarscint.sar.correction.check import Check, check
from sarscint.sar.correction.frame import bounds_of, window_of
from sarscint.sar.correction.patches import Patch, Region, blend
from sarscint.sar.correction.picture import screen_picture
from sarscint.sar.correction.pooling import pool, screen_count
from sarscint.sar.correction.removal import screen_region
from sarscint.sar.correction.terms import BlurTerm, StripeTerm
from sarscint.sar.image.layer import Layer
from sarscint.simulation.layering import Layering


def even_patch(fitted, phase_rad):
    """A screen with the same phase everywhere."""
    region = screen_region(fitted.frame, fitted.scene.layer, fitted.window)
    first = region.times.start - 50, region.ranges.start - 50
    phases = np.full((1, *np.add(region.shape, 100)), phase_rad, np.float32)
    return Patch(first=first, margins=np.array([5, 5]), phases=phases)


def twins(preset, ground, log10_ckl, **options):
    options = {"samples": 384, "reflectors": 2, "scr_db": 50} | options
    made = scene(preset, ground, log10_ckl, **options)
    return Fitted(made), scene(preset, ground, None, **options | {"snr_db": 200})


@pytest.fixture(scope="module")
def auroral():
    return twins("nisar-auroral-squinted", "fields", 33.9)


def regained(fitted, quiet, pixels):
    before = coherence(fitted.made.pixels, quiet, groups=2)
    return (coherence(pixels, quiet, groups=2) - before) / (1 - before)


def test_the_texture_gives_back_the_slow_ripples_that_the_stripes_hide(auroral, monkeypatch):
    fitted, quiet = auroral
    patch, checked = fitted.recovered()
    pixels = fitted.corrected([patch])
    assert not fitted.frame.has_migration
    assert checked.verdict()[0] and "sharpens" in checked.verdict()[1]
    assert checked.stripes_removed == pytest.approx(1, abs=0.15)
    assert (whole := regained(fitted, quiet, pixels)) > 0.8
    spots = fitted.made.reflectors
    assert sidelobes_db(pixels, spots)[1] < sidelobes_db(fitted.made.pixels, spots)[1] - 8
    assert np.mean(np.abs(pixels) ** 2) == pytest.approx(
        np.mean(np.abs(quiet.pixels) ** 2), rel=0.06
    )
    monkeypatch.setattr(rounds, "_ROUNDS", 2)
    assert regained(fitted, quiet, fitted.corrected([fitted.recovered()[0]])) < whole - 0.01
    monkeypatch.undo()
    monkeypatch.setattr("sarscint.sar.correction.terms._TRUST_IN_BLUR", 0.0)
    assert regained(fitted, quiet, fitted.corrected([fitted.recovered()[0]])) < whole - 0.1


def test_long_ripples_are_not_made_out_of_speckle(auroral):
    fitted = copy(auroral[0])
    calm = scene("nisar-auroral-squinted", "fields", None, samples=384)
    fitted.scene = replace(fitted.scene, layer=Layer.from_array(calm.pixels, calm.acquisition))
    patch, checked = fitted.recovered()
    assert not checked.verdict()[0]
    # The prior expects radians of phase, and there is none.
    product = fitted.corrected([patch]) * calm.pixels.conj()
    assert np.angle(product.reshape(24, -1).sum(axis=1)).std() < 0.07


def test_a_wandering_gain_is_not_taken_for_slow_ripples(monkeypatch):
    fitted, quiet = twins("nisar-auroral-squinted", "forest", 33.6, gain_wander_db=1)
    assert (whole := regained(fitted, quiet, fitted.corrected([fitted.recovered()[0]]))) > 0.6
    monkeypatch.setattr("sarscint.sar.correction.gain._BEYOND_SCREEN", np.inf)
    assert regained(fitted, quiet, fitted.corrected([fitted.recovered()[0]])) < whole - 0.2


def test_the_gaps_of_removed_interference_are_not_taken_for_slow_ripples(monkeypatch):
    options = {"ground": "ridges", "log10_ckl": 33.5, "lines": 3584, "seed": 3}
    fitted = Fitted(
        scene("nisar-squinted", interference="wideband", interference_db=-4, samples=384, **options)
    )
    quiet = scene("nisar-squinted", samples=384, snr_db=200, **options | {"log10_ckl": None})

    def gain():
        return regained(fitted, quiet, fitted.corrected([fitted.recovered()[0]]))

    allowed, models = gain(), recovery.screen_models
    monkeypatch.setattr(
        recovery, "screen_models", lambda *x, **y: models(*x, **y | {"lost_share": 0})
    )
    assert allowed > max(gain() + 0.03, 0)


def test_echoes_made_pulse_by_pulse_are_corrected_and_give_the_true_tec():
    preset = PRESETS["nisar-auroral-squinted"]
    radar = replace(preset.radar, azimuth_bandwidth_hz=400.0, line_rate_hz=500.0)
    made, quiet = pulse_by_pulse(replace(preset, radar=radar), 34.0, 0, (1280, 192))
    fitted = Fitted(made)
    patch, checked = fitted.recovered()
    assert fitted.frame.has_migration and checked.verdict()[0]
    assert regained(fitted, quiet, fitted.corrected([patch])) > 0.6

    bounds = bounds_of(made.acquisition, fitted.window)
    picture = screen_picture(fitted.scene, fitted.frame, [bounds], lambda x: blend([patch], x, 1))
    lines = np.flatnonzero((picture.line > 200) & (picture.line < 1080))
    column = len(picture.sample) // 2
    truth_rad = made.truth["phase_rad"][:, round(picture.sample[column])]
    truth = np.interp(picture.line[lines], np.arange(1280), truth_rad)
    truth /= ELECTRON_RADIUS_M * made.acquisition.wavelength_m * 1e16
    # Only the scales that the picture claims to hold are compared.
    ours, theirs = (x - gaussian_filter(x, 12) for x in (picture.tec_tecu[0, lines, column], truth))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.85
    assert ours @ theirs / (theirs @ theirs) == pytest.approx(1, abs=0.25)
    row = fitted.row
    assert picture.latitude_deg.mean() == pytest.approx(row.ipp_lat_deg, abs=0.02)
    assert picture.longitude_deg.mean() == pytest.approx(row.ipp_lon_deg, abs=0.05)


def test_each_part_of_the_range_band_gets_its_own_doppler_scale():
    options = {"ground": "forest", "lines": 3072, "samples": 384}
    made, quiet = with_dispersion(sky(33.9), preset=PRESETS["nisar-auroral-squinted"], **options)
    fitted = Fitted(made)
    assert fitted.frame.has_migration
    patch, _ = fitted.recovered()
    alike = fitted.corrected([patch], replace(fitted.frame, has_migration=False))
    assert (
        regained(fitted, quiet, fitted.corrected([patch])) > regained(fitted, quiet, alike) + 0.02
    )


def test_several_screens_take_more_out_of_a_thick_layer():
    fitted, quiet = twins(
        "nisar-auroral-squinted", "fields", 33.9, layering=Layering(layer_thickness_km=100)
    )
    assert screen_count([fitted.sky]) == 3
    three = pool(fitted.scene, [fitted.sky], 3)
    assert [one.height_km for one in three.screens] == pytest.approx([317, 350, 383], abs=20)
    one, more = (
        regained(fitted, quiet, fitted.corrected([fitted.recovered(x)[0]], x))
        for x in (fitted.frame, three)
    )
    assert 0.5 < one < more


@pytest.mark.parametrize("carrier", [1.0, 1.04, 2.6])
def test_a_phase_is_taken_out_in_inverse_proportion_to_the_frequency(auroral, carrier):
    fitted, _ = auroral
    header = fitted.made.acquisition
    layer = Layer.from_array(
        fitted.made.pixels, replace(header, wavelength_m=header.wavelength_m / carrier)
    )
    window = range(1000, 1256), range(header.samples)
    pixels = fitted.corrected([even_patch(fitted, 1.0)], window=window, layer=layer)
    turned = np.sum(fft.fft(pixels) * fft.fft(fitted.made.pixels[1000:1256]).conj(), axis=0)
    offset_hz, carrier_hz = fft.fftfreq(header.samples, 1 / 48e6), carrier * 1239e6
    for middle_hz in (-40e6 / 3, 0, 40e6 / 3):
        phase_rad = np.angle(turned[np.abs(offset_hz - middle_hz) < 5e6].sum())
        assert phase_rad == pytest.approx(-2 * 1239e6 / (carrier_hz + middle_hz), abs=2e-3)


def test_pieces_join_without_a_seam(auroral):
    fitted, _ = auroral
    patches = [fitted.recovered()[0]]
    whole = fitted.corrected(patches)[1400:1600, 150:250]
    corner = fitted.corrected(patches, window=(range(1500, 2000), range(200, 384)))[:100, :50]
    assert np.linalg.norm(corner - whole[100:, 50:]) < 0.04 * np.linalg.norm(corner)


def test_a_correction_fades_out_beside_a_tile_that_is_left_alone(auroral):
    fitted, _ = auroral
    header, window = fitted.made.acquisition, (range(1000, 2000), range(384))
    beside = bounds_of(header, (range(2000, 3072), range(384)))
    # The two-way phase is π, so a plain mix of the two images would cancel on the way.
    pixels = fitted.corrected([even_patch(fitted, np.pi / 2)], window=window, untouched=[beside])
    plain = fitted.made.pixels[1000:2000]
    gain = np.sum(pixels * plain.conj(), axis=1) / np.sum(np.abs(plain) ** 2, axis=1)
    assert np.abs(gain) == pytest.approx(1, abs=0.01)
    assert gain[[0, -1]] == pytest.approx([-1, 1], abs=0.02)
    assert np.abs(np.diff(gain)).max() < 0.05


def test_invalid_pixels_stay_invalid_and_spoil_no_others(auroral):
    fitted, _ = auroral
    pixels = fitted.made.pixels.copy()
    pixels[1100:1120], pixels[:, :30] = np.nan, 0
    layer, window = (
        Layer.from_array(pixels, fitted.made.acquisition),
        (range(1000, 1256), range(384)),
    )
    corrected = fitted.corrected([even_patch(fitted, 1.0)], window=window, layer=layer)
    assert np.array_equal(np.isnan(corrected), ~(np.abs(pixels[1000:1256]) > 0))


def test_the_check_refuses_a_wrong_phase_and_a_wrong_screen(auroral, monkeypatch):
    fitted, found = auroral[0], []

    def spoiling(held, at, factors, variance):
        (right,) = factors.values()
        wrong = right.conj(), np.roll(right, right.shape[1] // 3, axis=1)
        found.extend(check(held, at, {at: one}, variance).verdict() for one in wrong)
        assert [check(held, at, factors, x).is_strong for x in (variance, 1.0)] == [False, True]

    monkeypatch.setattr(recovery, "check", spoiling)
    fitted.recovered()
    assert [is_kept for is_kept, _ in found] == [False, False]
    assert "would blur" in found[0][1] and "does not explain" in found[1][1]


def test_dark_ground_does_not_rule_the_check(auroral, monkeypatch):
    errors = []

    def both(*arguments):
        errors.append(check(*arguments).sharpness_gain_error_db)
        monkeypatch.setattr("sarscint.sar.correction.check._DARK_SHARE", 0.0)
        errors.append(check(*arguments).sharpness_gain_error_db)

    monkeypatch.setattr(recovery, "check", both)
    auroral[0].recovered()
    assert errors[0] < 0.8 * errors[1]


def test_strong_scatter_needs_the_ground_to_prove_the_phase():
    figures = {
        "stripes_removed": 0.9,
        "stripes_removed_error": 0.02,
        "sharpness_gain_error_db": 0.002,
    }
    assert Check(**figures, sharpness_gain_db=0.0, is_strong=False).verdict()[0]
    assert not Check(**figures, sharpness_gain_db=-0.005, is_strong=False).verdict()[0]
    assert Check(**figures, sharpness_gain_db=0.01, is_strong=True).verdict()[0]
    assert not Check(**figures, sharpness_gain_db=0.0, is_strong=True).verdict()[0]


@pytest.fixture(scope="module")
def second_round(auroral):
    """The model, the modes and the terms with which the second round of a fit starts."""
    with mock.patch.object(rounds, "most_probable", wraps=rounds.most_probable) as watched:
        auroral[0].recovered()
    return watched.call_args_list[1].args


@pytest.mark.parametrize(("contrast", "least", "most"), [(0.01, 9.9, 10.1), (0.7, 1, 1.1)])
def test_more_pixels_do_not_make_strong_stripes_exact(second_round, contrast, least, most):
    model, modes, _ = second_round
    ones = np.ones(model.grid.shape, np.float32)
    excess = contrast * np.random.default_rng(0).choice([-1, 1], ones.shape).astype(np.float32)
    few, many = (
        StripeTerm(model, 0 * modes, excess, count * ones, ones).information()[1].sum()
        for count in (100, 1000)
    )
    assert least < many / few < most


def test_the_gradients_are_those_of_the_costs(second_round):
    _, modes, terms = second_round
    assert [type(one) for one in terms] == [StripeTerm, BlurTerm]
    for term in terms:
        here, step = 0.8 * modes, 0.02 * modes
        change = (term.cost(here + step)[0] - term.cost(here - step)[0]) / 2
        assert change == pytest.approx(2 * np.vdot(step, term.cost(here)[1]).real, rel=0.02)


@given(st.lists(st.floats(-1, 1), min_size=2, max_size=2), st.integers(21, 39))
def test_blended_phases_lie_between_their_patches_and_change_smoothly(levels, second):
    patches = [
        Patch(
            first=(first, 0),
            margins=np.array([10, 2]),
            phases=np.full((1, 9, 60), level, np.float32),
        )
        for first, level in zip((0, second), levels, strict=True)
    ]
    (phases,) = blend(patches, Region(range(second + 60), range(9)), 1)
    assert phases[:, [0, -1]] == pytest.approx(np.tile(levels, (9, 1)), abs=1e-6)
    assert min(levels) - 1e-6 <= phases.min() and phases.max() <= max(levels) + 1e-6
    assert np.abs(np.diff(phases)).max() <= 0.2 * abs(levels[1] - levels[0]) + 1e-6


@given(st.integers(1, 3071), st.floats(0.3, 9), st.floats(-40, 40))
def test_the_tiles_of_one_band_cover_another_band_once(auroral, line, coarser, shift_s):
    header = auroral[0].made.acquisition
    other = replace(
        header,
        line_interval_s=coarser * header.line_interval_s,
        first_line_time_s=header.first_line_time_s + shift_s / 1e3,
    )
    halves = [(own, range(384)) for own in (range(line), range(line, 3072))]
    assert [window_of(header, bounds_of(header, one)) for one in halves] == halves
    first, second = (window_of(other, bounds_of(header, one))[0] for one in halves)
    assert first.stop == second.start
