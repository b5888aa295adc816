"""Switch off each rule of the GNSS estimators in turn, and count what changes.

python benchmarks/gnss_rules.py [--scale 1] [--workers 2] [--write]
python benchmarks/gnss_rules.py --tests
"""

import math
import sys
import zlib
from functools import partial

import gnss_accuracy
import index_accuracy
import numpy as np
from ablation import ROOT, Rule, Study, Trial, run_ablation
from study import SAMPLES

import sarscint
from sarscint.simulation.layering import Layering
from sarscint.simulation.receiver import simulate_receiver

sys.path.append(str(ROOT / "tests" / "receiver"))
from receiver_helpers import add_phase, add_slip, measure, without_intensity  # noqa: E402


def list_rules():
    def rule(name, test, attribute, replacement):
        file, _, function = test.partition(":")
        patches = {f"sarscint.receiver.{attribute}": replacement}
        return Rule(name, patches, f"tests/receiver/test_{file}.py::test_{function}")

    def never(*arguments):
        return False

    def nothing_flagged(steps, *others):
        return np.zeros(steps.shape, bool)

    return [
        rule(
            "Fast: an antenna that is carried",
            "fast_rules:a_carried_antenna_is_skipped",
            "fast.rows.is_carried",
            never,
        ),
        rule(
            "Fast: ripples that the satellites share",
            "fast_rules:a_turning_antenna_is_skipped",
            "fast.rows.shaken_satellites",
            lambda series: set(),
        ),
        rule(
            "Fast: a phase of junk",
            "gnss_measure:a_phase_of_junk_is_not_saturation",
            "fast.rows._require_plausible",
            never,
        ),
        rule(
            "Fast: tracking loops",
            "fast_rules:a_loops_noise_is_not_turbulence",
            "fast.model._LOOP_PENALTY",
            1e9,
        ),
        rule(
            "Fast: the price of a fast scan",
            "fast_rules:a_bend_is_not_taken_for_the_outer_scale",
            "fast.model._CORNER_PENALTY",
            0,
        ),
        rule(
            "Fast: thick layers and E layers",
            "fast_rules:a_thick_layer_keeps_its_p",
            "fast.model._PROFILE_PENALTY",
            1e9,
        ),
        rule(
            "Fast: thick layers near the assumed speed",
            "fast_rules:a_thick_layer_is_not_taken_for_a_very_slow_scan",
            "fast.model._VERY_SLOW_FACTOR",
            math.inf,
        ),
        rule(
            "Fast: the widest layers only for slow scans",
            "fast_rules:a_fast_scan_cannot_have_a_very_wide_layer",
            "fast.profiles._DISTANCE_WIDTH",
            math.inf,
        ),
        rule(
            "Fast: no loop is tried again",
            "fast_rules:an_e_layer_is_not_taken_for_a_tracking_loop",
            "fast.explaining._may_need_no_loop",
            never,
        ),
        rule(
            "Fast: the error of a spread of speeds",
            "fast_rules:a_spread_of_speeds_widens_the_intervals",
            "fast.estimator._SPREAD_ERRORS",
            (0, 0),
        ),
        rule(
            "Fast: the error of an aided signal",
            "fast_rules:an_aided_signal_widens_the_interval_of_p",
            "fast.estimator._AIDED_ERROR",
            0,
        ),
        rule(
            "Fast: a limit from fades allows for the fit",
            "fast_rules:a_limit_from_fades_allows_for_the_fit",
            "fast.estimator._FADE_ERROR",
            -99,
        ),
        rule(
            "Fast: the intensity in the scan speed",
            "fast_rules:s4_gives_the_speed_where_noise_hides_the_nulls",
            "fast.intensity._MOST_DEVIANCE",
            0,
        ),
        rule(
            "Fast: S4 where the phase cannot tell",
            "fast_rules:s4_measures_what_a_noisy_phase_cannot",
            "fast.estimator._shows_scintillation",
            never,
        ),
        rule(
            "Fast: a CkL that S4 refutes",
            "fast_rules:a_rough_phase_with_a_flat_intensity_is_refuted",
            "fast.estimator._excess_over_s4",
            never,
        ),
        rule(
            "Fast: steps and tones as rivals",
            "fast_rules:small_steps_are_not_turbulence",
            "fast.explaining._winning_rival",
            lambda *arguments: None,
        ),
        rule(
            "Fast: steps and tones taken out",
            "fast_rules:a_tone_beside_a_screen_is_taken_out",
            "fast.explaining._PATTERN_PEAK",
            math.inf,
        ),
        rule(
            "Fast: a screen's own peaks stay",
            "fast_rules:a_screens_own_peaks_are_not_named",
            "fast.explaining._PATTERN_PEAK",
            0,
        ),
        rule(
            "Fast: a fresh fit after a removal",
            "fast_rules:a_tone_beside_a_screen_is_taken_out",
            "fast.explaining._was_misled",
            never,
        ),
        rule(
            "Fast: multipath as a rival",
            "fast_rules:multipath_is_not_turbulence",
            "fast.multipath._deviance_alone",
            lambda model: math.inf,
        ),
        rule(
            "Fast: multipath's tail",
            "fast_rules:multipath_is_not_turbulence",
            "fast.multipath._tail",
            lambda frequency: [],
        ),
        rule(
            "Fast: multipath's greatest size",
            "fast_rules:a_phase_too_rough_for_multipath_is_measured",
            "fast.multipath._MOST_RMS_RAD",
            math.inf,
        ),
        rule(
            "Fast: humps left out",
            "fast_rules:humps_beside_a_screen_are_left_out",
            "fast.multipath._hump_top_hz",
            lambda *arguments: None,
        ),
        rule(
            "Fast: humps beside faster scans",
            "fast_rules:humps_are_not_the_nulls_of_a_slow_scan",
            "fast.multipath._SLOW_FACTOR",
            math.inf,
        ),
        rule(
            "Fast: bursts",
            "fast_rules:a_burst_has_its_own_times",
            "fast.explaining._burst",
            lambda *arguments: None,
        ),
        rule(
            "Fast: brief bursts cut out",
            "fast_rules:a_brief_burst_is_cut_out_and_widens_the_intervals",
            "fast.estimator._BRIEF_S",
            0,
        ),
        rule(
            "Fast: the error of a removal",
            "fast_rules:a_brief_burst_is_cut_out_and_widens_the_intervals",
            "fast.estimator._REMOVAL_ERROR",
            0,
        ),
        rule(
            "Fast: a broken phase",
            "fast_rules:a_broken_phase_is_skipped",
            "fast.estimator._is_broken",
            never,
        ),
        rule(
            "Fast: saturation",
            "gnss_measure:quiet_and_strong_skies_get_limits",
            "fast.estimator.FADING_S4",
            1e3,
        ),
        rule(
            "Fast: the error of stronger scatter",
            "fast_rules:intervals_widen_in_stronger_scatter",
            "fast.estimator._STRONG_ERROR",
            0,
        ),
        rule(
            "Indices: the receiver's clock",
            "index_estimator:a_clock_is_not_turbulence",
            "minutes.table._clock_variance",
            lambda time_ns, variance: np.zeros(len(variance)),
        ),
        rule(
            "Indices: a σφ that S4 refutes",
            "index_estimator:a_sigma_phi_that_s4_refutes_is_a_fault",
            "minutes.estimator._REFUTED",
            0,
        ),
        rule(
            "Indices: S4 caps the value",
            "index_estimator:no_row_of_a_polar_storm_is_refuted_by_its_s4",
            "minutes.estimator._s4_caps",
            lambda readings, minutes, shows: np.nan,
        ),
        rule(
            "Indices: GLONASS's clocks",
            "index_estimator:satellite_clocks_are_not_turbulence",
            "minutes.table._QUIET_GLONASS_RAD",
            0.022,
        ),
        rule(
            "Indices: the drift is shared",
            "index_estimator:satellites_together_tell_east_from_west",
            "minutes.sharing._STRAY_SHARE",
            1.0,
        ),
        rule(
            "Indices: bounds do not multiply",
            "index_estimator:many_caps_do_not_push_the_speed_up",
            "minutes.sharing._BOUND_LIKELIHOOD",
            1.0,
        ),
        rule(
            "Indices: saturation",
            "index_estimator:strong_scatter_is_right_or_saturated",
            "minutes.estimator._SATURATED_S4",
            99,
        ),
        rule(
            "Slow: slips in the ionosphere-free phase",
            "slow_phase:slips_inside_a_bubble_are_found",
            "slow.steps.range_jumps",
            nothing_flagged,
        ),
        rule(
            "Slow: lone steps",
            "slow_phase:slips_on_both_carriers_are_found",
            "slow.steps.lone_steps",
            nothing_flagged,
        ),
        rule(
            "Slow: one step makes no claim",
            "slow_phase:one_missed_step_makes_no_claim",
            "slow.roughness._without_largest_step",
            lambda steps: steps,
        ),
        rule(
            "Slow: bursts",
            "slow_phase:a_bubbles_edge_keeps_its_real_steps",
            "slow.roughness._UNSTEADY_RATIO",
            math.inf,
        ),
        rule(
            "Slow: a broken phase",
            "slow_phase:a_broken_phase_is_skipped",
            "slow.rows._MOST_SLIPS_SHARE",
            1,
        ),
        rule(
            "Slow: a phase of junk",
            "slow_phase:junk_is_skipped",
            "slow.rows._MOST_ROUGHNESS",
            math.inf,
        ),
        rule(
            "Slow: saturation",
            "slow_phase:strong_scatter_is_saturated",
            "slow.estimator.FADING_S4",
            1e6,
        ),
    ]


def small_steps(rng, found):
    places, sizes = rng.uniform(50, 550, (2, 1)), rng.uniform(0.1, 0.8, (2, 1))
    return add_phase(found, lambda t: np.sum(sizes * (t > places), axis=0) * rng.choice([-1, 1]))


def tone(rng, found):
    size = rng.uniform(0.05, 0.5)
    return add_phase(found, lambda t: size * np.sin(rng.uniform(0.3, 3) * t + rng.uniform(0, 7)))


def brief_burst(rng, found):
    def shaken(t):
        inside = np.abs(t - rng.uniform(100, 500)) < 5
        return 0.15 * np.cumsum(rng.standard_normal(len(t)) * inside)

    return add_phase(found, shaken)


def wander(rng, found):
    return add_phase(found, lambda t: np.cumsum(rng.normal(0, 0.2, len(t))))


def drifting(rng, low, high, **more):
    true = sarscint.Assumptions(drift_m_s=rng.uniform(-200, 1000))
    return {"log10_ckl": rng.uniform(low, high), "assumptions": true} | more


def screen(rng):
    return {"log10_ckl": rng.uniform(33.3, 34)}


def thick(thickness_km):
    return Layering(layer_thickness_km=thickness_km)


def quiet(rng):
    return {}


# Each case has the simulator's options, what is added to the phase, and whether I and Q are kept.
FAST_CASES = {
    **{name: (x, None, False) for name, x in (gnss_accuracy.QUIET | gnss_accuracy.TRAITS).items()},
    "Weak screens": (gnss_accuracy.usual, None, False),
    "Other drifts": (partial(drifting, low=32.3, high=34), None, False),
    "Other drifts, with noise and I and Q": (
        partial(drifting, low=33.5, high=34.5, noise_rad=0.5),
        None,
        True,
    ),
    "Faint screens in noise": (
        lambda rng: {"log10_ckl": rng.uniform(32.8, 33.8), "noise_rad": 0.3},
        None,
        False,
    ),
    "Two slopes": (
        lambda rng: {"log10_ckl": rng.uniform(33.3, 34.3), "p": 2.2, "second_slope": (3.8, 957)},
        None,
        False,
    ),
    "Two slopes, with a short break": (
        lambda rng: screen(rng) | {"p": 2.2, "second_slope": (3.8, 400), "layering": thick(100)},
        None,
        False,
    ),
    "A thick layer": (lambda rng: screen(rng) | {"layering": thick(200)}, None, False),
    "Auroral E and F layers": (
        lambda rng: drifting(
            rng,
            33.3,
            34.3,
            rate_hz=25,
            at=gnss_accuracy.AURORA["at"],
            layering=Layering(layer_thickness_km=100, second_layer=(110, 0.4, 20)),
        ),
        None,
        False,
    ),
    "Slow scans": (
        lambda rng: (
            screen(rng)
            | {"rate_hz": 25, "assumptions": sarscint.Assumptions(drift_m_s=rng.uniform(30, 70))}
        ),
        None,
        False,
    ),
    "A long outer scale, with noise and I and Q": (
        lambda rng: {
            "log10_ckl": rng.uniform(34, 34.8),
            "noise_rad": 0.5,
            "assumptions": sarscint.Assumptions(drift_m_s=400, outer_scale_km=100),
        },
        None,
        True,
    ),
    "Multipath, with I and Q": (gnss_accuracy.multipath, None, True),
    "Strong scatter": (lambda rng: {"log10_ckl": rng.uniform(35, 36.5)}, None, False),
    "Many slips": (lambda rng: screen(rng) | {"slips": 150}, None, False),
    "Small steps": (quiet, small_steps, False),
    "A tone beside a screen": (screen, tone, False),
    "A brief burst": (quiet, brief_burst, False),
    "A brief burst beside a screen": (screen, brief_burst, False),
    "A wandering phase, with I and Q": (quiet, wander, True),
}


def fast_trial(name, index, folder):
    options, add, has_intensity = FAST_CASES[name]
    rng = np.random.default_rng(seed := zlib.crc32(name.encode()) + index)
    truth = {"log10_ckl": None, "p": rng.uniform(2, 3.2), "rate_hz": 10} | options(rng)
    if "loop_hz" in truth:
        truth["rate_hz"] = 50
    time = np.datetime64("2014-11-15", "ns") + np.timedelta64(rng.integers(86400), "s")
    found = simulate_receiver(satellites=3, seed=seed, time=time, **truth)
    found = add(rng, found) if add else found
    return Trial(
        partial(measure, found if has_intensity else without_intensity(found)), truth["log10_ckl"]
    )


def slipping_trial(log10_ckl, index, folder):
    """One satellite at 30 s slips on both carriers, in ways that hardly move its range."""
    rng = np.random.default_rng(index)
    found = simulate_receiver(log10_ckl=log10_ckl, interval_s=30, noise_rad=0.15, seed=index)
    for cycles in ((1, 1), (4, 5), (7, 9), (1, 1))[: 1 + index % 4]:
        add_slip(found, rng.uniform(30, 570), cycles)
    return Trial(partial(measure, found), log10_ckl)


def file_trial(table, name, index, folder):
    truth, made, files = index_accuracy.simulated(table, name, index, folder)
    return Trial(partial(sarscint.gnss, made.observations, **files), truth["log10_ckl"])


REAL = [
    ("gnss/SEPT078M.21O", "gnss/SEPT078M.21P", {}),
    ("gnss/SEPT078M.21O", "gnss/SEPT078M.21P", {"signals": "L1C,L2W", "window_s": 300}),
    ("moving/3034265G.21O", "moving/SEPT2650.21P", {"window_s": 360}),
    ("moving/SEPT265G.21O", "moving/SEPT2650.21P", {"window_s": 120}),
    ("moving/gnss_1730.obs", "moving/gnss_1730.nav", {"window_s": 30}),
    ("gnss/07590920.05o", "gnss/07590920.05n", {}),
]


def real_trial(index, folder):
    name, orbits, options = REAL[index % len(REAL)]
    return Trial(partial(sarscint.gnss, SAMPLES / name, orbits=SAMPLES / orbits, **options), None)


STUDIES = [
    *(Study(f"Fast: {name}", partial(fast_trial, name), 10) for name in FAST_CASES),
    *(
        Study(f"{table}: {name}", partial(file_trial, table, name), 5)
        for table, cases in index_accuracy.CASES.items()
        for name in cases
    ),
    Study("slow: slips on both carriers", partial(slipping_trial, None), 40),
    Study("Real quiet and moving receivers", real_trial, len(REAL)),
]

if __name__ == "__main__":
    run_ablation(__doc__, "GNSS rule switched off", list_rules, STUDIES)
