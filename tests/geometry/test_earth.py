"""WGS 84 against pymap3d."""

import numpy as np
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarscint.geometry.earth import ecef_to_geodetic, geodetic_to_ecef, look_angles


@given(st.floats(-90, 90), st.floats(-180, 360), st.floats(-500, 3e7))
def test_both_ways(latitude, longitude, height):
    point = geodetic_to_ecef(latitude, longitude, height)
    np.testing.assert_allclose(point, pymap3d.geodetic2ecef(latitude, longitude, height), 0, 1e-6)
    np.testing.assert_allclose(geodetic_to_ecef(*ecef_to_geodetic(point)), point, 0, 1e-4)


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(1, 359), st.floats(-10, 89))
def test_look_angles(latitude, longitude, azimuth, elevation):
    target = np.array(pymap3d.aer2ecef(azimuth, elevation, 2e7, latitude, longitude, 50))
    found = look_angles(geodetic_to_ecef(latitude, longitude, 50), target)
    assert found == pytest.approx((azimuth, elevation), abs=1e-6)
