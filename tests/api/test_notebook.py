"""Results as a notebook's user handles them."""

from dataclasses import replace

import numpy as np
import pytest

import sarscint


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    made = sarscint.simulate(tmp_path_factory.mktemp("made"), log10_ckl=33.5)
    return sarscint.measure([made.product, "<b>.h5"], reflectors=made.survey)


def test_tables_show_and_keep_names_as_text(rows):
    table = rows._repr_html_()
    assert table.index("<th>status") < table.index("<th>product") and "&lt;b&gt;.h5" in table
    assert "scr_db" in sarscint.plan(size_m=2)._repr_html_()


def test_joining_filtering_and_saving(rows, tmp_path):
    measured = (rows + rows).filter(lambda row: row.p > 1, status="measured")
    assert list(measured) == [rows[0]] * 2
    measured.to_csv(tmp_path / "a.csv"), measured.to_json(tmp_path / "a.json")
    assert list(sarscint.read_results(tmp_path / "a.csv")) == list(
        sarscint.read_results(tmp_path / "a.json")
    )
    for wrong in (
        lambda: rows + 1,
        lambda: rows.filter(colour=1),
        lambda: rows.to_csv(tmp_path),
        rows[1].plot,
    ):
        with pytest.raises(sarscint.UsageError):
            wrong()


def test_rows_and_comparisons_plot_and_frames_compare(rows):
    assert rows[0].plot()._repr_png_().startswith(b"\x89PNG")
    names = "time_utc", "method", "status", "p", "log10_ckl", "ipp_lat_deg", "ipp_lon_deg"
    rays = [sarscint.GnssResult(**{name: getattr(rows[0], name) for name in names})]
    found = sarscint.compare(rows.to_dataframe(), rays)
    assert found.pairs[0].difference == pytest.approx(0, abs=1e-9)
    assert found.plot().axes and "<table>" in found._repr_html_()
    with pytest.raises(sarscint.UsageError, match="not int"):
        sarscint.compare(3, rays)


def test_an_ideal_point_has_the_figures_of_a_sinc_in_range(tmp_path):
    made = sarscint.simulate(tmp_path, preset="nisar", log10_ckl=None, scr_db=70)
    (row,) = sarscint.measure(made.product, reflectors=made.survey)
    assert row.range_width_m == pytest.approx(0.886 * 299792458 / (2 * 40e6), rel=0.02)
    assert (row.range_pslr_db, row.range_islr_db) == pytest.approx((-13.26, -10.1), abs=0.2)
    assert np.hypot(row.azimuth_offset_m, row.range_offset_m) < 0.1


WRONG_CALLS = {
    "measure": ({"products": "a.h5", "pixel": (1, 1)}, "out config method pol progress scheduler"),
    "gnss": ({"observations": "a.rnx"}, "orbits passes signals t_sidedness keep_detail time"),
    "compare": ({"sar": [], "gnss": []}, "sar gnss max_p window_s sites out"),
    "map_turbulence": ({"products": "a.h5"}, "products tile_km at scan_speed assumptions"),
    "plan": ({"size_m": 2}, "shape preset ascending look_side product"),
    "simulate": ({"out": "unused"}, "out format name weighting ground over seed"),
    "info": ({}, "file"),
    "read_results": ({}, "path"),
    "Results": ({"records": []}, "records settings scenes"),
}


@pytest.mark.parametrize(
    ("function", "name"), [(x, name) for x, (_, own) in WRONG_CALLS.items() for name in own.split()]
)
@pytest.mark.parametrize("value", [object(), [object()], np.ones((2, 2))])
def test_a_wrong_type_is_a_usage_error(function, name, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sarscint.UsageError):
        getattr(sarscint, function)(**WRONG_CALLS[function][0] | {name: value})


def test_the_rows_of_one_scene_are_drawn_by_place_and_shown_with_their_joint_estimate(tmp_path):
    made = sarscint.simulate(tmp_path, reflectors=2, spacing_m=(0, 200), lines=256)
    found = sarscint.measure(made.product, reflectors=made.survey)
    assert "Pierce points" in [axes.get_title() for axes in found.plot().axes]
    assert "Joint estimates" in found._repr_html_()
    own = replace(found.scenes[0], polarization="VV", status="measured", log10_ckl=31.0)
    other = sarscint.Results([replace(row, polarization="VV") for row in found], scenes=[own])
    lines = (found + other).filter(polarization="VV").plot().axes[0].lines
    assert [x.get_ydata()[0] for x in lines if x.get_label() == "joint estimate"] == [31.0]
