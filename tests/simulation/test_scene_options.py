"""Each option of a scene does what its name says, in the stated unit."""

import numpy as np
import pymap3d
import pytest

from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError
from sarscint.missions.flight import fly
from sarscint.missions.presets import PRESETS
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.scene import simulate_scene


def quiet(scr_db=None, **imaging):
    return simulate_scene(
        preset="nisar", log10_ckl=None, scr_db=scr_db, lines=512, imaging=Imaging(**imaging)
    )


def doppler_spectrum(scene, band_position):
    """The spectrum at these places in the true band, with the reflector's delay removed."""
    truth = scene.truth
    hz = truth.doppler_centroid_hz + np.array(band_position) * truth.azimuth_bandwidth_hz / 2
    lag_s = (np.arange(len(scene.pixels)) - truth.line) * scene.acquisition.line_interval_s
    return np.exp(-2j * np.pi * np.outer(hz, lag_s)) @ scene.pixels[:, round(truth.sample)]


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize("look_side", ["left", "right"])
@pytest.mark.parametrize("ascending", [True, False])
def test_the_orbit_makes_the_wanted_pass(name, look_side, ascending):
    preset = PRESETS[name].with_overpass(look_side=look_side, ascending=ascending, incidence_deg=33)
    truth = simulate_scene(preset=preset, log10_ckl=None, lines=16, samples=8).truth
    ray, site = truth.view.ray, preset.overpass
    _, elevation_deg, _ = pymap3d.ecef2aer(*ray.satellite_m, *truth.position)
    assert elevation_deg == pytest.approx(57, abs=1e-6)
    assert truth.position == pytest.approx((site.latitude_deg, site.longitude_deg, 0), abs=1e-5)
    assert truth.view.look_side == look_side
    assert (ray.satellite_velocity_m_s[2] > 0) == ascending
    assert abs(ray.time - site.time) < np.timedelta64(1, "us")


def test_the_orbit_obeys_gravity_in_the_turning_frame():
    position, velocity, acceleration = fly(PRESETS["nisar"]).state(700.0)
    spin = np.array([0, 0, 7.292115e-5])
    gravity = -3.986004418e14 * position / np.linalg.norm(position) ** 3
    apparent = -2 * np.cross(spin, velocity) - np.cross(spin, np.cross(spin, position))
    assert acceleration == pytest.approx(gravity + apparent, abs=1e-6)


def test_a_quiet_reflector_is_a_unit_sinc_at_the_true_position():
    scene = quiet()
    along = np.sinc((np.arange(512) - scene.truth.line) * 1200 / 1520)
    across = np.sinc((np.arange(64) - scene.truth.sample) * 40 / 48)
    assert np.abs(scene.pixels) == pytest.approx(np.abs(np.outer(along, across)), abs=0.006)


@pytest.mark.parametrize("imaging", [{}, {"weighting": "hamming"}, {"clutter_texture_db": 4.0}])
def test_clutter_has_the_stated_level_and_the_image_band(imaging):
    clutter = quiet(30.0, **imaging).pixels - quiet(**imaging).pixels
    power = np.abs(clutter) ** 2
    assert 10 * np.log10(power.mean()) == pytest.approx(-30, abs=0.3)
    assert (power.std() > 1.3 * power.mean()) == ("clutter_texture_db" in imaging)
    spectrum = np.mean(np.abs(np.fft.fft(clutter.T * np.hanning(512))) ** 2, axis=0)
    assert spectrum[np.abs(np.fft.fftfreq(512, 1 / 1520)) > 640].max() < 1e-3 * spectrum.max()


def test_slopes_edge_loss_and_defocus_shape_the_band_about_the_centroid():
    scene = quiet(
        doppler_centroid_hz=900.0,
        antenna_edge_db=4.0,
        antenna_slope_db=2.0,
        reflector_slope_db=1.0,
        defocus_rad=2.0,
    )
    x = np.array([-0.7, 0.0, 0.7])
    spectrum = doppler_spectrum(scene, x)
    spectrum /= spectrum[1]
    assert 20 * np.log10(np.abs(spectrum)) == pytest.approx(1.5 * x - 4 * x**2, abs=0.2)
    assert np.angle(spectrum[0] * spectrum[2]) == pytest.approx(2 * 2 * 0.7**2, abs=0.03)


def test_the_second_scatterer_has_its_level_and_place():
    alone = quiet()
    added = quiet(second_scatterer=(-20.0, 30.0)).pixels - alone.pixels
    assert np.sum(np.abs(added) ** 2) / np.sum(np.abs(alone.pixels) ** 2) == pytest.approx(
        0.01, rel=0.02
    )
    assert np.abs(added[:, 32]).argmax() == round(alone.truth.line + 30 * 1520 / 1200)


def test_header_factor_and_spectrum_shift_change_nothing_else():
    plain, flawed = quiet(40.0), quiet(40.0, header_bandwidth_factor=0.8, spectrum_shift=True)
    assert flawed.acquisition.azimuth_bandwidth_hz == pytest.approx(960)
    assert np.array_equal(flawed.pixels, plain.pixels * (-1) ** np.arange(512)[:, None])


def test_the_true_field_is_the_one_in_the_pixels():
    scene = simulate_scene(preset="biomass", log10_ckl=31.5, p=3.2, scr_db=None, seed=1)
    truth, middle = scene.truth, slice(200, -200, 20)
    doppler_hz = -truth.aperture_time_s[middle] * truth.view.doppler_rate_hz_s
    seen = doppler_spectrum(scene, 2 * doppler_hz / truth.azimuth_bandwidth_hz)
    field = truth.two_way_field[middle]
    assert np.std(seen / field) < 0.1 * np.std(seen)


def test_a_seed_repeats_and_another_differs():
    first, again, other = (simulate_scene(log10_ckl=33, seed=s, lines=64).pixels for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other, atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"preset": "sentinel"}, "choose from palsar2-spotlight"),
        ({"log10_ckl": 1e33}, "log10_ckl is"),
        ({"p": float("nan")}, "p is nan"),
        ({"lines": 10**9}, "lines is"),
        ({"seed": -1}, "seed is"),
        ({"assumptions": Assumptions(screen_height_km=900)}, "below the screen"),
        ({"preset": PRESETS["nisar"].with_overpass(latitude_deg=89.0)}, "cannot see latitude"),
        ({"preset": "biomass", "log10_ckl": 37, "p": 1.2}, "too rough"),
    ],
)
def test_impossible_scenes_are_refused(arguments, message):
    with pytest.raises(UsageError, match=message):
        simulate_scene(**{"log10_ckl": 33.0, **arguments})


def along_track(**faults):
    """The spectrum at the carrier over a faultless one's, against the place in the aperture."""
    options = {"preset": "palsar2-spotlight", "log10_ckl": None, "scr_db": None, "samples": 32}
    plain, faulty = (
        np.fft.fft(simulate_scene(imaging=Imaging(**x), **options).pixels.sum(axis=1))
        for x in ({}, faults)
    )
    place = -2 * np.fft.fftfreq(1024) * 8000 / 6900
    return place[np.abs(place) < 0.9], (faulty / plain)[np.abs(place) < 0.9]


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"cubic_rad": 1, "quartic_rad": -2}, lambda x: np.exp(1j * (x**3 - 2 * x**4))),
        ({"phase_step": (0.5, 0.3)}, lambda x: np.exp(0.5j * (x > 0.3))),
        ({"phase_tone": (0.2, 5)}, lambda x: np.exp(0.2j * np.sin(5 * np.pi * (x + 1) + 1))),
        ({"lost_pulses": (0.1, -0.4)}, lambda x: np.abs(x + 0.4) > 0.1),
    ],
)
def test_faults_in_the_echoes_lie_where_they_are_put(fault, expected):
    place, ratio = along_track(**fault)
    assert np.quantile(np.abs(ratio - expected(place)), 0.9) < 0.05


def test_the_squinted_presets_band_does_not_hold_zero_doppler():
    scene = simulate_scene(preset="nisar-squinted", log10_ckl=None)
    assert scene.acquisition.doppler_centroid_hz > scene.acquisition.azimuth_bandwidth_hz / 2
    turn = np.angle(np.vdot(scene.pixels[:-1], scene.pixels[1:])) / (2 * np.pi)
    assert turn % 1 * 1520 == pytest.approx(950, abs=30)
