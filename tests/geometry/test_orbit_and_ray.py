from datetime import datetime

import numpy as np
import ppigrf
import pymap3d
import pytest

from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable, UsageError
from sarscint.geometry.orbit import Orbit
from sarscint.geometry.ray import Ray, cross_screen, magnetic_field_angles

EPOCH = np.datetime64("2014-11-14T01:33", "ns")


def circle(time_s):
    angle = 1.07e-3 * np.asarray(time_s)
    unit = np.stack([np.cos(angle), 0 * angle, np.sin(angle)], axis=-1)
    return 7e6 * unit, 7e6 * 1.07e-3 * np.cross(unit, [0, 1, 0]), -7e6 * 1.07e-3**2 * unit


def ray_from(latitude, longitude, azimuth, elevation, slant_m):
    return Ray(
        ground_m=np.array(pymap3d.geodetic2ecef(latitude, longitude, 0)),
        satellite_m=np.array(pymap3d.aer2ecef(azimuth, elevation, slant_m, latitude, longitude, 0)),
        satellite_velocity_m_s=np.array(pymap3d.enu2uvw(0, 7500, 0, latitude, longitude)),
        time=EPOCH,
    )


def test_sixty_second_vectors_give_the_true_circle():
    nodes = np.arange(0.0, 600, 60)
    position, velocity, _ = circle(nodes)
    orbit = Orbit(epoch=EPOCH, time_s=nodes, position_m=position, velocity_m_s=velocity)
    times = np.linspace(0, 540, 41)
    for found, true in zip(orbit.state(times), circle(times), strict=True):
        np.testing.assert_allclose(found, true, atol=1e-4)


@pytest.mark.parametrize(("latitude", "longitude"), [(-7.9, -14.4), (69.6, 19.2), (-45.0, 170.0)])
def test_field_agrees_with_a_second_igrf_library(latitude, longitude):
    east, north, up = np.ravel(ppigrf.igrf(longitude, latitude, 350, datetime(2014, 11, 14)))
    expected = np.arctan2(east, north), np.arctan2(-up, np.hypot(east, north))
    assert magnetic_field_angles(latitude, longitude, 350, EPOCH) == pytest.approx(
        expected, abs=2e-4
    )


def test_vertical_ray_through_isotropic_plasma():
    still = Assumptions(axial_ratio=1, drift_m_s=0)
    crossing = cross_screen(ray_from(50, 10, 0, 90, 700e3), still)
    assert (crossing.latitude_deg, crossing.longitude_deg) == pytest.approx((50, 10))
    assert (crossing.sec_theta, crossing.geometric_factor) == pytest.approx((1, 1))
    assert crossing.v_eff_m_s == pytest.approx(3750)
    assert crossing.fresnel_distance_m == pytest.approx(175e3)


def test_sec_theta_is_taken_at_the_screen():
    crossing = cross_screen(ray_from(0, 0, 90, 30, 1200e3), Assumptions())
    sine = 6378.137 / (6378.137 + 350) * np.cos(np.radians(30))
    assert crossing.sec_theta == pytest.approx((1 - sine**2) ** -0.5)


def test_an_aircraft_is_below_the_screen():
    with pytest.raises(Unmeasurable, match="below the screen"):
        cross_screen(ray_from(34, -118, 90, 45, 17e3), Assumptions())


@pytest.mark.parametrize("height", [-1, float("nan"), "350", 350e3])
def test_impossible_assumptions_are_named(height):
    with pytest.raises(UsageError, match="screen_height_km"):
        Assumptions(screen_height_km=height)
