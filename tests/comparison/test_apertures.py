"""A pass counts once for each stretch of screen that it saw."""

from dataclasses import replace

import numpy as np
import pytest

import sarscint
from sarscint.sar.image.product import AUTOFOCUSED, CORRECTED


def beside(row, log10_ckl=33.0):
    shared = {name: getattr(row, name) for name in ("time_utc", "ipp_lat_deg", "ipp_lon_deg")}
    return sarscint.GnssResult(
        method="likelihood", status="measured", p=2.5, log10_ckl=log10_ckl, **shared
    )


def array(folder, spacing_m):
    options = {"preset": "nisar", "log10_ckl": 34, "reflectors": 4, "lines": 512}
    made = sarscint.simulate(folder, spacing_m=(0, spacing_m), **options)
    results = sarscint.measure(made.product, reflectors=made.survey)
    return results, sarscint.Results([beside(results[0])])


def test_reflectors_in_one_aperture_give_their_joint_estimate(tmp_path):
    sar, gnss = array(tmp_path, 300)
    (tmp_path / "scenes.csv").write_text(sar.scenes.to_csv())
    for given in (sar, sar.scenes, tmp_path / "scenes.csv"):
        (pair,) = sarscint.compare(given, gnss).pairs
        assert (pair.reflector, pair.sar_log10_ckl) == ("(all together)", sar.scenes[0].log10_ckl)
    assert sarscint.compare(sar, gnss).statistics.removed["same_aperture"] == 3
    (pair,) = sarscint.compare(sarscint.Results(list(sar)), gnss).pairs
    assert pair.reflector == max(sar, key=lambda row: row.scr_db).reflector
    faint = sarscint.Results([replace(x, status="not_detected") for x in sar], scenes=sar.scenes)
    found = sarscint.compare(faint, gnss).statistics
    assert (found.n, sum(found.removed.values())) == (1, 3)


def test_reflectors_far_apart_give_a_pair_for_each_aperture(tmp_path):
    sar, gnss = array(tmp_path, 4000)
    assert len(sarscint.compare(sar, gnss).pairs) == round(sar.scenes[0].independent_apertures) == 2


def season(**more):
    place = {"ipp_lat_deg": 0, "ipp_lon_deg": 0, "incidence_deg": 45, "p": 2.5, **more}
    x, y = np.random.default_rng(0).normal(33, 0.5, (2, 8))
    sar = [
        sarscint.SarResult(
            product=f"pass {day}",
            time_utc=f"2015-01-0{day + 1}T01:00:00Z",
            method="likelihood",
            status="measured",
            log10_ckl=y[day],
            **place,
        )
        for day in range(8)
    ]
    return sar, sarscint.Results(map(beside, sar, x))


def test_repeating_each_pass_does_not_shrink_the_slopes_error():
    sar, gnss = season()
    once, sixfold = (sarscint.compare(sarscint.Results(sar * n), gnss).statistics for n in (1, 6))
    assert (sixfold.n, sixfold.slope_sigma) == (8, once.slope_sigma)


@pytest.mark.parametrize(
    ("warning", "word"), [(AUTOFOCUSED, "autofocused"), (CORRECTED, "corrected")]
)
def test_warnings_about_processing_are_passed_on(warning, word):
    sar, gnss = season(warnings=(warning,))
    (passed,) = sarscint.compare(sarscint.Results(sar), gnss).warnings
    assert word in passed and "8 of the 8 pairs" in passed


@pytest.mark.parametrize(("height_km", "count"), [(350.0, 0), (300, 1)])
def test_only_other_assumptions_bring_a_warning(height_km, count):
    tables = [
        sarscint.Results(rows, {"assumptions": {"screen_height_km": height}})
        for rows, height in zip(season(), (350, height_km), strict=True)
    ]
    assert len(sarscint.compare(*tables).warnings) == count
