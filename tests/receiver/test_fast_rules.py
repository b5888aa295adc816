"""Each rule of the estimator for fast phase has a case here that fails without it."""

from dataclasses import replace

import numpy as np
import pytest
from receiver_helpers import add_phase, measure, without_intensity
from scipy import fft

import sarscint
from sarscint.receiver.fast import cosines
from sarscint.simulation.layering import Layering
from sarscint.simulation.receiver import simulate_receiver


def receiver(log10_ckl, **options):
    """A record like a RINEX file's, with no I and Q."""
    usual = {"log10_ckl": log10_ckl, "rate_hz": 10, "satellites": 1}
    return without_intensity(simulate_receiver(**usual | options))


def holds(row, log10_ckl):
    return (row.log10_ckl_low or 0) <= log10_ckl <= (row.log10_ckl_high or 99)


def says(row, words):
    return any(words in text for text in (row.reason or "", *row.warnings))


def burst(t, size=0.15):
    inside = np.abs(t - 200) < 5
    return size * np.cumsum(np.random.default_rng(0).standard_normal(len(t)) * inside)


def test_a_carried_antenna_is_skipped():
    found = receiver(None, satellites=4, duration_s=120)
    for number, own in enumerate(found.tracks.values()):
        for track in own.values():
            path_m = 3 * np.sin(np.arange(1200) / 25 + 1.5 * number)
            track.cycles[:] += path_m * track.frequency_hz / 299792458
    assert all(says(row, "antenna is moving") for row in measure(found, window_s=120))


def test_a_turning_antenna_is_skipped():
    rows = measure(receiver(None, satellites=3, turns=8))
    assert all(says(row, "share their ripples") for row in rows)


@pytest.mark.parametrize("seed", range(4))
def test_a_loops_noise_is_not_turbulence(seed):
    """The last two loops lie between those that the estimator tries."""
    loop = {"aided_l2_hz": (0.3, 0.5, 0.69, 0.87)[seed], "noise_rad": 0.2, "seed": seed}
    assert measure(receiver(None, **loop))[0].status == "not_detected"


def test_a_steep_spectrum_under_a_fast_drift_is_measured():
    """Its best fits lie far from where the search starts, and must not be given up."""
    true, time = sarscint.Assumptions(drift_m_s=530), np.datetime64("2014-11-15T09:43", "ns")
    for row in measure(receiver(33.2, p=3, assumptions=true, satellites=3, time=time)):
        assert row.v_eff_source == "measured" and row.log10_ckl == pytest.approx(33.2, abs=0.25)


def test_a_speed_from_the_outer_scale_alone_is_used_and_says_so():
    fast = sarscint.Assumptions(drift_m_s=800)
    (row,) = measure(receiver(33.3, noise_rad=0.15, p=3, assumptions=fast))
    assert holds(row, 33.3) and says(row, "assumed outer scale") and row.evidence == "phase"


def test_s4_gives_the_speed_where_noise_hides_the_nulls():
    """The first record also fits a very slow scan of a thick layer, so the indices measure it."""
    true = sarscint.Assumptions(drift_m_s=400, outer_scale_km=100)
    sky = {"log10_ckl": 34.3, "p": 3, "rate_hz": 20, "noise_rad": 0.5, "assumptions": true}
    records = [simulate_receiver(satellites=1, seed=seed, **sky) for seed in (0, 1, 3)]
    rows = [measure(found)[0] for found in records]
    (exact,) = measure(records[1], assumptions=true, scan_speed="assumed")
    assert all(holds(row, 34.3) for row in rows)
    for row in rows[1:]:
        assert (row.v_eff_source, row.evidence, row.basis) == ("measured", "diffraction", "phase")
        assert row.v_eff_m_s == pytest.approx(exact.v_eff_m_s, rel=0.25)


def test_s4_measures_what_a_noisy_phase_cannot():
    found = simulate_receiver(log10_ckl=34.6, rate_hz=10, satellites=1)
    second = next(iter(found.tracks.values()))["2L"]
    second.cycles[:] += np.random.default_rng(0).normal(0, 0.4, 6000)
    (row,) = measure(found)
    assert (row.status, row.basis) == ("measured", "indices") and holds(row, 34.6)


def test_multipath_in_the_intensity_is_not_turbulence():
    rows = measure(simulate_receiver(log10_ckl=None, rate_hz=10, multipath=(5, 20), satellites=2))
    assert all(row.status == "not_detected" and row.s4 > 0.1 for row in rows)


def wander(t):
    return np.cumsum(np.random.default_rng(0).normal(0, 0.7, len(t)))


def test_a_rough_phase_with_a_flat_intensity_is_refuted():
    (row,) = measure(add_phase(simulate_receiver(log10_ckl=None, rate_hz=10, satellites=1), wander))
    assert row.status == "not_detected" and says(row, "intensity allows")


def test_only_diffraction_counts_as_that_evidence():
    (screen,), (wandering,) = measure(receiver(34)), measure(add_phase(receiver(None), wander))
    assert (screen.evidence, wandering.evidence) == ("diffraction", "phase")


def test_one_carrier_with_i_and_q_is_measured():
    found = simulate_receiver(
        log10_ckl=34.8, rate_hz=20, satellites=2, assumptions=sarscint.Assumptions(drift_m_s=250)
    )
    alone = replace(found, tracks={name: {"1C": own["1C"]} for name, own in found.tracks.items()})
    for row in measure(alone):
        assert (row.status, row.basis, row.signals) == ("measured", "indices", "L1C")
        assert row.log10_ckl == pytest.approx(34.8, abs=0.25) and row.v_eff_source == "measured"
    assert all(says(row, "only one frequency") for row in measure(alone, method="paper"))


def test_s4_measures_what_fades_on_the_lower_carrier_hide():
    found = simulate_receiver(log10_ckl=35.4, rate_hz=25, satellites=1)
    (row,) = measure(found)
    assert (row.status, row.basis) == ("measured", "indices") and holds(row, 35.4)
    assert measure(without_intensity(found))[0].status == "saturated"


def test_small_steps_are_not_turbulence():
    (row,) = measure(add_phase(receiver(None), lambda t: 0.6 * (t > 150) - 0.5 * (t > 420)))
    assert row.status == "not_detected" and "step in the phase" in row.reason


def test_a_tone_beside_a_screen_is_taken_out():
    (clean,), (row,) = (
        measure(receiver(33.5)),
        measure(add_phase(receiver(33.5), lambda t: np.sin(3 * t))),
    )
    assert says(row, "tone with a period of 2.09 s")
    assert (row.log10_ckl, row.p) == pytest.approx((clean.log10_ckl, clean.p), abs=0.03)


def test_a_screens_own_peaks_are_not_named():
    assert measure(receiver(34.3))[0].warnings == ()


def shallow(t):
    white = np.fft.rfft(np.random.default_rng(0).normal(0, 0.08, len(t)))
    return np.fft.irfft(white * np.maximum(np.fft.rfftfreq(len(t), t[1]), 0.01) ** -0.65)


def test_multipath_is_not_turbulence():
    humps = receiver(None, seed=2, multipath=(3, 60), rate_hz=1)
    for found in (humps, add_phase(receiver(None, rate_hz=5), shallow)):
        (row,) = measure(found)
        assert row.status == "not_detected" and says(row, "multipath explains")


def test_a_phase_too_rough_for_multipath_is_measured():
    fast = sarscint.Assumptions(drift_m_s=400)
    (row,) = measure(receiver(34.6, rate_hz=1, p=3, noise_rad=0.3, assumptions=fast))
    assert row.status in ("measured", "saturated")


def test_humps_beside_a_screen_are_left_out():
    (row,) = measure(receiver(33.6, multipath=(4, 40)))
    assert says(row, "humps under") and row.p == pytest.approx(2.5, abs=0.15) and holds(row, 33.6)


def test_humps_are_not_the_nulls_of_a_slow_scan():
    slow = sarscint.Assumptions(drift_m_s=50)
    (row,) = measure(receiver(33.9, seed=10, multipath=(4, 20), assumptions=slow))
    assert row.log10_ckl == pytest.approx(33.9, abs=0.2)


def test_the_transforms_equal_scipys():
    values = np.random.default_rng(0).normal(size=37)
    assert cosines.to_cosines(values) == pytest.approx(fft.dct(values, norm="ortho"))
    assert cosines.from_cosines(values) == pytest.approx(fft.idct(values, norm="ortho"))
    assert cosines.sine_sums(values, 37)[1:-1] == pytest.approx(fft.dst(values[1:], 1) / 2)


def test_a_burst_has_its_own_times():
    found = receiver(34.3, bubble=(0, 0.25))
    (row,), (steady,) = measure(found), measure(receiver(34.3))
    assert (steady.start_utc[11:19], steady.end_utc[11:19]) == ("01:05:00", "01:15:00")
    assert row.start_utc[11:] < "01:05:30" < "01:06" < row.time_utc[11:] < "01:06:40"
    assert "01:07" < row.end_utc[11:] < "01:08" and says(row, "not steady")
    assert abs(row.elevation_deg - steady.elevation_deg) > 0.3


def test_a_brief_burst_is_cut_out_and_widens_the_intervals():
    (clean,), (row,) = measure(receiver(33.5)), measure(add_phase(receiver(33.5), burst))
    assert says(row, "brief disturbance from 01:08:1") and holds(row, 33.5)
    assert row.p_high - row.p_low > max(0.4, clean.p_high - clean.p_low + 0.1)


def test_a_long_burst_keeps_the_warning_of_a_brief_one():
    found = add_phase(receiver(33.8, bubble=(0.15, 0.55)), lambda t: burst(t, 0.3))
    (row,) = measure(found)
    assert says(row, "brief disturbance") and says(row, "not steady")


def test_a_thick_layer_keeps_its_p():
    rows = measure(receiver(34, satellites=3, layering=Layering(layer_thickness_km=200)))
    assert all(holds(row, 34) and row.p_low < 2.5 < row.p_high for row in rows)
    assert [row.break_m for row in rows] == [None] * 3


@pytest.mark.parametrize("seed", [0, 2])
def test_an_e_layer_is_not_taken_for_a_tracking_loop(seed):
    aurora = {"at": (69.66, 18.94, 130), "assumptions": sarscint.Assumptions(drift_m_s=300)}
    sky = {"p": 2.2, "layering": Layering(second_layer=(110, 0.4, 0)), "seed": seed}
    rows = measure(receiver(33.9, rate_hz=25, satellites=3, **sky, **aurora))
    assert [row.p for row in rows] == pytest.approx([2.2] * 3, abs=0.17)
    assert all(row.p_low < 2.2 < row.p_high for row in rows)


def test_a_limit_from_fades_allows_for_the_fit():
    layering = Layering(layer_thickness_km=100, second_layer=(110, 0.4, 20))
    aurora = {"at": (69.66, 18.94, 130), "time": np.datetime64("2014-11-15T20:00", "ns")}
    row = measure(receiver(33.7, p=3, satellites=4, layering=layering, **aurora))[2]
    assert row.status == "saturated" and holds(row, 33.7)


def test_an_aided_signal_widens_the_interval_of_p():
    rows = measure(receiver(34, satellites=4, aided_l2_hz=0.3))
    assert all(row.p_low < 2.5 < row.p_high for row in rows)


def test_a_spread_of_speeds_widens_the_intervals():
    layering = Layering(layer_thickness_km=200)
    assert holds(measure(receiver(34, satellites=4, seed=4, layering=layering))[3], 34)


@pytest.mark.parametrize("log10_ckl", [33.3, 34.3])
def test_a_bend_is_not_taken_for_the_outer_scale(log10_ckl):
    sky = {"p": 2.2, "second_slope": (3.8, 400), "layering": Layering(layer_thickness_km=100)}
    row = measure(receiver(log10_ckl, satellites=4, **sky))[3]
    assert row.v_eff_m_s < 60 and holds(row, log10_ckl)


def test_a_thick_layer_is_not_taken_for_a_very_slow_scan():
    rows = measure(receiver(34, satellites=4, layering=Layering(layer_thickness_km=200)))
    assert [row.p for row in rows] == pytest.approx([2.5] * 4, abs=0.2)
    assert min(row.v_eff_m_s for row in rows) > 20


def test_a_fast_scan_cannot_have_a_very_wide_layer():
    """Such a layer imitates a bend in the spectrum, with a CkL that is 250 times too low."""
    sky = {"p": 2.2, "second_slope": (3.8, 400), "layering": Layering(layer_thickness_km=100)}
    row = measure(receiver(33.8, satellites=4, seed=3, **sky))[3]
    assert row.v_eff_m_s < 60 and holds(row, 33.8)


def test_a_broken_phase_is_skipped():
    (row,) = measure(receiver(33.5, slips=150))
    assert row.status == "skipped" and says(row, "broken by")


def test_intervals_widen_in_stronger_scatter():
    (row,) = measure(receiver(35, seed=1, rate_hz=25))
    assert row.log10_ckl_low < 34.95
    (row,) = measure(receiver(35, seed=0, rate_hz=25))
    assert row.p_high - row.p_low > 0.35
