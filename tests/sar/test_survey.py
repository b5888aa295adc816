import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarscint.errors import InputError
from sarscint.sar.point.survey import read_survey
from sarscint.text.values import parse_angle, parse_date

NOW = np.datetime64("2024-01-01", "ns")


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "survey.csv").write_bytes(text.encode(encoding))
    return read_survey(tmp_path / "survey.csv").at(NOW)


def test_every_sample_survey_gives_heights_and_names(samples):
    surveys = {path.stem: read_survey(path).at(NOW) for path in (samples / "surveys").iterdir()}
    assert all(one.height_m is not None for survey in surveys.values() for one in survey)
    first = surveys["rosamond_corner_reflectors_data"][0]
    assert (first.name, first.latitude_deg, first.height_m) == ("ROS00CR", 34.79696932, 660.7852)


def test_the_last_survey_before_the_image_is_used_and_moved(samples):
    survey = read_survey(samples / "surveys" / "NISAR_ANC_CORNER_REFLECTORS_001.csv")
    early, late = (survey.at(np.datetime64(day, "ns"))[0] for day in ("2021-12-17", "2022-09-01"))
    assert (early.height_m, late.height_m) == pytest.approx((480.1213, 480.1213), abs=1e-4)
    north_m = (late.latitude_deg - early.latitude_deg) * 110_950
    assert north_m == pytest.approx(-1.3562502e-10 * 258 * 86400, rel=0.01)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon,height\nCôte,-7.5,-14.25,30.5",
        "My survey\r\n\r\nLON;Height (m);Latitude;ID\r\n;;;\r\n-14,25;30,5;-7,5;Côte\r\n",
        "# note\nName\tLat\tLong\tAlt\nCôte\t7°30'00\"S\t14 15 W\t30.5\n# end",
        "name  lat  lon  h\nCôte  S7.5  345.75  30.5\n",
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    (one,) = read(tmp_path, text, encoding)
    assert (one.name, one.latitude_deg, one.longitude_deg % 360, one.height_m) == (
        "Côte",
        -7.5,
        345.75,
        30.5,
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no heading row"),
        ("lat,lon\n", "no reflectors"),
        ("lat,lon\n97,5", "line 2: the latitude is 97"),
        ("lat,lon\n-7,5,-14,2", "more cells than headings"),
        ("lat,lon\n-7 S,5", "one sign or hemisphere"),
        ("lat,lon,date\n7,5,03/04/2020", "day first or month first"),
        ("id,lat,lon\nA,7,5\nB,8,", "line 3: the row has no latitude or no longitude"),
    ],
)
def test_a_doubtful_table_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_validity_zero_is_unusable(tmp_path):
    good, bad = read(tmp_path, "lat,lon,validity\n1,2,7\n3,4,0")
    assert (good.unusable_reason, good.height_m) == (None, None)
    assert "out of service" in bad.unusable_reason


@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 59), st.sampled_from("+-"))
def test_sexagesimal_angles(degrees, minutes, seconds, sign):
    expected = float(f"{sign}1") * (degrees + minutes / 60 + seconds / 3600)
    assert parse_angle(f"{sign}{degrees}:{minutes}:{seconds}", "NS") == pytest.approx(expected)


@given(st.datetimes().filter(lambda time: time.year > 1000))
def test_dates_in_unambiguous_spellings(time):
    for form in (
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S",
    ):
        assert parse_date(time.strftime(form)) == np.datetime64(time, "us" if "%f" in form else "s")


@pytest.mark.parametrize(
    ("name", "read", "is_doubtful"),
    [(b"S\xe3o", "São", True), ("Sãõ".encode() + b"\xff", "Sãõ\ufffd", True), (b"CR", "CR", False)],
)
def test_a_guessed_encoding_warns_on_the_names_that_it_could_change(
    tmp_path, name, read, is_doubtful
):
    (tmp_path / "a.csv").write_bytes(b"name,lat,lon\n%b,1,2\n\xe9,3,4" % name)
    first = read_survey(tmp_path / "a.csv").at(np.datetime64("2020"))[0]
    assert (first.name, bool(first.warnings)) == (read, is_doubtful)


@pytest.mark.parametrize("text", ["–7.95", "－７．９５", "-7.95E0", "S 7 57", "7°57′00″S"])
def test_typographic_angles(text):
    assert parse_angle(text, "NS") == pytest.approx(-7.95)


def test_a_row_of_totals_is_no_reflector(tmp_path):
    text = "name,lat,lon\nA,64.1,-147\nTotality,64.2,-147\nGrand Total,128.3,-294\n"
    assert [one.name for one in read(tmp_path, text)] == ["A", "Totality"]
    assert "totals were left out (line 4)" in read(tmp_path, text)[0].warnings[0]
