"""ALOS-1's beam-centre geometry, ALOS-4's layout, and the proof that each product must give."""

import re
import struct
from contextlib import closing

import numpy as np
import pytest

import sarscint
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.sar.readers import open_product


def patch(folder, kind, offset, data):
    with next(folder.glob(f"{kind}*")).open("r+b") as file:
        file.seek(720 + offset)
        file.write(data)


def measured(folder, preset, format="ceos"):
    made = sarscint.simulate(folder, preset=preset, format=format, name=format, log10_ckl=34)
    return made, sarscint.measure(made.product, reflectors=made.survey)[0]


@pytest.mark.parametrize(
    ("centroid_hz", "time_s", "range_m"),
    [
        (0, 55757.812654, 881723.400),
        (125, 55757.562124, 881725.248),
        (-60, 55757.932908, 881723.826),
    ],
)
def test_beam_centre_times_on_a_real_orbit(samples, centroid_hz, time_s, range_m):
    """The expected values solve the Doppler equation in full."""
    text = (samples / "alos1" / "test_alos.slc.par").read_text()
    position, velocity = (
        np.array(re.findall(rf"state_vector_{x}_\d+: +(\S+) +(\S+) +(\S+)", text), float)
        for x in ("position", "velocity")
    )
    times_s = 55440 + 60.0 * np.arange(11)
    orbit = sarscint.Orbit(
        epoch=np.datetime64("2010-01-17"),
        time_s=times_s,
        position_m=position,
        velocity_m_s=velocity,
    )
    grid = {
        "lines": 9,
        "samples": 9,
        "line_interval_s": 1,
        "range_spacing_m": 1,
        "near_range_m": 881e3,
    }
    header = sarscint.Acquisition(
        orbit=orbit,
        look_side="right",
        wavelength_m=0.2360571,
        first_line_time_s=55757,
        line_doppler_hz=(centroid_hz - 88.17, 0.1),
        **grid,
    )
    view = view_point(header, point_m := geodetic_to_ecef(-32.170898, 116.086933, 0))
    assert 55757 + view.line == pytest.approx(time_s, abs=2e-5)
    assert 881e3 + view.sample == pytest.approx(range_m, abs=0.02)
    np.testing.assert_allclose(pixel_to_point(header, view.line, view.sample), point_m, 0, 0.02)


@pytest.mark.parametrize(("preset", "prefix"), [("alos1", 412), ("alos4", 800)])
def test_ceos_gives_what_a_zero_doppler_product_does(tmp_path, preset, prefix):
    (made, row), (plain, expected) = measured(tmp_path, preset), measured(tmp_path, preset, "rslc")
    assert next(made.product.glob("IMG*")).stat().st_size == 720 + 1024 * (prefix + 8 * 64)
    assert sarscint.info(made.product).format.startswith(f"ALOS-{preset[-1]}")
    assert (row.status, row.time_utc) == ("measured", expected.time_utc)
    for name, tolerance in {
        "log10_ckl": 0.03,
        "line_offset_px": 0.1,
        "sample_offset_px": 0.1,
        "ipp_lat_deg": 1e-3,
    }.items():
        assert getattr(row, name) == pytest.approx(getattr(expected, name), abs=tolerance)
    with closing(open_product(made.product)) as ours, closing(open_product(plain.product)) as other:
        a, b = (x.acquisition.orbit.utc(x.acquisition.first_line_time_s) for x in (ours, other))
    # 100 Hz is about 0.2 s, and an approaching target comes earlier.
    assert (b - a) / np.timedelta64(1, "s") == pytest.approx(0.195 * (preset == "alos1"), abs=0.01)


@pytest.mark.parametrize(
    ("preset", "kind", "offset", "data", "words"),
    [
        ("alos1", "LED", 1734, b"%16.7f" % 150, "ALOS-1 geometry is not as expected"),
        ("alos1", "LED", 1062, b"ESA", "processed by ESA"),
        ("alos4", "LED", 422, b"11", "ScanSAR"),
        ("alos4", "IMG", 116, struct.pack(">i", 85_000_000), "ALOS-4 geometry"),
        ("palsar2-spotlight", "LED", 710, b"%16.7f" % 90, "ALOS-2 geometry"),
    ],
)
def test_what_fails_the_proof_is_refused_by_name(tmp_path, preset, kind, offset, data, words):
    made = sarscint.simulate(tmp_path, preset=preset, format="ceos", lines=64)
    patch(made.product, kind, offset, data)
    with pytest.raises(sarscint.InputError, match=words):
        sarscint.info(made.product)


def test_alos_1_is_mapped(tmp_path):
    options = {
        "preset": "alos1",
        "ground": "forest",
        "lines": 4096,
        "samples": 512,
        "log10_ckl": 33.5,
    }
    ours, plain = (
        sarscint.map_turbulence(sarscint.simulate(tmp_path, format=x, name=x, **options).product)[0]
        for x in ("ceos", "rslc")
    )
    assert ours.log10_ckl_low < 33.5 < ours.log10_ckl_high
    assert (ours.log10_ckl, ours.ipp_lat_deg) == pytest.approx(
        (plain.log10_ckl, plain.ipp_lat_deg), abs=0.02
    )
