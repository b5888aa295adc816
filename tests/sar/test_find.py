"""Natural targets: found once however smeared, and structure not taken for turbulence."""

import json
from dataclasses import replace

import numpy as np
import pytest

import sarscint
from sarscint.sar.image.layer import Layer
from sarscint.sar.point import search
from sarscint.sar.point.natural import _contradiction, find_targets
from sarscint.sar.point.settings import SarSettings
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.scene import simulate_scene

CLAIMS = ("measured", "saturated")


def find(scene, count=5, pixels=None, **settings):
    chosen = SarSettings(**settings)
    image = scene.pixels if pixels is None else pixels
    layer = Layer.from_array(image, scene.acquisition)
    return [one.row for one in find_targets(layer, count, chosen)]


@pytest.mark.parametrize(
    ("preset", "log10_ckl", "status"),
    [
        ("palsar2-spotlight", None, "not_detected"),
        ("palsar2-spotlight", 35, "measured"),
        ("nisar", 34, "measured"),
        ("nisar", 36, "saturated"),
        ("biomass", 33, "measured"),
    ],
)
def test_a_target_is_found_once_and_flagged(preset, log10_ckl, status):
    scene = simulate_scene(preset=preset, log10_ckl=log10_ckl, lines=2048, scr_db=55)
    (row,) = find(scene)
    assert (row.status, row.target_kind) == (status, "natural")
    assert row.sample == pytest.approx(scene.truth.sample, abs=1)
    assert any("less certain" in warning for warning in row.warnings)
    assert any("confirms" in warning for warning in row.warnings) == (status in CLAIMS)
    if status == "measured":
        assert row.log10_ckl == pytest.approx(log10_ckl, abs=0.4)


def test_tiles_bound_the_reads_and_their_seams_lose_and_repeat_nothing(monkeypatch):
    scene = simulate_scene(log10_ckl=34, reflectors=5, spacing_m=(220, 65), seed=3)
    monkeypatch.setattr(search, "_TILE", (256, 32))
    sizes = []

    def read(lines, samples):
        sizes.append(scene.pixels[lines, samples].size)
        return scene.pixels[lines, samples]

    found = sorted(search.scan(read, scene.pixels.shape, 50), key=lambda one: one.sample)
    assert [one.sample for one in found] == pytest.approx(
        [t.sample for t in scene.reflectors], abs=1
    )
    assert max(sizes) <= 768 * 64 < scene.pixels.size / 5


def test_n_is_a_limit_and_the_papers_method_gets_the_same_targets():
    scene = simulate_scene(log10_ckl=33.5, reflectors=4)
    ours, papers = find(scene, 3), find(scene, 3, method="paper")
    assert len(ours) == 3 and not any("confirms" in text for row in ours for text in row.warnings)
    assert [(row.line, "paper") for row in ours] == [(row.line, row.method) for row in papers]


def test_clutter_and_empty_scenes_give_one_row_that_says_why():
    scene = simulate_scene(log10_ckl=None, reflectors=0, imaging=Imaging(clutter_texture_db=4))
    for pixels in (scene.pixels, scene.pixels * 0, scene.pixels * np.nan):
        (row,) = find(scene, pixels=pixels)
        assert row.status == "skipped" and "scene" in row.reason


@pytest.mark.parametrize("preset", ["palsar2-spotlight", "nisar"])
@pytest.mark.parametrize("second", [(-3, 1.5), (-10, 2.5), (-15, 2), (0, 4), (-6, 9), (-20, 30)])
def test_a_double_scatterer_is_not_turbulence(preset, second):
    scene = simulate_scene(preset=preset, log10_ckl=None, imaging=Imaging(second_scatterer=second))
    assert {row.status for row in find(scene)} <= {"not_detected", "skipped"}


@pytest.mark.parametrize("preset", ["palsar2-spotlight", "nisar"])
def test_a_quiet_town_gives_points_and_no_claims(tmp_path, preset):
    town = {"reflectors": 0, "buildings": 25, "lines": 3000, "samples": 200}
    made = sarscint.simulate(tmp_path, preset=preset, log10_ckl=None, seed=40, **town)
    rows = sarscint.measure(made.product, find=20)
    assert {row.status for row in (*rows, *rows.scenes)} <= {"not_detected", "skipped"}
    structures = json.loads(made.truth_file.read_text())["town"]
    kinds = [
        min(structures, key=lambda s: abs(s["line"] - r.line) + 9 * abs(s["sample"] - r.sample))[
            "kind"
        ]
        for r in rows
    ]
    assert kinds.count("point") >= 3 and "wall" not in kinds


def test_a_quiet_neighbour_overrules_a_target_that_looks_disturbed():
    quiet = simulate_scene(log10_ckl=None, samples=160)
    mimic = simulate_scene(log10_ckl=34, samples=160, scr_db=None).pixels
    first, second = find(replace(quiet, pixels=quiet.pixels + np.roll(mimic, 50, axis=1)))
    assert (first.status, second.status, second.log10_ckl) == ("not_detected", "skipped", None)
    assert "neighbouring target" in second.reason


def test_the_real_and_the_foreign_simulated_reflectors_are_found(samples):
    (row,) = sarscint.measure(next(samples.glob("rslc/*RIO_BRANCO*")), find=1)
    assert (row.line, row.sample) == pytest.approx((50.09, 25.22), abs=0.05)
    rows = sarscint.measure(samples / "rslc" / "calib_slc_pass1_20mhz.h5", find=6)
    assert sorted(row.sample for row in rows) == pytest.approx([18.31, 1130.28, 1887.94], abs=0.1)
    assert {one.status for one in (row, *rows, *rows.scenes)} == {"not_detected"}
    (airborne,) = sarscint.measure(samples / "rslc" / "SanAnd_129.h5", find=3)
    assert "below the screen" in airborne.reason


def test_a_marginal_detection_is_overruled_only_by_several_as_bright():
    def row(status, scr_db, low=None):
        return sarscint.SarResult(
            product="",
            method="likelihood",
            status=status,
            scr_db=scr_db,
            log10_ckl_low=low,
            log10_ckl_high=32,
        )

    marginal = row("measured", 40, 31)
    bright = row("not_detected", 39)
    faint = row("not_detected", 30)
    assert "2 neighbouring targets" in _contradiction(marginal, [bright, bright])
    for neighbours in ([bright], [faint] * 5, [bright, bright, marginal]):
        assert _contradiction(marginal, neighbours) is None


@pytest.mark.parametrize(("losses", "statuses"), [(1, ["not_detected", "failed"]), (2, ["failed"])])
def test_a_candidate_that_cannot_be_read_is_reported(monkeypatch, losses, statuses):
    scene = simulate_scene(log10_ckl=None, reflectors=2, spacing_m=(0, 400), scr_db=55)
    whole = Layer.from_array(scene.pixels, scene.acquisition)
    candidates = search.scan(whole.read, scene.pixels.shape, 10)
    monkeypatch.setattr("sarscint.sar.point.natural.scan", lambda *_: candidates)
    faults = [sarscint.InputError("the connection was lost")] * losses

    def read(lines, samples):
        if faults:
            raise faults.pop()
        return whole.read(lines, samples)

    rows = [one.row for one in find_targets(replace(whole, read=read), 5, SarSettings())]
    assert [row.status for row in rows] == statuses
    assert f"{losses} of" in rows[-1].reason
    assert "the connection was lost" in rows[-1].reason
