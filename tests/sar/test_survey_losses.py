"""Whatever a survey holds is either used rightly or named in a warning."""

import csv
import json
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarscint
from sarscint.sar.point.survey import read_survey

HEADING = ["Name", "Latitude", "Longitude", "Height"]
A, B = ["A", -23.5, -46.6, 760], ["B", -23.25, -46.51, 761]
MERGED = ["Name", "Latitude", None, None, "Longitude", None, None, "Height"]
IN_PARTS = [["A", -23, 30, 0, -46, 36, 0, 760], ["B", -23, 15, 0, -46, 30, 36, 761]]
IN_FEET = [[*one[:3], one[3] / 0.3048] for one in (A, B)]
NOW = np.datetime64("2024")
# The published shift from SAD69 to WGS 84, in Earth-fixed metres.
SHIFT = -67.35, 3.88, -38.22


def check(source, wanted=(A, B), warning=""):
    found = read_survey(source).at(NOW)
    assert [one.name for one in found] == [row[0] for row in wanted]
    for one, row in zip(found, wanted, strict=True):
        assert [one.latitude_deg, one.longitude_deg, one.height_m] == pytest.approx(
            row[1:], abs=1e-6
        )
        assert warning in " ".join(one.warnings) and bool(warning) == bool(one.warnings)


def workbook(folder, *sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(folder / "survey.xlsx")
    return folder / "survey.xlsx"


def text_file(folder, text):
    (folder / "survey").write_text(text, "utf-8")
    return folder / "survey"


@pytest.mark.parametrize("form", ["xlsx", "csv", "frame"])
@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([HEADING, [None, "deg", "(°)", "ft"], *IN_FEET], ""),
        ([MERGED, *IN_PARTS], ""),
        ([MERGED, [None, *["-"] * 7], *IN_PARTS], ""),
        ([MERGED, [None, *["dms"] * 6, "m"], *IN_PARTS], ""),
        ([MERGED, [None, "°", "'", "s", "d", "min", "sec", "m"], *IN_PARTS], ""),
        (
            [MERGED, ["A", 23, 30, "S", 46, 36, "W", 760], ["B", 23, 15, "S", 46, 30.6, "W", 761]],
            "",
        ),
        (
            [[*HEADING[:2], None, *HEADING[2:]], *([*x[:2], 3, *x[2:]] for x in (A, B))],
            "no heading",
        ),
        ([HEADING, A, HEADING[::-1], B[::-1]], ""),
        ([["id", *HEADING], [None, *A], ["B", None, *B[1:]]], ""),
        ([HEADING, A, B, ["Surveyed in 2020 by RTK"]], "'Surveyed in 2020 by RTK'"),
        ([HEADING, A, ["C", "TBD", "TBD"], B], "line 3 ('C, TBD, TBD')"),
        ([["Heights in feet", None, None, None], HEADING, A, B], "'Heights in feet'"),
        ([[*HEADING, "Datum"], [*A, "WGS 84"], [*B, "SAD69"]], "datum is 'SAD69'"),
    ],
)
def test_layouts_of_a_table(tmp_path, rows, warning, form):
    source = workbook(tmp_path, rows)
    if form == "csv":
        with (source := tmp_path / "a.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
    check(pandas.read_excel(source) if form == "frame" else source, warning=warning)


@pytest.mark.parametrize("separator", [",", " "])
def test_a_footnote_that_the_separator_cuts_up(tmp_path, separator):
    lines = [separator.join(map(str, row)) for row in (HEADING, A, B)]
    note = "Surveyed by Ana, Bo, Cy, Di, and Ed, 2020"
    check(text_file(tmp_path, "\n".join([*lines, note])), warning="line 4")


def test_a_bad_cell_under_a_merged_heading_is_an_error(tmp_path):
    with pytest.raises(sarscint.InputError, match="line 3: 'n/a' is not a number"):
        read_survey(workbook(tmp_path, [MERGED, IN_PARTS[0], ["B", -23, 15, "n/a", -46, 30, 36]]))


def test_every_sheet_is_used_or_named(tmp_path):
    def hide(book):
        book["S2"].sheet_state = "hidden"

    check(workbook(tmp_path, [HEADING, A], [], [HEADING[::-1], B[::-1]]))
    check(workbook(tmp_path, [HEADING, A], [HEADING, B], change=hide), [A], "'S2' was left out")
    check(workbook(tmp_path, [], [HEADING, B], change=hide), [B], "hidden sheet 'S2' was used")
    check(workbook(tmp_path, [["easting"], [5]], [HEADING, B]), [B], "'S1' has no positions")
    with pytest.raises(sarscint.InputError, match="sheet 'S2', line 2"):
        read_survey(workbook(tmp_path, [HEADING, A], [HEADING, ["B", 99, 99]]))


def test_merged_hidden_and_uncomputed_cells(tmp_path):
    def merge(book):
        for cells in ("A1:A2", "B1:C1", "D1:D2", "D3:D4"):
            book["S1"].merge_cells(cells)

    def hide(book):
        book["S1"].row_dimensions[3].hidden = True

    rows = [["Name", "Position", None, "Height"], [None, "Lat", "Lon"], A, B[:3]]
    check(workbook(tmp_path, rows, change=merge), [A, [*B[:3], 760]])
    check(workbook(tmp_path, [HEADING, A, B], change=hide), warning="hidden rows were used too")
    check(workbook(tmp_path, [HEADING, [*A[:3], "=1+1"]]), [[*A[:3], None]], "formulas in D2")


def test_a_stray_cell_costs_no_memory(tmp_path):
    path = workbook(tmp_path, [HEADING, A, B], change=lambda x: x["S1"].cell(100_000, 16384, "x"))
    tracemalloc.start()
    check(path, warning="line 100000 ('x')")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_a_survey_that_is_too_large_is_called_so(tmp_path):
    with pytest.raises(sarscint.InputError, match="over 50,000 rows"):
        read_survey(text_file(tmp_path, "lat,lon\n" + "1,2\n" * 50_001))
    for name in ("xl/workbook.xml", "doc.kml"):
        with zipfile.ZipFile(tmp_path / "large", "w", zipfile.ZIP_DEFLATED, 1) as archive:
            archive.writestr(name, bytes(50_000_001))
        with pytest.raises(sarscint.InputError, match="over the limit of 50 MB"):
            read_survey(tmp_path / "large")


def test_namesakes_are_numbered_and_keep_their_own_dates(tmp_path):
    rows = ["A,1,2,2020-01-01", "A,3,4,2020-01-01", "A,1.00001,2,2021-01-01", "A (1),5,6,"]
    survey = read_survey(text_file(tmp_path, "\n".join(["id,lat,lon,date", *rows, rows[-1]])))
    found = survey.at(NOW)
    assert {x.name: x.latitude_deg for x in found} == {"A (2)": 1.00001, "A (3)": 3, "A (1)": 5}
    assert "2 reflectors named 'A'" in found[0].warnings[0]


@given(
    st.lists(st.tuples(st.sampled_from(["A", "A (1)", "CR2", ""]), st.integers(0, 5)), min_size=1)
)
def test_no_place_is_lost_whatever_the_names(rows):
    frame = pandas.DataFrame([(*row, 0) for row in rows], columns=["name", "lat", "lon"])
    found = read_survey(frame).at(NOW)
    assert {one.latitude_deg for one in found} == {latitude for _, latitude in rows}


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def geojson(folder, *features, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return text_file(folder, json.dumps({"features": features, **named}))


def test_geojson_points_of_every_kind(tmp_path):
    a, b = ([one[2], one[1], one[3]] for one in (A, B))
    both = [["A (1)", *A[1:]], ["A (2)", *B[1:]]]
    check(geojson(tmp_path, feature("MultiPoint", [a, b], name="A")), both, "numbered")
    road = feature("LineString", [a, b], name="Road")
    check(geojson(tmp_path, feature("Point", a) | {"id": "A"}, road), [A], "left out: 'Road'")
    check(geojson(tmp_path, feature("Point", a, name="A", lat=A[1]), crs="EPSG:4326"), [A])
    check(geojson(tmp_path, feature("Point", a, name="A", lat=5)), [A], "and not 'lat'")


def test_a_crs_is_converted_or_refused_by_name(tmp_path, monkeypatch):
    # The central meridian of UTM zone 23 is 45° W, and its false origin lies on the equator.
    origin = feature("Point", [500_000, 10_000_000, 760], name="A")
    check(geojson(tmp_path, origin, crs="EPSG:32723"), [["A", 0, -45, 760]], "UTM zone 23S")
    fixed = feature("Point", list(pymap3d.geodetic2ecef(*A[1:])), name="A")
    check(geojson(tmp_path, fixed, crs="EPSG:4978"), [A], "converted")
    shifted = np.add(pymap3d.geodetic2ecef(*A[1:], pymap3d.Ellipsoid(6378160, 6356774.719)), SHIFT)
    old = feature("Point", [A[2], A[1]], name="A")
    (one,) = read_survey(geojson(tmp_path, old, crs="urn:ogc:def:crs:EPSG::4618")).at(NOW)
    assert one.geodetic[:2] == pytest.approx(pymap3d.ecef2geodetic(*shifted)[:2], abs=5e-5)
    with pytest.raises(sarscint.InputError, match="'our grid', has no known conversion"):
        read_survey(geojson(tmp_path, origin, crs="our grid"))
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(sarscint.UsageError, match="EPSG:32723 needs pyproj"):
        read_survey(geojson(tmp_path, origin, crs="EPSG:32723"))


def kml(row, mode):
    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">'
        f"<Placemark><name>{row[0]}</name><Point>{mode}"
        f"<coordinates>{row[2]},{row[1]},{row[3]}</coordinates></Point></Placemark></kml>"
    )


@pytest.mark.parametrize(
    ("tag", "mode", "height", "warning"),
    [
        ("altitudeMode", "absolute", 760, "above sea level"),
        ("altitudeMode", "relativeToGround", None, "relativeToGround are not heights"),
        ("altitudeMode", "clampToGround", None, "clampToGround are not heights"),
        ("gx:altitudeMode", "relativeToSeaFloor", None, "relativeToSeaFloor"),
        ("extrude", "0", 760, "have no mode"),
    ],
)
def test_kml_altitudes(tmp_path, tag, mode, height, warning):
    check(text_file(tmp_path, kml(A, f"<{tag}>{mode}</{tag}>")), [[*A[:3], height]], warning)


def test_every_document_of_a_kmz(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        for name, text in {"doc.kml": kml(A, ""), "b.kml": kml(B, ""), "model.dae": ""}.items():
            archive.writestr(name, text)
    check(tmp_path / "a.kmz", warning="sea level")


@pytest.mark.parametrize(
    ("spacing", "height_m", "is_found"),
    [
        ((400, 300), 760, False),
        ((0, 3000), 2400, False),
        ((0, 3000), 200, True),
        ((400, 0), 200, True),
    ],
)
def test_a_reflector_with_no_height_never_takes_a_neighbours_peak(
    tmp_path, spacing, height_m, is_found
):
    scene = {"preset": "nisar", "log10_ckl": 33.7, "lines": 512, "samples": 2400}
    made = sarscint.simulate(
        tmp_path, reflectors=3, spacing_m=spacing, at=(*A[1:3], height_m), **scene
    )
    survey = pandas.read_csv(made.survey)
    true = sarscint.measure(made.product, reflectors=survey, method="paper")
    rows = sarscint.measure(made.product, reflectors=survey.iloc[:, :3], method="paper")
    if is_found:
        assert [(x.line, x.sample) for x in rows] == [(x.line, x.sample) for x in true]
    else:
        assert [row.status for row in rows] == ["skipped"] * 3
        assert "cannot be told from that of CR" in rows[0].reason


@pytest.mark.parametrize("z", ["Z (ft)", "z_feet"])
def test_a_z_in_feet_beside_degrees_is_converted(tmp_path, z):
    rows = [[name, lon, lat, feet] for name, lat, lon, feet in IN_FEET]
    check(workbook(tmp_path, [["Name", "X", "Y", z], *rows]))


@pytest.mark.parametrize(("heading", "text"), [("height_ft", "12,500"), ("z", "1,250")])
def test_a_height_that_could_hold_thousands_is_refused(tmp_path, heading, text):
    (tmp_path / "a.csv").write_text(f"x;y;{heading}\n-68.1;-16.5;{text}")
    with pytest.raises(sarscint.InputError, match="thousands or decimals"):
        read_survey(tmp_path / "a.csv")
