"""What the report of a few passes says and shows."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest

import sarscint
from sarscint.report.map_figure import draw_map
from sarscint.report.page_tables import settings_tables
from sarscint.report.page_words import describe_simulated, summarise
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.overview import Overview
from sarscint.simulation.scene import simulate_scene


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("passes")
    products = [
        sarscint.simulate(folder, name=name, log10_ckl=strength, lines=512).product
        for name, strength in (("disturbed", 34.0), ("quiet", None))
    ]
    for truth in folder.glob("*.json"):
        truth.unlink()
    return sarscint.measure(products, at=(-7.95, -14.4, 0), out=folder / "out"), folder / "out"


def words(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.sub(r"<(script|style).*?</\1>|<[^>]+>", " ", page, flags=re.DOTALL))


def test_the_summary_has_the_value_and_the_limit_and_the_table_the_model_range(run):
    (disturbed, quiet), text = run[0], words(run[1])
    summary = text[: text.index("CkL is the height-integrated")]
    assert "These data are simulated" in summary
    assert f"is {disturbed.log10_ckl:.2f} [{disturbed.log10_ckl_low:.2f}," in summary
    assert f"below {quiet.log10_ckl_high:.2f}" in summary
    assert re.search(r"status\s+log₁₀ CkL\s+model range\s+p\s", text)
    assert f"{quiet.log10_ckl_model_low:.2f} to {quiet.log10_ckl_model_high:.2f}" in text
    assert not re.search(r"null|None|\[\]|[{}]", text)


def test_a_comparison_of_stored_results_keeps_the_images_and_the_notice(run, tmp_path):
    names = "time_utc", "method", "status", "p", "log10_ckl", "ipp_lat_deg", "ipp_lon_deg"
    rays = [sarscint.GnssResult(**{name: getattr(run[0][0], name) for name in names})]
    found = sarscint.compare(run[1], rays, out=tmp_path)
    for name in ("scene.png", "quiet-and-disturbed.png", "quiet-and-disturbed.pdf"):
        assert (tmp_path / "summary" / name).read_bytes() == (
            run[1] / "summary" / name
        ).read_bytes()
    assert "Some of these data are simulated" in words(tmp_path)
    assert found.plot().get_suptitle() == "Simulated data"


def test_only_simulated_rows_are_called_so(run):
    row = run[0][0]
    real = replace(row, provenance=None)
    assert row.plot().get_suptitle().startswith("Simulated data: ")
    assert "Simulated data" in row._repr_html_()
    assert "imulated" not in real.plot().get_suptitle() + real._repr_html_()
    assert describe_simulated([real]) == ""


def test_a_joint_estimate_that_failed_is_put_in_words():
    scene = sarscint.SceneResult(product="a", method="likelihood", status="failed", reason="why")
    (text,) = summarise(sarscint.Results([], scenes=[replace(scene, targets=3)]), {}, 1)
    assert text == "a, 3 targets together: failed: why."


def test_settings_are_words_however_many_sites_there_are():
    sites = [{"name": f"CR{n}", "latitude_deg": 1.5, "height_m": None} for n in range(20)]
    settings = {"sites": sites, "p": None, "orbits": [], "assumptions": {"drift_m_s": 100.0}}
    ((_, rows),) = settings_tables(settings)
    assert rows[0][1].splitlines()[::8] == ["CR0 (latitude 1.5°)", "and 12 more"]
    assert rows[1:] == [("assumed drift", "100 m/s")]


def test_an_overview_is_the_mean_power_of_the_pixels_nearest_the_target():
    scene = simulate_scene(log10_ckl=None, lines=1500, samples=32)
    view = Overview.from_layer(
        Layer.from_array(scene.pixels, scene.acquisition), 1400, 5, (1000, 99)
    )
    assert (view.lines, view.samples) == (range(500, 1500), range(32))
    power = np.abs(scene.pixels[500:]) ** 2
    assert view.power == pytest.approx((power[::2] + power[1::2]) / 2, rel=1e-5)


@pytest.mark.parametrize(("lat", "lon"), [(-8, -14), (89.5, 20), (-17, 179.9)])
def test_the_map_holds_its_points_anywhere_on_earth(run, lat, lon):
    rows = [
        replace(run[0][0], ipp_lat_deg=lat + step, ipp_lon_deg=(lon + 180 + step) % 360 - 180)
        for step in (0, 0.4)
    ]
    region, close = draw_map({"SAR": rows}, {"far away": (lat - 60, lon)}).axes
    (west, east), (south, north) = close.get_xlim(), close.get_ylim()
    assert all(west < x < east and south < y < north for x, y in close.lines[0].get_xydata())
    assert north - south < 2
    assert ("magnetic equator" in [text.get_text() for text in region.texts]) == (lat < 0)
