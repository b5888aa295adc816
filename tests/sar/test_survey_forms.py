"""Surveys as people keep them: units, hemispheres, datums, and other kinds of file."""

import json
import zipfile

import pandas
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarscint
from sarscint.sar.point.survey import read_survey
from sarscint.sar.point.survey_columns import Columns

PLACE = (-7.95, -14.4, 120.5)
ECEF = ",".join(map(str, pymap3d.geodetic2ecef(*PLACE)))
KML = (
    '<kml xmlns="http://www.opengis.net/kml/2.2"><Folder><Placemark><name>A</name>'
    "<Point><coordinates> -14.4,-7.95,120.5 </coordinates></Point></Placemark></Folder></kml>"
)
POINT = {
    "geometry": {"type": "Point", "coordinates": [-14.4, -7.95, 120.5]},
    "properties": {"ID": "A"},
}


def first(source):
    return next(iter(read_survey(source).entries.values()))[0].reflector


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("name,lat,lon,Height (ft)\nA,-7.95,-14.4,395.34", ""),
        ("name,lat,lon,alt_km\nA,-7.95,-14.4,0.1205", ""),
        ("name,Latitude_WGS84,LongitudeDeg,HAE,height_sigma\nA,-7.95,-14.4,120.5,1", ""),
        ("name,Lat (°S),Lon W,h\nA,7.95,14.4,120.5", ""),
        ("name,lat,N/S,lon,E/W,h\nA,7.95,S,14.4,W,120.5", ""),
        ("name,lat_d,lat_m,lat_s,lon_deg,lon_min,lon_sec,h\nA,-7,57,0,-14,23,59.9999,120.5", ""),
        ("name,lat (rad),lon (rad),h\nA,-0.138753676,-0.251327412,120.5", ""),
        ("name,lat,lon,azimuth,elevation,height\nA,-7.95,-14.4,260,12,120.5", ""),
        ("Site,ID,lat,lon,height\nIsland,A,-7.95,-14.4,120.5", ""),
        ("# name lat lon height\nA -7.95 -14.4 120.5", ""),
        ("X,Y,Z,name\n-14.4,-7.95,120.5,A", ""),
        (f"name,x,y,z\nA,{ECEF}", ""),
        (json.dumps({"features": [POINT]}), ""),
        (KML, "sea level"),
        ("name,lat,lon,Height (m MSL)\nA,-7.95,-14.4,120.5", "sea level"),
        ("name,lat,lon,Elev (m a.s.l.),Ellipsoidal height\nA,-7.95,-14.4,9,120.5", "and not 'Elev"),
        ("name,lat,lon,h,mast height\nA,-7.95,-14.4,120.5,2", "'mast height' is not understood"),
        ("name,lat,lon,h\nA,-7.95,-14.4,120.5\n#B,-7.9,-14.4,1", "line 3"),
    ],
)
def test_each_form_gives_the_place(tmp_path, text, warning):
    (tmp_path / "survey").write_text(text, "utf-8")
    one = first(tmp_path / "survey")
    assert (one.name, *one.geodetic[:2]) == pytest.approx(("A", *PLACE[:2]), abs=1e-7)
    assert one.height_m == pytest.approx(PLACE[2], abs=0.01)
    assert warning in " ".join(one.warnings) and bool(warning) == bool(one.warnings)


def test_a_dataframe_a_workbook_and_a_kmz(tmp_path):
    frame = pandas.DataFrame([PLACE], pandas.Index(["A"], name="id"), ["lat", "lon", "height"])
    frame.to_excel(tmp_path / "a.xlsx", startrow=2)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    for source in (frame, tmp_path / "a.xlsx", tmp_path / "a.kmz"):
        assert (first(source).name, first(source).geodetic) == ("A", PLACE)


@pytest.mark.parametrize(
    ("validity", "is_used"), [("FALSE", False), ("0.0", False), ("7", True), ("", True)]
)
def test_validity(tmp_path, validity, is_used):
    (tmp_path / "a").write_text(f"lat,lon,validity\n1,2,{validity}")
    assert (first(tmp_path / "a").unusable_reason is None) == is_used


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,northing,easting\nA,1,2", "'name', 'northing', 'easting'"),
        ("x,y\n566000,9121000", "WGS 84"),
        ("lat,lon\n-147.5,65.1", "swapped"),
        ("lat (S),lon\n-7.95,1", "one sign or hemisphere"),
    ],
)
def test_refusals_say_what_was_found(tmp_path, text, words):
    (tmp_path / "a").write_text(text)
    with pytest.raises(sarscint.InputError, match=words):
        read_survey(tmp_path / "a")


@given(st.lists(st.text("latonhigemsdr _()°.", max_size=14), max_size=6))
def test_no_column_has_two_meanings(heading):
    columns = Columns(heading)
    used = [part.index for parts in columns.angles.values() for part in parts]
    used += [columns.height.index] if columns.height else []
    assert len(used) == len(set(used))


def test_slips_are_guessed(tmp_path):
    made = sarscint.simulate(tmp_path, lines=64)
    assert "swapped" in sarscint.measure(made.product, at=(-14.4, -7.95))[0].reason
    with pytest.raises(sarscint.UsageError, match="looks like a SAR product"):
        sarscint.measure(made.survey, reflectors=made.product)
    with pytest.raises(sarscint.UsageError, match="in metres, give 350"):
        sarscint.Assumptions(screen_height_km=350_000)
