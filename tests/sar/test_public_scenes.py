"""The public scenes, against figures from ISCE3 and from the files' own geometry."""

from contextlib import closing

import pytest

import sarscint
from sarscint.api.measure_chip import measure_chip
from sarscint.assumptions import Assumptions
from sarscint.sar.image.geometry import pixel_to_point
from sarscint.sar.point.settings import Pixel
from sarscint.sar.point.survey import Reflector
from sarscint.sar.readers import open_product
from sarscint.simulation.overlay import overlay_screen

RIO_BRANCO = (
    "calib_RSLC_ALPSRP025826990_RIO_BRANCO_CR",
    "Corner_Reflector_Rio_Branco_ALPSRP025826990",
)


def measure(samples, product, targets, **settings):
    if isinstance(targets, str):
        targets = samples / "surveys" / f"{targets}.csv"
    return sarscint.measure(samples / "rslc" / f"{product}.h5", reflectors=targets, **settings)


def test_rio_branco_position_and_response(samples):
    (row,) = measure(samples, *RIO_BRANCO)
    assert (row.line, row.sample) == pytest.approx((50.09, 25.22), abs=0.03)
    predicted = row.line - row.line_offset_px, row.sample - row.sample_offset_px
    assert predicted == pytest.approx((50.11, 25.21), abs=0.02)
    assert row.time_utc.startswith(("2006-07-20T03:15:55.56", "2006-07-20T03:15:55.57"))
    assert row.slant_range_m == pytest.approx(754_873, abs=1)
    assert row.incidence_deg == pytest.approx(23.18, abs=0.05)
    assert row.azimuth_width_px == pytest.approx(1.31, abs=0.01)
    assert (row.pslr_db, row.islr_db) == pytest.approx((-14.9, -14.6), abs=0.15)
    assert row.scr_db == pytest.approx(35.3, abs=0.5)
    assert row.azimuth_bandwidth_hz == pytest.approx(1500, rel=0.02)
    assert row.doppler_centroid_hz == pytest.approx(65, abs=15)
    assert any("header says 1200 Hz" in warning for warning in row.warnings)


def test_rio_branco_in_range_is_as_perseo_quality_finds_it(samples):
    (row,) = measure(samples, *RIO_BRANCO)
    assert row.range_width_px == pytest.approx(1.07, abs=0.01)
    assert row.range_pslr_db == pytest.approx(-12.58, abs=0.05)
    assert row.range_islr_db == pytest.approx(-10.0, abs=0.2)
    # The peak is known to lie −0.02 lines of 3.6 m and +0.01 samples of 8.9 m from its place.
    assert (row.azimuth_offset_m, row.range_offset_m) == pytest.approx((-0.07, 0.09), abs=0.06)
    assert row.provenance is None


def test_rio_branco_screen_geometry(samples):
    (row,) = measure(samples, *RIO_BRANCO)
    assert (row.ipp_lat_deg, row.ipp_lon_deg) == pytest.approx((-9.98, -69.43), abs=0.01)
    assert row.geometric_factor == pytest.approx(1.005, abs=0.001)
    assert (row.v_eff_m_s, row.gamma) == pytest.approx((415, 18.3), rel=0.01)
    assert any("ranges over" in warning for warning in row.warnings)
    (shorter,) = measure(samples, *RIO_BRANCO, assumptions=Assumptions(axial_ratio=10))
    assert shorter.v_eff_m_s == pytest.approx(549, rel=0.01)


def test_rio_branco_is_quiet_but_fools_the_papers_recipe(samples):
    (row,) = measure(samples, *RIO_BRANCO)
    assert (row.status, row.p, row.log10_ckl) == ("not_detected", None, None)
    assert row.phase_rms_rad < 0.15
    (paper,) = measure(samples, *RIO_BRANCO, method="paper")
    assert paper.p < 1
    assert any("not the ionosphere" in warning for warning in paper.warnings)


@pytest.mark.parametrize("log10_ckl", [34.5, 35.0])
def test_screens_laid_over_rio_branco_are_recovered(samples, log10_ckl):
    with closing(open_product(samples / "rslc" / f"{RIO_BRANCO[0]}.h5")) as product:
        acquisition, pixels = product.acquisition, product.read("HH", slice(None), slice(None))
    point = pixel_to_point(acquisition, 50.11, 25.21)
    rows = [
        measure_chip(
            overlay_screen(acquisition, pixels, point, log10_ckl=log10_ckl, seed=seed).pixels,
            acquisition,
        )
        for seed in range(20)
    ]
    measured = [row for row in rows if row.status == "measured"]
    assert len(measured) >= 14
    for truth, name in ((log10_ckl, "log10_ckl"), (2.5, "p")):
        misses = [
            not getattr(row, f"{name}_low") < truth < getattr(row, f"{name}_high")
            for row in measured
        ]
        assert sum(misses) <= 3


def test_noise_free_scene(samples):
    (row,) = measure(samples, "REE_RSLC_out17", "REE_CR_INFO_out17")
    assert (row.line, row.sample) == pytest.approx((64, 64), abs=0.02)
    assert row.azimuth_width_px == pytest.approx(1.305, abs=0.01)
    assert row.pslr_db == pytest.approx(-17.8, abs=0.15)
    assert row.status == "not_detected"


def test_left_looking_scene(samples):
    rows = measure(samples, "calib_slc_pass1_20mhz", "REE_CORNER_REFLECTORS_INFO")
    assert [row.sample for row in rows] == pytest.approx([18.31, 1130.28, 1887.94], abs=0.03)
    for row in rows:
        assert (row.line, row.azimuth_width_px) == pytest.approx((100.31, 1.71), abs=0.03)
        assert row.status == "not_detected"


def test_every_target_gets_a_row_and_a_reason(samples):
    far = Reflector(name="far", latitude_deg=50, longitude_deg=10, height_m=0)
    rows = measure(
        samples, RIO_BRANCO[0], [far, Pixel(line=-4, sample=2), Pixel(line=85, sample=6)]
    )
    assert [row.status for row in rows] == ["skipped"] * 3
    assert ["outside" in row.reason for row in rows] == [True, True, False]
    assert "no point target" in rows[2].reason


def test_a_missing_layer_fails_by_name(samples):
    (row,) = measure(samples, "REE_RSLC_out17", [Pixel(line=64, sample=64)], pol="RV")
    assert row.status == "failed"
    assert "no RV layer" in row.reason
