"""The layouts in which one-minute indices arrive."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarscint
from sarscint.errors import InputError
from sarscint.geometry.timescales import SECOND, WEEK
from sarscint.receiver.readers import ismr, raw_text, read_file, read_members


def test_a_real_file_of_45_columns_has_everything_but_t(samples):
    found = read_file(samples / "scintillated" / "PRU1305C.11_.ismr").summary
    one = found.indices["G02"]
    assert not found.warnings and np.isnan(one.strength).all()
    first = one.s4[0], one.s4_noise[0], one.sigma_phi_rad[0], one.p[0]
    assert first == pytest.approx(((0.085**2 - 0.047**2) ** 0.5, 0.047, 0.036, 1.61))
    assert list(one.tec_steps_tecu[0]) == [0.078, 0.020, 0.048, 0.066]


def test_biscef_fill_values_are_missing_and_a_corrected_zero_is_not(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["GPSWeek"], file["SVID"], file["TOW"] = [2245] * 3, [3] * 3, [30, 90, 150]
        file["S4s1"], file["S4cors1"] = [0.3, 0, -1], [0.1, 0.1, 52.3]
        file["Phi60s1"], file["dTEC4530"] = [0.2, 0, 9.97e36], [0.5, 0, 9.97e36]
    one = read_file(tmp_path / "a.nc").summary.indices["G03"]
    np.testing.assert_array_equal(one.s4, [0.3, 0, np.nan])
    np.testing.assert_array_equal(one.s4_noise, [0.1, 0.1, np.nan])
    np.testing.assert_array_equal(one.sigma_phi_rad, [0.2, np.nan, np.nan])
    np.testing.assert_array_equal(one.tec_steps_tecu[:, 1], [0.5, 0, np.nan])


MIDDLE_NS = 2358 * WEEK + 431_970 * SECOND
SITE = (-25.45, -49.23, 900)


def read_text(folder, *lines):
    (folder / "a.csv").write_text("\n".join(lines))
    return read_file(folder / "a.csv").summary


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("wn;tow;svid;s4", "2358;432000;6;0,35"),
        ("time_utc\tsvid\ts4", "2025-03-21 00:00:00\t6\t0.35"),
        ("time_utc,svid,s4", "2025-03-20T23:59:42Z,G06,0.35"),
        ("Date;Time;SVID;S4", "21.03.2025;00:00:00;6;0,35"),
        ("date,tow,svid,s4", "2025-03-21,432000,6,0.35"),
        ('"GPS week","TOW (s)","SVID","S4","p_l1"', '2358.0,432000.0,6,"0,35",NA'),
        ("# wn tow  svid s4", " 2358  432000 6   0.35"),
        ("wn,tow,svid,s4_corrected,s4_correction", "2358,432000,6,0.35,0.2"),
        ("", "2358\t432000\t  6\t0\t50\t40\t45.5\t0.35\t0"),
        ("", "2358 432000   6 0 50 40 45.5 0.35" + " nan" * 54),
    ],
)
def test_every_dialect_gives_the_same_minute(tmp_path, heading, row):
    found = read_text(tmp_path, heading, row, heading)
    assert not found.warnings and list(found.indices) == ["G06"]
    assert (found.indices["G06"].time_ns, found.indices["G06"].s4) == ([MIDDLE_NS], [0.35])


def test_a_date_that_could_be_read_two_ways_is_refused(tmp_path):
    with pytest.raises(InputError, match="day first or month first"):
        read_text(tmp_path, "time,svid,s4", "03/04/2025 00:00,6,0.35")


def test_seconds_without_a_week_take_it_from_the_time_asked_for(tmp_path):
    rows = [f"{(604_500 + 60 * n) % 604_800},6,{50 + n / 3},40,0.35" for n in range(12)]
    read_text(tmp_path, "tow,svid,azim,elev,s4", *rows)
    assert "GPS week" in sarscint.gnss(tmp_path / "a.csv", position=SITE)[0].reason
    found = sarscint.gnss(tmp_path / "a.csv", position=SITE, time="2025-03-23T00:00", window_s=900)
    assert (len(found), found[0].time_utc) == (12, "2025-03-22T23:54:12.000Z")


def test_a_line_that_is_cut_or_run_together_is_counted(tmp_path):
    lines = [f"2358,{60 * n},6,0,50,40,45.5,0.35,0.05" + ",0.1" * 53 for n in range(1, 6)]
    found = read_text(tmp_path, *lines[:2], lines[2][:30] + lines[3], lines[4], lines[3][:40])
    assert len(found.indices["G06"].s4) == 3
    assert found.warnings == ["2 damaged lines were left out"]


def two_stations(column, names):
    rows = [
        f"2358,{432_000 + 60 * n},6,{50 + n / 3},40,{s4},{name}"
        for n in range(12)
        for s4, name in zip((0.3, 0.5), names, strict=True)
    ]
    return "\n".join([f"wn,tow,svid,azim,elev,s4,{column}", *rows])


@pytest.mark.parametrize(
    ("column", "names"),
    [("Station", ["PRU2", "SJCU"]), ("filename", ["PRU2080a00.25_.ismr", "in/sjcu080a.25_.ismr"])],
)
def test_each_station_in_a_table_keeps_its_rows(tmp_path, column, names):
    (path := tmp_path / "a.csv").write_text(two_stations(column, names))
    each = {
        x.summary.receiver: set(x.summary.indices["G06"].s4) for _, x in read_members(str(path))
    }
    assert each == {"PRU2": {0.3}, "SJCU": {0.5}}
    rows = sarscint.gnss(path, position=SITE, window_s=720)
    assert sorted(row.receiver for row in rows) == ["PRU2"] * 12 + ["SJCU"] * 12
    assert all(any("stations PRU2, SJCU" in note for note in row.warnings) for row in rows)
    assert any("stations PRU2, SJCU" in note for note in sarscint.info(path).warnings)


def test_rows_that_contradict_each_other_are_never_chosen_between(tmp_path):
    with pytest.raises(InputError, match="24 rows give different values.*two stations"):
        read_text(tmp_path, two_stations("remark", "ab"))
    rows = [f"2358,{60 * n},6,0.3" for n in range(1, 21)]
    found = read_text(tmp_path, "wn,tow,svid,s4", *rows, *rows[:5], "2358,1200,6,0.5")
    assert list(found.indices["G06"].s4) == [0.3] * 19
    assert found.warnings[0].startswith("2 rows give different values")


@given(st.text('0123456789,.-:;" \tex\0', max_size=30))
def test_a_junk_line_changes_no_other(junk):
    rows = [f"2025-03-21 00:0{n}:00,6,0.{n + 1}" for n in range(3)]
    data = "\n".join(["time,svid,s4", *rows[:2], junk, rows[2]]).encode()
    (found,) = ismr.read_ismr(data, ismr.find_dialect(data))
    assert list(found.indices["G06"].s4) == [0.1, 0.2, 0.3]


@pytest.mark.parametrize("separator", [";", "\t", " ", "; "])
def test_raw_text_from_a_spreadsheet(separator):
    text = "TOW,SVID,signal,phase,I,Q\n7,7,0,108677898.257,5,-9\n7.02,7,0,108677899.3,5,-9\n"
    data = text.replace(",", separator).replace(".", "," if ";" in separator else ".").encode()
    found = raw_text.find_layout(data).survey(data)[1](data)
    assert list(found.tracks["G07"]["1C"].cycles) == [108677898.257, 108677899.3]
    assert not found.warnings


@pytest.mark.parametrize(
    ("row", "lock_s"),
    [
        ("2,358;432,000;6;0.25;5,000", 5000),
        ("2358;432,000.00;6;0.25;5.000", 5),
        ("2.358;432.000;6;0,25;5.000", 5000),
        ("2358;432000,000;6;0,25;5,000", 5),
    ],
)
def test_the_indices_show_which_mark_parts_thousands(tmp_path, row, lock_s):
    one = read_text(tmp_path, "wn;tow;svid;s4;locktime_l1", row).indices["G06"]
    assert (one.time_ns[0], one.s4[0], one.lock_s[0]) == (MIDDLE_NS, 0.25, lock_s)
