"""The answer in words, the ranking of dates, and how rows are picked and shown."""

import builtins
import html
import re
from dataclasses import dataclass, replace

import pytest

import sarscint
from sarscint import Results, SarResult, SceneResult, TileResult
from sarscint.cli.display import show_results
from sarscint.report.page import write_report
from sarscint.results.comparison import Statistics, describe_difference
from sarscint.results.wording import from_quiet_to_disturbed


@dataclass(frozen=True, kw_only=True)
class OtherTile(TileResult):
    """Any kind of tile is summarised as a tile."""


def tile(status, product="a.h5", kind=OtherTile, **values):
    values = {
        "polarization": "HH",
        "line": 10.0,
        "sample": 20.0,
        "screen_height_km": 350.0,
    } | values
    size = {"lines": 21} if kind is OtherTile else {}
    return kind(product=product, method="likelihood", status=status, **size, **values)


def measured(coherence, product="a.h5"):
    height = {"screen_height_low_km": 290.0, "screen_height_high_km": 310.0}
    row = tile("measured", product, log10_ckl=33.0, coherence=coherence, **height)
    return replace(row, screen_height_km=301.0, azimuth_shift_m=4.2)


QUIET = tile("not_detected", log10_ckl_high=32.0, coherence_low=0.99)
LOOSE = replace(QUIET, coherence_low=0.8)
DOUBLE = replace(measured(0.9), layers=2, lower_layer_height_km=110.0, upper_layer_height_km=340.0)
TARGET = tile("not_detected", kind=SarResult, log10_ckl_high=31.0, coherence_low=0.99)


@pytest.mark.parametrize(
    ("rows", "grade", "words"),
    [
        ([QUIET, QUIET], "quiet", "was quiet over 2 tiles"),
        ([QUIET, tile("skipped")], "undecided", "1 tile was skipped"),
        ([QUIET, tile("failed", polarization=None)], "undecided", "1 tile failed"),
        ([tile("failed")], "undecided", "its measurement failed"),
        ([replace(measured(0.9), layer_thickness_km=98.0)], "moderate", "spans about 98 km"),
        ([DOUBLE, DOUBLE, measured(0.9)], "moderate", "in two layers, at 110 and 340 km."),
        ([DOUBLE, measured(0.9)], "moderate", "lies at 301 km"),
        ([QUIET, LOOSE], "undecided", "in 1 tile no limit"),
        ([replace(QUIET, coherence_low=None)], "undecided", "no limit"),
        ([QUIET, measured(0.97), tile("skipped")], "slight", "1 of its 3 tiles, and 1 could not"),
        ([measured(0.97), measured(0.9)], "moderate", "coherence of 0.90"),
        ([measured(0.7)], "severe", "lies at 301 km"),
        ([measured(0.97), tile("saturated")], "severe", "too strong to measure in 1 tile"),
        ([tile("measured", kind=SarResult)], "disturbed", "height was not measured"),
        ([tile("measured", kind=SarResult, peak_loss_db=3.0)], "severe", "3.0 dB from the peak"),
        ([TARGET, tile("skipped", kind=SarResult)], "quiet", "at 1 target"),
        ([tile("skipped", kind=SarResult)], "undecided", "1 target was skipped"),
    ],
)
def test_a_scene_is_graded_and_put_in_words(rows, grade, words):
    (found,) = Results(rows).ranking()
    assert found.grade == grade and words in found.text


def test_a_joint_detection_is_not_called_quiet():
    joint = SceneResult(product="a.h5", polarization="HH", method="likelihood", status="measured")
    assert Results([TARGET] * 2, scenes=[joint]).ranking()[0].grade == "slight"


@pytest.fixture
def dates():
    rows = [replace(QUIET, product="quiet.h5"), replace(LOOSE, product="loose.h5")]
    rows += [measured(x, "patch.h5") for x in (0.7, 0.99, 0.99)]
    return Results([*rows, replace(measured(0.82, "<worst>.h5"), warnings=("mind this",))])


def test_dates_are_ranked_by_their_mean_coherence(dates):
    names = [one.product for one in dates.ranking()]
    assert names == ["<worst>.h5", "patch.h5", "loose.h5", "quiet.h5"]
    first = (dates + Results([tile("saturated", "strong.h5")])).ranking()[0]
    assert (first.product, first.coherence) == ("strong.h5", None)


def test_the_layers_of_one_product_are_not_dates_to_choose_from(dates):
    layers = Results([measured(0.9), replace(measured(0.8), polarization="VV")])
    assert "to be dropped" in dates._repr_html_()
    assert "to be dropped" not in layers._repr_html_()


def test_terminal_page_and_notebook_open_with_the_same_answer(dates, tmp_path, capsys):
    show_results(dates, names={"product": lambda x: x.product}, extras={}, as_json=False, out=None)
    write_report(tmp_path, dates)
    page = (tmp_path / "report.html").read_text("utf-8").partition('id="summary">Summary')[2]
    answer = "The ionosphere disturbed 2 of 4 scenes"
    for source in (page, dates._repr_html_()):
        assert "<worst>" not in source and "350 (assumed)" in source
        assert re.search(r"colspan[^>]*><div[^>]*>Warning: mind this", source)
        text = html.unescape(re.sub("<[^>]+>", " ", source)).strip()
        assert text.startswith(answer) and "moderately disturbed <worst>.h5" in text
    terminal = capsys.readouterr().err
    assert answer in terminal and re.search(r"1 +moderate +0.82 +- +<worst>", terminal)


def test_limits_are_sorted_among_themselves():
    upper = [replace(QUIET, log10_ckl_high=x) for x in (31.0, 33.5)]
    lower = [tile("saturated", log10_ckl_low=x) for x in (32.0, 34.0)]
    rows = [*upper, measured(0.9), *lower, tile("skipped")]
    assert sorted([rows[n] for n in (5, 4, 1, 3, 0, 2)], key=from_quiet_to_disturbed) == rows


def test_filter_takes_the_reports_spelling_and_lists(dates):
    assert len(dates.filter(status="not detected")) == 2
    assert len(dates.filter(status=["not_detected", "measured"])) == 6
    assert len(dates.filter(product={"quiet.h5", "loose.h5"}, evidence=None)) == 2
    assert len(dates.filter(warnings=())) == 5
    for wrong in ({"status": "quiet"}, {"status": ["measured", 3]}, {"evidence": "stripes"}):
        with pytest.raises(sarscint.UsageError, match="choose from"):
            dates.filter(**wrong)


def test_map_is_a_function_that_hides_no_builtin():
    names = {}
    exec("from sarscint import *; found = map", names)
    assert sarscint.map is sarscint.map_turbulence and names["found"] is builtins.map


def test_a_difference_within_its_error_is_agreement():
    # With four pairs, Student's t is 3.18, so the error of the mean is 0.32.
    few = Statistics(n=4, mean_difference=0.29, sd_difference=0.2)
    assert "agree" in describe_difference(few) and "0.29 ± 0.32" in describe_difference(few)
    assert "SAR reads 0.29 ± 0.06 higher" in describe_difference(replace(few, n=40))
