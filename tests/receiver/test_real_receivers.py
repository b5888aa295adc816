"""What receivers and sites do to the phase is not turbulence, and does not hide it."""

import re

import numpy as np
import pytest
from receiver_helpers import measure
from scipy import integrate

import sarscint
from sarscint.physics.tracking import loop_response
from sarscint.simulation.receiver import simulate_receiver


def errors(rows, log10_ckl, p=2.5):
    assert {row.status for row in rows} == {"measured"}
    return np.sqrt(
        np.mean([((x.log10_ckl - log10_ckl) ** 2, (x.p - p) ** 2) for x in rows], axis=0)
    )


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_loops_noise_bandwidth_is_its_definition(order):
    area, _ = integrate.quad(lambda f: abs(loop_response(np.array(f), 15, order)) ** 2, 0, np.inf)
    assert area == pytest.approx(15, rel=0.02)


@pytest.mark.parametrize(
    "trait",
    [
        {"gaps": (3, 0.5), "slips": 3},
        {"gaps": (2, 8), "noise_rad": 0.2},
        {"multipath": (3, 20)},
        {"multipath": (5, 60), "rate_hz": 1},
        {"held_flag": True, "noise_rad": 0.22},
        {"loop_hz": 8, "noise_rad": 0, "rate_hz": 50},
        {"aided_l2_hz": 0.5, "noise_rad": 0.2},
        {"turns": 6},
    ],
    ids=str,
)
def test_a_quiet_sky_stays_quiet(trait):
    rows = measure(simulate_receiver(**{"log10_ckl": None, "rate_hz": 10} | trait))
    assert {row.status for row in rows} == {"skipped" if "turns" in trait else "not_detected"}


@pytest.mark.parametrize(
    "trait",
    [
        {"loop_hz": 10, "noise_rad": 0, "rate_hz": 50, "gaps": (2, 4), "slips": 3},
        {"aided_l2_hz": 0.3},
        {"held_flag": True},
        {"multipath": (2, 40)},
    ],
    ids=str,
)
def test_turbulence_is_measured_through_each_trait(trait):
    rows = measure(simulate_receiver(**{"log10_ckl": 34, "rate_hz": 10} | trait))
    assert np.all(errors(rows, 34) < 0.2)


def test_clean_rows_have_no_warning():
    rows = measure(simulate_receiver(log10_ckl=33.5, rate_hz=10, satellites=5))
    assert [row.warnings for row in rows] == [()] * 5


@pytest.mark.parametrize("drift_m_s", [-150, 600])
def test_the_drift_is_measured_unless_it_is_to_be_assumed(drift_m_s):
    true = sarscint.Assumptions(drift_m_s=drift_m_s)
    found = simulate_receiver(log10_ckl=33.8, rate_hz=20, satellites=3, assumptions=true)
    rows, known = measure(found), measure(found, assumptions=true, scan_speed="assumed")
    assert [x.v_eff_m_s for x in rows] == pytest.approx([x.v_eff_m_s for x in known], rel=0.08)
    assert np.all(errors(rows, 33.8) < 0.15)
    for row in measure(found, scan_speed="assumed"):
        assert (row.status, row.v_eff_source, row.drift_m_s) == ("measured", "assumed", 100)
        assert any("scan speed" in note for note in row.warnings)


@pytest.mark.parametrize("log10_ckl", [34.8, 35.4])
def test_intervals_and_limits_hold_in_stronger_scatter(log10_ckl):
    rows = measure(simulate_receiver(log10_ckl=log10_ckl, rate_hz=25))
    assert all(row.log10_ckl_low < log10_ckl < (row.log10_ckl_high or 99) for row in rows)


def test_a_bubble_is_timed_and_measured_alone():
    rows = measure(simulate_receiver(log10_ckl=34, rate_hz=10, satellites=3, bubble=(0.5, 0.75)))
    for row in rows:
        times = re.search(r"not steady.* from 01:(..):(..) to 01:(..):(..)", " ".join(row.warnings))
        seconds = np.reshape(times.groups(), (2, 2)).astype(int) @ [60, 1]
        assert seconds == pytest.approx([600, 750], abs=30)
    assert errors(rows, 34)[0] < 0.25


def test_two_slopes_are_told():
    rows = measure(simulate_receiver(log10_ckl=34, p=2.2, rate_hz=20, second_slope=(3.8, 400)))
    assert sum("two slopes" in " ".join(row.warnings) for row in rows) >= 3


@pytest.mark.parametrize(
    ("name", "orbits", "window_s", "is_fixed"),
    [
        ("SEPT265G.21O", "SEPT2650.21P", 360, False),
        ("SEPT265G.21O", "SEPT2650.21P", 60, False),
        ("3034265G.21O", "SEPT2650.21P", 360, True),
        ("gnss_1730.obs", "gnss_1730.nav", 120, False),
        ("gnss_1730.obs", "gnss_1730.nav", 30, False),
    ],
)
def test_a_real_rover_its_base_and_a_walk_show_none(samples, name, orbits, window_s, is_fixed):
    folder = samples / "moving"
    rows = sarscint.gnss(folder / name, orbits=folder / orbits, window_s=window_s)
    assert {row.status for row in rows} <= {"not_detected", "skipped"}
    assert not is_fixed or sum(row.status == "not_detected" for row in rows) >= 10


@pytest.mark.parametrize("p", [2, 3.5])
def test_fades_and_slips_are_not_taken_for_motion(p):
    fast = sarscint.Assumptions(drift_m_s=600)
    found = simulate_receiver(
        log10_ckl=36, p=p, satellites=2, rate_hz=10, slips=30, assumptions=fast
    )
    assert not any("antenna" in (row.reason or "") for row in measure(found))
