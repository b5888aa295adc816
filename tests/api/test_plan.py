import json

import pytest

import sarscint
from sarscint.cli.main import main
from sarscint.physics.reflector import trihedral_rcs
from sarscint.simulation.scene import simulate_scene


def test_cross_sections_follow_from_the_effective_aperture():
    """4π A² / λ², where A is a²/√3 with triangular faces and √3 a² with square ones."""
    for shape, area in (("triangular", 4 / 3**0.5), ("square", 4 * 3**0.5)):
        assert trihedral_rcs(2, 0.24, shape) == pytest.approx(4 * 3.14159265 * area**2 / 0.24**2)


def test_signal_to_clutter_by_hand():
    """A cell of 0.97 m by c / (2 × 84 MHz × sin 45°) = 2.52 m is 3.9 dBm²."""
    found = sarscint.plan(size_m=5, clutter_db=-10)
    assert (found.rcs_dbsm, found.scr_db) == pytest.approx((46.63, 46.63 + 10 - 3.9), abs=0.15)


@pytest.mark.parametrize(
    ("preset", "size_m"), [("palsar2-spotlight", 1.5), ("nisar", 5), ("biomass", 7)]
)
def test_the_limits_are_where_the_verdicts_change(preset, size_m):
    found = sarscint.plan(preset=preset, size_m=size_m)

    def count(log10_ckl, status):
        scenes = (
            simulate_scene(preset=preset, log10_ckl=log10_ckl, scr_db=found.scr_db, seed=seed)
            for seed in range(11)
        )
        return [sarscint.measure_chip(s.pixels, s.acquisition).status for s in scenes].count(status)

    for limit, status in (
        (found.log10_ckl_weakest, "measured"),
        (found.log10_ckl_saturation, "saturated"),
    ):
        assert count(limit - 0.3, status) <= 5 < count(limit + 0.3, status)


def test_the_size_for_a_sensitivity_gives_that_sensitivity():
    found = sarscint.plan(preset="biomass", sensitivity=31.5)
    assert 31.48 < found.log10_ckl_weakest <= 31.5
    assert sarscint.plan(preset="biomass", size_m=0.95 * found.size_m).log10_ckl_weakest > 31.5


def test_a_product_plans_like_the_preset_that_made_it(tmp_path):
    made = sarscint.simulate(tmp_path, preset="saocom", log10_ckl=None, lines=32)
    preset = sarscint.plan(preset="saocom", size_m=3)
    product = sarscint.plan(product=made.product, size_m=3)
    assert product.log10_ckl_weakest == pytest.approx(preset.log10_ckl_weakest, abs=0.01)
    assert product.to_xarray()["size_m"].attrs["units"] == "m"
    with pytest.raises(sarscint.InputError, match="scene.h5"):
        sarscint.plan(product=made.product, size_m=3, at=(60, 100))


def test_a_reflector_too_small_gets_no_numbers(capsys, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(["plan", "--preset", "nisar", "--size", "0.3", "--json", "--out", str(tmp_path)])
    (found,) = json.loads(printed := capsys.readouterr().out)["results"]
    assert (found["log10_ckl_weakest"], found["p_sigma"]) == (None, None)
    assert "too faint" in found["warnings"][-1]
    assert (tmp_path / "results.json").read_text() == printed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of --size"),
        ({"size_m": -1}, "size"),
        ({"size_m": 1, "shape": "round"}, "triangular or square"),
        ({"size_m": 1, "preset": "sentinel"}, "choose from"),
        ({"size_m": 1, "product": "a.h5", "incidence_deg": 30}, "fixes the radar"),
        ({"sensitivity": 27}, "no reflector detects"),
    ],
)
def test_a_wrong_call_says_why(options, message):
    with pytest.raises(sarscint.UsageError, match=message):
        sarscint.plan(**options)
