"""A user's own table, with the slips that such tables have."""

from datetime import datetime

import openpyxl
import pytest

import sarscint

HEADING = "time_utc,satellite,p,log10_ckl,ipp_lat_deg,ipp_lon_deg"
DAYS = range(1, 6)


@pytest.fixture
def sar():
    common = {
        "product": "a",
        "method": "paper",
        "status": "measured",
        "p": 2.5,
        "incidence_deg": 45,
    }
    place = {"ipp_lat_deg": -8, "ipp_lon_deg": -14}
    return sarscint.Results(
        sarscint.SarResult(
            time_utc=f"2015-01-0{n}T01:00:00Z", log10_ckl=32 + n / 2, **common, **place
        )
        for n in DAYS
    )


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ("0,0,-8,-14", "log10_ckl is outside"),
        ("-2.5,30,-8,-14", "p is outside"),
        ("2.5,30,-8,", "ipp_lon_deg is empty"),
    ],
)
def test_an_impossible_row_is_left_out_and_named(sar, tmp_path, last, words):
    rows = [
        f"2015-01-0{n}T01:00,G01,{last if n == 5 else f'2.5,{32 + n / 2},-8,-14'}" for n in DAYS
    ]
    (tmp_path / "own.csv").write_text("\n".join([HEADING, *rows]))
    found = sarscint.compare(sar, tmp_path / "own.csv", out=tmp_path / "out")
    assert (found.statistics.n, found.statistics.correlation) == (4, pytest.approx(1))
    assert words in found.warnings[0]
    assert sarscint.read_results(tmp_path / "out" / "results.csv").pairs == found.pairs
    with pytest.raises(sarscint.InputError, match="swapped"):
        sarscint.compare(tmp_path / "own.csv", sar)


def test_a_workbook_with_notes_and_several_sheets(sar, tmp_path):
    rows = [[datetime(2015, 1, n, 1), "G01", 2.5, 32 + n / 2, -8, -14] for n in DAYS]
    book, heading = openpyxl.Workbook(), HEADING.split(",")
    sheets = {"About": [["Station 7"]], "A": [heading, *rows[:2]], "B": [heading, *rows[2:]]}
    for name, own in sheets.items():
        sheet = book.create_sheet(name)
        for row in [*own, [], ["Logged by the observatory in 2015"]]:
            sheet.append(row)
    book.save(tmp_path / "own.xlsx")
    found = sarscint.compare(sar, tmp_path / "own.xlsx").statistics
    assert (found.n, found.correlation) == (5, pytest.approx(1))
    book["B"].sheet_state = "hidden"
    book.save(tmp_path / "own.xlsx")
    with pytest.raises(sarscint.InputError, match=r"sheets 'A', 'B' \(hidden\)"):
        sarscint.compare(sar, tmp_path / "own.xlsx")
