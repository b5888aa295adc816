"""What tiles and reflectors say that the sky cost, against a scene's quiet twin."""

import numpy as np
import pytest
from map_tiles import measure, scene, sky
from quiet_twins import peak_loss_db, tracked, twins

import sarscint
from sarscint.missions.presets import find_preset
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.layering import Layering
from sarscint.simulation.scene import simulate_scene


def pair(log10_ckl, layering=None, **options):
    truth = sky(log10_ckl, layering=layering or Layering())
    size = {"lines": 3072, "samples": 256}
    return twins(truth, preset=find_preset("biomass"), ground="fields", **size | options)


@pytest.mark.parametrize(
    ("log10_ckl", "layering", "weighting"),
    [(32.4, None, "hamming"), (32.9, Layering(second_layer=(230, 0.5, 0)), "none")],
)
def test_a_tile_and_its_reflectors_state_what_the_twin_shows(log10_ckl, layering, weighting):
    made, quiet = pair(log10_ckl, layering, reflectors=5, imaging=Imaging(weighting=weighting))
    row, (coherence, shift_m) = measure(made), tracked(made, quiet)
    targets = (sarscint.Pixel(line=x.line, sample=x.sample) for x in made.reflectors)
    points = [sarscint.measure_chip(made.pixels, made.acquisition, target=x) for x in targets]

    def seen(name):
        return np.array([x for point in points if (x := getattr(point, name)) is not None])

    for stated in (row.coherence, seen("coherence").mean()):
        assert 1 - stated == pytest.approx(1 - coherence, rel=0.4)
    for stated in (row.azimuth_shift_m, seen("azimuth_shift_m").mean()):
        assert 0.5 < stated / shift_m < 2
    assert row.phase_rms_rad == pytest.approx(np.mean(seen("phase_rms_rad") ** 2) ** 0.5, rel=0.3)
    assert row.islr_db == pytest.approx(10 * np.log10(np.mean(10 ** (seen("islr_db") / 10))), abs=2)


def test_a_saturated_tile_gives_only_a_limit():
    made, quiet = pair(34.2)
    row = measure(made)
    assert (row.status, row.coherence, row.azimuth_shift_m) == ("saturated", None, None)
    assert tracked(made, quiet)[0] < row.coherence_high < 0.8


def test_a_quiet_tile_is_called_quiet_only_if_its_limit_is_firm():
    large, small = (
        sarscint.Results([measure(scene("nisar-auroral", "fields", None, **options))]).ranking()[0]
        for options in ({}, {"lines": 1024, "samples": 128})
    )
    assert (large.grade, small.grade) == ("quiet", "undecided") and "no limit" in small.text


def test_the_cost_does_not_depend_on_the_assumed_speed():
    made = scene("biomass", "fields", 32.6)
    own, assumed = measure(made), measure(made, scan_speed="assumed")
    assert 0 < assumed.coherence == own.coherence and assumed.islr_db == own.islr_db


def test_a_steep_spectrum_warns_that_its_cost_is_extrapolated():
    steep, usual = (measure(scene("biomass", "fields", 32.8, p=p)) for p in (3.7, 2.4))
    assert "flattens" in " ".join(steep.warnings) and not usual.warnings


def reflector(log10_ckl, scr_db=50, **imaging):
    return simulate_scene(log10_ckl=log10_ckl, scr_db=scr_db, seed=3, imaging=Imaging(**imaging))


def row_of(made, **settings):
    return sarscint.measure_chip(made.pixels, made.acquisition, **settings)


@pytest.mark.parametrize("weighting", ["none", "hamming"])
@pytest.mark.parametrize(("log10_ckl", "status"), [(33.6, "measured"), (35.5, "saturated")])
def test_the_peak_loss_is_that_against_the_twin(log10_ckl, status, weighting):
    row = row_of(reflector(log10_ckl, 38, weighting=weighting))
    seen = peak_loss_db(*(reflector(x, None, weighting=weighting) for x in (log10_ckl, None)))
    assert row.status == status
    assert row.peak_loss_db == pytest.approx(seen, rel=0.1)


@pytest.mark.parametrize("fault", [{"defocus_rad": 4.0}, {"phase_step": (2.3, 0.1)}])
def test_a_fault_of_the_radar_is_not_charged_to_the_screen(fault):
    quiet = reflector(None, None)
    assert peak_loss_db(reflector(32.3, None, **fault), quiet) > 1
    row = row_of(reflector(32.3, **fault))
    assert row.status == "measured" and row.peak_loss_db < 0.5


def test_a_quiet_reflector_gives_a_limit_that_loosens_in_clutter():
    bright, faint = (row_of(reflector(None, scr_db)) for scr_db in (50, 25))
    assert (bright.coherence, bright.peak_loss_db) == (None, None)
    assert faint.coherence_low < 0.99 < bright.coherence_low < 1


def test_a_loose_slope_gives_no_shift():
    made = [simulate_scene(preset="nisar", log10_ckl=33.0, scr_db=33, seed=n) for n in range(6)]
    rows = [row for row in map(row_of, made) if row.status == "measured"]
    loose = [row for row in rows if row.p_high - row.p_low > 2]
    assert loose and all(x.azimuth_shift_m is None and x.peak_loss_db > 0 for x in loose)
