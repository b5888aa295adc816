import json
import time
from itertools import combinations

import numpy as np
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import sarscint
from sarscint.cli.main import main
from sarscint.comparison.statistics import deming_slope
from sarscint.geometry.earth import separation_km

COLUMNS = "time_utc,p,log10_ckl,ipp_lat_deg,ipp_lon_deg"


def tables(folder, sar, gnss, extra=""):
    (folder / "sar.csv").write_text("\n".join([f"{COLUMNS},incidence_deg", *sar]))
    (folder / "gnss.csv").write_text("\n".join([COLUMNS + extra, *gnss]))
    return str(folder / "sar.csv"), str(folder / "gnss.csv")


def test_statistics_of_minimal_tables_agree_with_scipy(tmp_path, capsys):
    rng = np.random.default_rng(1)
    x = rng.uniform(31, 35, 25)
    y = 0.8 * x + 6 + rng.normal(0, 0.4, 25)
    east = rng.uniform(-3, 3, 25)
    days = [f"2015-01-{day:02d}" for day in range(1, 26)]
    sar = [f"{d}T01:00:00Z,2.5,{v},0,{e},45" for d, v, e in zip(days, y, east, strict=True)]
    near = [f"{d} 02:01:00+01:00,2.4,{v},0,0" for d, v in zip(days, x, strict=True)]
    decoys = [f"{d}T01:00,2,30,9,0" for d in days] + [f"{d}T03:00,2,30,0,0" for d in days]
    with pytest.raises(SystemExit, match="0"):
        main(["compare", *tables(tmp_path, sar, decoys + near), "--json"])
    found = json.loads(capsys.readouterr().out)["statistics"]
    line, check = stats.linregress(x, y), stats.pearsonr(abs(east), abs(y - x))
    expected = {
        "n": 25,
        "slope": line.slope,
        "slope_sigma": line.stderr,
        "intercept": line.intercept,
        "correlation": line.rvalue,
        "mean_difference": np.mean(y - x),
        "separation_east_correlation": check.statistic,
        "separation_p_value": check.pvalue,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    # A least-absolute-deviation line passes through two of the points.
    lines = [np.polyfit(x[list(two)], y[list(two)], 1) for two in combinations(range(25), 2)]
    best = min(lines, key=lambda line: abs(y - np.polyval(line, x)).sum())
    assert [found["slope_lad"], found["intercept_lad"]] == pytest.approx(best)
    direct = optimize.minimize_scalar(lambda b: np.var(y - b * x) / (4 + b * b), bounds=(0, 3))
    assert deming_slope(x, y, 4) == pytest.approx(direct.x, abs=1e-4)


def test_each_rule_counts_what_it_removed_and_few_pairs_give_a_message(tmp_path):
    rows = ["5,33,0,0,31", ",,0,0,45", "5.1,33,0,0,45", "2,33,0,0,30", "2,33,20,0,45"]
    sar = [f"2015-01-01T01:00,{row}" for row in rows] + ["2015-01-01T01:06,2,33,0,0,45"]
    paths = tables(tmp_path, sar, ["2015-01-01T01:00,2,33,1,0"])
    found = sarscint.compare(*paths, max_separation_km=500).statistics
    assert (found.n, found.slope, found.correlation) == (1, None, None)
    assert list(found.removed.values()) == [1] * 5
    assert "Too few" in found.message
    lenient = sarscint.compare(*paths, max_p=6, min_incidence_deg=0, max_gap_s=400).statistics
    assert (lenient.n, lenient.removed["same_aperture"]) == (3, 2)


def test_window_lengths_are_paired_apart(tmp_path):
    gnss = ["2015-01-01T01:00,3,32,0,0,30", "2015-01-01T01:00,2,34,1,0,600"]
    paths = tables(tmp_path, ["2015-01-01T01:00,2,33,0,0,45"], gnss, ",window_s")
    assert [pair.difference for pair in sarscint.compare(*paths).pairs] == [-1]
    assert [pair.difference for pair in sarscint.compare(*paths, window_s=30).pairs] == [1]
    with pytest.raises(sarscint.UsageError, match="600 s, 30 s"):
        sarscint.compare(*paths, window_s=60)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("yesterday,2,33,0,0,45", "line 2: time_utc"),
        ("2015-01-01,2,1e33,0,0,45", "line 2: log10_ckl"),
        ("2015-01-01,2,33", "3 cells"),
    ],
)
def test_a_bad_table_is_named_with_its_cause(tmp_path, row, cause):
    with pytest.raises(sarscint.InputError, match=f"sar.csv.*{cause}"):
        sarscint.compare(*tables(tmp_path, [row], []))


@given(*[st.tuples(st.floats(-90, 90), st.floats(-180, 360))] * 2)
def test_separation_matches_the_chord_between_the_points(a, b):
    sphere = pymap3d.Ellipsoid(6721.0, 6721.0)
    chord = np.linalg.norm(np.subtract(*(pymap3d.geodetic2ecef(*p, 0, sphere) for p in (a, b))))
    arc = separation_km(a, b, 350)[0]
    assert 2 * 6721 * np.sin(arc / 2 / 6721) == pytest.approx(chord, abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spreadsheets_table_gives_the_clean_ones_pairs(tmp_path, encoding):
    head = "time_utc,p,log10_ckl,ipp_lat_deg,ipp_lon_deg,incidence_deg\n"
    (clean := tmp_path / "clean.csv").write_text(
        head + "2014-11-15T01:10:00Z,2.5,33.25,-8.25,-17.5,45\n"
    )
    typed = (
        "Année 2014;;;;;\r\n\r\nIncidence deg;IPP_LON_DEG; IPP_Lat_deg ;Log10_CkL;P;Time_UTC\r\n"
        ";;;;;\r\n45;342,5;8°15' S;33,25;2,5;15.11.2014 01:10\r\n"
    )
    (saved := tmp_path / "tableau été.csv").write_bytes(typed.encode(encoding))
    assert sarscint.compare(saved, saved).pairs == sarscint.compare(clean, clean).pairs != ()


def test_pairs_convert_to_xarray_with_units(tmp_path):
    sar, _ = tables(tmp_path, ["2015-01-01,2,33,0,0,45"], [])
    dataset = sarscint.compare(sar, sar).to_xarray()
    assert (dataset.separation_km.item(), dataset.separation_km.attrs["units"]) == (0, "km")


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the local zone cannot be set")
def test_a_time_with_no_zone_is_utc_wherever_the_computer_is(monkeypatch):
    row = {"status": "measured", "p": 2, "log10_ckl": 33, "ipp_lat_deg": 0, "ipp_lon_deg": 0}
    sar = sarscint.SarResult(
        product="a", method="paper", time_utc="2015-01-01T01:00:00", incidence_deg=45, **row
    )
    gnss = sarscint.GnssResult(method="paper", time_utc="2015-01-01T01:00:00Z", **row)
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "JST-9")
            time.tzset()
            found = sarscint.compare(sarscint.Results([sar]), sarscint.Results([gnss]))
    finally:
        time.tzset()
    assert found.statistics.n == 1
