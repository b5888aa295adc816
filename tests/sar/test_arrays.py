"""Several reflectors under one screen."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

import sarscint
from sarscint.assumptions import Assumptions
from sarscint.batch.products import ProductPart, TargetJob
from sarscint.fitting.joint import fit_together
from sarscint.fitting.likelihood import Spectrum, fit_power_law
from sarscint.geometry.ray import cross_screen, pierce, scan_offsets
from sarscint.sar.point.settings import SarSettings
from sarscint.simulation.scene import simulate_scene

CYCLES = np.arange(1.0, 120)


def spectrum(rng, log10_ckl=0.0):
    def response(p):
        return CYCLES ** -p[:, None]

    mean = 10**log10_ckl * response(np.array([2.5]))[0] + 1e-9
    power, ones = mean * rng.exponential(size=len(CYCLES)), np.ones(len(CYCLES))
    return Spectrum(frequency=CYCLES, power=power, count=ones, response=response, floors=ones[None])


def width(fit):
    return np.ptp(fit.log10_ckl_interval)


def test_copies_add_nothing_and_independent_spectra_narrow_as_the_root():
    rng = np.random.default_rng(1)
    four = [spectrum(rng) for _ in range(4)]
    alone = width(fit_power_law(four[0], p=2.5))
    copies = fit_together(four[:1] * 4, np.ones((4, 4)), p=2.5, p_sigma=None)
    apart = fit_together(four, np.eye(4), p=2.5, p_sigma=None)
    assert width(copies.fit) == pytest.approx(alone, rel=0.15)
    assert width(apart.fit) == pytest.approx(alone / 2, rel=0.2)
    assert apart.dispersion == 1


def test_spectra_that_disagree_widen_the_interval():
    rng = np.random.default_rng(2)
    uneven = [spectrum(rng, x) for x in (-0.5, 0, 0.5, 0.2)]
    found = fit_together(uneven, np.eye(4), p=2.5, p_sigma=None)
    assert found.dispersion > 10
    assert found.fit.log10_ckl_interval[0] < 0.05 < found.fit.log10_ckl_interval[1]


@pytest.mark.parametrize("preset", ["palsar2-spotlight", "nisar-auroral"])
def test_the_scan_offset_is_when_one_ray_passes_where_the_other_is(preset):
    """By search along the first reflector's own track, with round irregularities and no drift."""
    assumed = Assumptions(axial_ratio=1, drift_m_s=0)
    scene = simulate_scene(
        preset=preset, log10_ckl=None, reflectors=2, spacing_m=(900, 0), lines=16
    )
    first, second = (one.view.ray for one in scene.reflectors)
    orbit, goal = scene.acquisition.orbit, cross_screen(second, assumed)
    later_s = np.linspace(0, 0.6, 121)
    track = [
        cross_screen(
            replace(first, satellite_m=orbit.state(orbit.seconds(first.time) + t)[0]), assumed
        )
        for t in later_s
    ]
    passing_s = later_s[np.argmin([abs(one.latitude_deg - goal.latitude_deg) for one in track])]
    along_m, across_m = scan_offsets(
        [pierce(x, assumed.screen_height_km) for x in (first, second)], assumed
    )[1]
    assert along_m / goal.v_eff_m_s == pytest.approx(passing_s, abs=0.02)
    assert abs(across_m) < 100


def test_overlapping_apertures_recover_the_same_ripples_at_the_reported_offset(tmp_path):
    made = sarscint.simulate(tmp_path, log10_ckl=34, reflectors=2, spacing_m=(4000, 0), scr_db=60)
    rows = sarscint.measure(made.product, reflectors=made.survey)
    grid_m = np.arange(-9000, 9000, 20.0)
    first, second = (
        np.interp(grid_m, row.screen_along_m + a.time_s * row.v_eff_m_s, a.phase_rad)
        for row in rows
        for a in [row.detail.aperture]
    )
    assert abs(rows[1].screen_along_m - rows[0].screen_along_m) > 1000
    assert np.corrcoef(np.diff(first), np.diff(second))[0, 1] > 0.9


@pytest.mark.parametrize(("settings", "most"), [({}, 0.6), ({"scan_speed": "assumed"}, 0.55)])
def test_the_joint_interval_narrows_only_as_the_apertures_part(tmp_path, settings, most):
    """3.7 apertures narrow it to 0.52. A measured speed adds an error that all targets share."""
    found = []
    for step_m in (150, 4000):
        made = sarscint.simulate(
            tmp_path, preset="biomass", log10_ckl=33, reflectors=6, spacing_m=(0, 4 * step_m + 1000)
        )
        rows = sarscint.measure(made.product, reflectors=made.survey, **settings)
        (scene,) = rows.scenes
        own = np.median([row.log10_ckl_high - row.log10_ckl_low for row in rows])
        found.append(
            (scene.independent_apertures, (scene.log10_ckl_high - scene.log10_ckl_low) / own)
        )
        assert scene.log10_ckl_low - 0.05 < 33 < scene.log10_ckl_high + 0.05
    (few, wide), (many, narrow) = found
    assert few < 2 and wide > 0.65
    assert many > 3 and narrow < most


@pytest.mark.parametrize("seed", [1, 5])
def test_the_joint_estimate_has_one_scan_speed_when_the_rows_have_two(tmp_path, seed):
    """Under a screen at 130 km, only some of these faint reflectors can measure the speed."""
    array = {"reflectors": 8, "spacing_m": (0, 150), "scr_db": 38, "log10_ckl": 33.4}
    low = Assumptions(screen_height_km=130)
    made = sarscint.simulate(tmp_path, preset="nisar-auroral", seed=seed, assumptions=low, **array)
    rows = sarscint.measure(made.product, reflectors=made.survey)
    (scene,), true_speed = rows.scenes, json.loads(made.truth_file.read_text())["v_eff_m_s"]
    assert {row.v_eff_source for row in rows} == {"measured", "assumed"}
    assert scene.v_eff_low_m_s < true_speed < scene.v_eff_high_m_s
    assert scene.log10_ckl_low < 33.4 < scene.log10_ckl_high
    assert (scene.evidence, scene.warnings) == ("diffraction", ())


def test_the_joint_row_has_each_warning_once_and_only_those_that_hold_for_it(tmp_path):
    flawed = {"reflectors": 3, "header_bandwidth_factor": 0.6, "scr_db": 35, "log10_ckl": 32.2}
    made = sarscint.simulate(tmp_path, **flawed)
    rows = sarscint.measure(made.product, reflectors=made.survey)
    (scene,) = rows.scenes
    assert all(any("phase alone" in text for text in row.warnings) for row in (*rows, scene))
    assert len(set(scene.warnings)) == len(scene.warnings) > 1


def test_faint_reflectors_detect_together_what_none_does_alone(tmp_path):
    for log10_ckl, status in ((None, "not_detected"), (31.7, "measured")):
        made = sarscint.simulate(tmp_path, log10_ckl=log10_ckl, scr_db=30, reflectors=16)
        rows = sarscint.measure(made.product, reflectors=made.survey, p=2.5)
        assert [row.status for row in rows].count("not_detected") >= 12
        assert rows.scenes[0].status == status
    assert rows.scenes[0].log10_ckl == pytest.approx(31.7, abs=0.4)


def test_saturation_and_a_target_listed_twice(tmp_path):
    made = sarscint.simulate(tmp_path, preset="nisar", log10_ckl=36, reflectors=3)
    (scene,) = sarscint.measure(made.product, reflectors=made.survey).scenes
    assert (scene.status, scene.log10_ckl) == ("saturated", None)
    assert 34 < scene.log10_ckl_low < 36
    twice = [sarscint.Pixel(line=512, sample=32)] * 2
    assert not sarscint.measure(made.product, reflectors=twice).scenes


@pytest.mark.usefixtures("blank_figures")
def test_the_folder_holds_the_scene_and_the_pierce_points_and_workers_change_nothing(tmp_path):
    made = sarscint.simulate(tmp_path, reflectors=3, lines=256)
    rows = sarscint.measure(made.product, reflectors=made.survey, out=tmp_path / "out")
    assert list(sarscint.read_results(tmp_path / "out").scenes) == list(rows.scenes)
    assert list(sarscint.read_results(tmp_path / "out" / "scenes.csv")) == list(rows.scenes)
    features = json.loads((tmp_path / "out" / "pierce_points.geojson").read_text())["features"]
    assert [one["geometry"]["coordinates"] for one in features] == [
        [row.ipp_lon_deg, row.ipp_lat_deg] for row in rows
    ]
    assert (tmp_path / "out" / "summary" / "array-1.png").is_file()
    made = sarscint.simulate(tmp_path, reflectors=10, lines=256)
    one, two = (sarscint.measure(made.product, reflectors=made.survey, workers=n) for n in (1, 2))
    assert one.to_json() == two.to_json()


def test_pooled_spectra_of_unequal_length_give_the_plain_fit():
    rng = np.random.default_rng(3)
    long, other = spectrum(rng), spectrum(rng)
    short = Spectrum(
        frequency=CYCLES[:-20],
        power=7 * other.power[:-20],
        count=other.count[:-20],
        response=lambda p: 7 * other.response(p)[:, :-20],
        floors=other.floors[:, :-20],
    )
    end_to_end = Spectrum(
        frequency=np.empty(0),
        power=np.append(long.power, short.power),
        count=np.append(long.count, short.count),
        response=lambda p: np.hstack([long.response(p), short.response(p)]),
        floors=block_diag(long.floors, short.floors),
    )
    plain = fit_power_law(end_to_end)
    found = fit_together([long, short], np.eye(2), p=None, p_sigma=None).fit
    assert found.p_interval == pytest.approx(plain.p_interval, abs=0.02)
    assert found.log10_ckl_interval == pytest.approx(plain.log10_ckl_interval, abs=0.03)


@pytest.mark.parametrize(("targets", "most"), [(1, 8), (5, 8), (33, 8), (100, 8), (1000, 64)])
def test_the_parts_of_a_scene_hold_each_target_once(targets, most):
    job = TargetJob([sarscint.Pixel(line=1, sample=1)] * targets, SarSettings())
    parts = job.split(ProductPart("scene"), most)
    assert len(parts) <= most
    assert [n for one in parts for n in range(one.first, one.stop)] == list(range(targets))
