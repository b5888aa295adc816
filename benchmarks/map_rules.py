"""Switch off each rule of the map's estimator in turn. Prints a Markdown table.

python benchmarks/map_rules.py [disturbances] [--tests] [--rule WORDS] [--study WORDS] [--write]

With the word ``disturbances``, the rules and the tiles are those of interference and noise.
"""

import math
import sys
from functools import partial

import numpy as np
from ablation import Rule, Study, Trial, run_ablation
from map_disturbances import disturbed_options
from map_skies import IN_TURN, PASSES, USUAL, simulated

import sarscint
from sarscint.sar.area.interference import Removal

RULES, PROFILE, MAP = (f"tests/sar/test_map{x}.py::test_" for x in ("_rules", "_profile", ""))
RFI, NOISE = (f"tests/sar/test_map_{x}.py::test_" for x in ("interference", "noise"))


def _nothing(bins, *_):
    return np.zeros(bins.indices.shape[1], np.float32)


def rule(name, target, replacement, test):
    return Rule(name, {f"sarscint.sar.area.{target}": replacement}, test)


def list_rules():
    def member(name, function, test):
        return rule(name, f"other_members.{function}", _nothing, RULES + test)

    return [
        rule(
            "Land in a tile of sea",
            "noise._LAND_SHARE",
            0,
            RULES + "a_little_land_in_a_tile_of_sea_is_measured",
        ),
        rule(
            "Taper",
            "lags._TAPERED_SHARE",
            1e-9,
            RULES + "the_taper_keeps_strong_ripples_out_of_faint_bins",
        ),
        rule(
            "Room for six stripes",
            "search.require_room",
            lambda *_: None,
            MAP + "what_cannot_be_mapped_says_why",
        ),
        member("Ground", "ground", "the_walls_of_a_town_are_not_turbulence"),
        member(
            "Ground's texture", "ground_texture", "ridges_along_the_field_stay_far_from_a_detection"
        ),
        member("Radar", "radar", "changes_of_gain_on_textured_ground_are_not_turbulence"),
        member(
            "Screen on texture", "screen_on_texture", "a_screen_over_ridges_makes_no_second_layer"
        ),
        rule(
            "Texture against a new slab",
            "estimator._texture_deviance",
            lambda *_: 0,
            RULES + "a_screen_over_ridges_makes_no_second_layer",
        ),
        member(
            "Allowance for the ground", "uncertainty", "the_ground_of_a_town_is_not_trusted_too_far"
        ),
        member("Haze", "haze", "faint_power_with_no_depth_is_not_turbulence"),
        rule(
            "Allowance for strong stripes",
            "ridge.Ridge.with_allowance",
            lambda ridge, _: ridge,
            RULES + "nearly_strong_scatter_keeps_its_ckl",
        ),
        rule(
            "Strengths fitted afresh",
            "estimator.rebalanced",
            lambda _, stripes: stripes,
            RULES + "the_ground_and_the_radar_keep_no_share_of_strong_stripes",
        ),
        rule(
            "Dispersion",
            "dispersion._NEGLIGIBLE_KEPT",
            0,
            "tests/sar/test_map_dispersion.py::test_both_kinds_of_image_give_the_same_sky",
        ),
        rule(
            "Every height is tried",
            "estimator._at_best_height",
            lambda _, stripes: stripes,
            RULES + "a_fast_drift_is_not_taken_for_another_height",
        ),
        rule(
            "More slabs",
            "estimator._with_more_slabs",
            lambda _, fit: fit,
            PROFILE + "a_dense_core_in_a_thick_layer_is_followed",
        ),
        Rule(
            "Detection",
            {f"sarscint.sar.area.estimator.{x}": -math.inf for x in ("DETECTION", "_PROMISING")},
            MAP + "ground_banding_and_gain_are_not_turbulence",
        ),
        rule(
            "Opposite sign of phase",
            "lags.LagSpectra.conjugated",
            lambda spectra: spectra,
            MAP + "the_opposite_sign_of_phase_is_measured_alike_with_a_warning",
        ),
        rule(
            "No screen could show",
            "verdict.saturation_level",
            lambda *_: math.inf,
            RULES + "a_tile_that_could_show_no_screen_gets_no_limit",
        ),
        rule(
            "Saturation",
            "measured.SATURATED_S4",
            math.inf,
            MAP + "strong_scatter_gets_a_lower_limit",
        ),
        rule(
            "Gap between layers",
            "measured._GAP_SHARE",
            1.0,
            PROFILE + "only_a_real_gap_makes_two_layers",
        ),
        rule(
            "Bend",
            "estimator._bent",
            lambda *_: None,
            PROFILE + "a_bend_gives_two_slopes_and_ckl_at_one_kilometre",
        ),
        rule(
            "Unseen bend",
            "measured._FLAT_P",
            math.inf,
            RULES + "a_bend_that_is_not_seen_is_allowed_for",
        ),
        rule("Sheets", "intervals._SHEETS", {1.0: 1.0}, RULES + "auroral_sheets_are_allowed_for"),
        rule(
            "Errors of the model",
            "measured.model_errors",
            lambda *_: {},
            MAP + "a_screen_that_was_not_told_is_recovered",
        ),
    ]


def list_disturbance_rules():
    return [
        rule(
            "Interference is removed",
            "tile.clean_window",
            lambda *_: Removal(),
            RFI + "a_burst_is_not_turbulence",
        ),
        rule(
            "Even brightness in the search",
            "interference._evened",
            lambda x: x,
            RFI + "ground_and_sky_are_left_untouched",
        ),
        rule(
            "Second model of the ground",
            "interference._Echoes.likeliest",
            lambda x, *y: x.view(*y),
            RFI + "a_pulse_that_barely_reaches_the_tile_is_not_turbulence",
        ),
        rule(
            "Targets set aside",
            "interference._without_targets",
            lambda x: x,
            RFI + "a_bright_target_is_not_smeared",
        ),
        rule(
            "Overshoot at a band's edge",
            "excess._EDGE_SHARE",
            0,
            RFI + "a_chirps_overshoot_is_not_interference",
        ),
        rule("Wide bumps in range", "excess._BAND_FITS", 0, RFI + "a_wide_steady_band_is_found"),
        rule(
            "Spoilt Doppler edges",
            "tile._SPOILT_EDGE",
            0,
            RFI + "the_skirts_of_a_pulse_are_dropped_with_the_edges",
        ),
        rule(
            "Stripes without the edges",
            "tile._agrees",
            lambda *_: True,
            RFI + "stripes_that_vanish_without_the_edges_are_not_turbulence",
        ),
        rule(
            "Skirts that were not found",
            "dilution._SKIRT_SHARE",
            0,
            RFI + "the_bounds_allow_for_what_a_hopping_tone_leaves",
        ),
        rule(
            "Uneven pulses",
            "excess.Excess.uneven_ratio",
            0.0,
            RFI + "interference_in_most_pulses_is_allowed_for",
        ),
        rule(
            "Too much interference",
            "tile.is_cleaned",
            lambda _: True,
            RFI + "a_tile_that_cannot_be_cleaned_is_skipped",
        ),
        rule("Floor of noise", "noise._FLOOR_SPREAD", 0, NOISE + "calm_water_shows_the_noise"),
        rule(
            "A floor needs a shore",
            "noise._FLOOR_CONTRAST",
            0,
            NOISE + "even_ground_is_not_a_floor",
        ),
        rule(
            "A floor far over the stated noise",
            "noise._HIGHEST_FLOOR",
            math.inf,
            NOISE + "a_rough_sea_is_ground",
        ),
        rule(
            "Error of a stated noise",
            "noise._STATED_ERROR",
            1.0,
            NOISE + "a_stated_noise_may_be_a_decibel_wrong",
        ),
        rule(
            "Least ground under the noise",
            "dilution._LEAST_GROUND",
            1e-9,
            NOISE + "ground_under_the_noise_keeps_useful_bounds",
        ),
        rule(
            "Doubtful saturation",
            "dilution._DOUBTFUL_SATURATION",
            math.inf,
            NOISE + "an_overstated_noise_does_not_make_strong_scatter",
        ),
    ]


def draw(case, first, step, index, folder):
    product, truth = simulated(case, first + step * index, folder)
    return Trial(partial(sarscint.map_turbulence, product, keep_detail=False), truth["log10_ckl"])


def disturbed(span, traits, index, folder):
    made = sarscint.simulate(folder, **(options := disturbed_options((span, traits), index)))
    measure = partial(sarscint.map_turbulence, made.product, keep_detail=False)
    return Trial(measure, options["log10_ckl"])


BURSTS = {"interference": "burst", "interference_db": (-10, 0)}
MIXED = {"interference": "steady,hopping", "interference_db": 0}
FAINT = {"snr_db": (-8, 3), "water_share": (0, 0.8), "stated_noise_error_db": (-1, 1)}
EQUATORIAL, AURORAL, *_ = PASSES
# The ground takes five kinds in turn, of which the last two are a town and ridges.
STUDIES = [
    Study("Quiet towns", partial(draw, (EQUATORIAL, "thin", None), 3, 5), 6),
    Study("Quiet ridges", partial(draw, (AURORAL, "thin", None), 4, 5), 6),
    Study("Equatorial layers", partial(draw, (EQUATORIAL, "0 to 200 km", USUAL), 10, 1), 5),
    Study("Auroral layers", partial(draw, (AURORAL, "0 to 200 km", USUAL), 10, 1), 10),
    Study("E and F layers", partial(draw, (AURORAL, "E and F", USUAL), 0, 1), 5),
    Study("Two slopes", partial(draw, (IN_TURN, "two slopes", USUAL), 6, 1), 6),
    Study("Strong scatter", partial(draw, ("P-band", "0 to 100 km", (34.6, 35.0)), 0, 1), 4),
]
DISTURBED = [
    Study("Quiet bursts", partial(disturbed, None, BURSTS), 6),
    Study("Screens under interference", partial(disturbed, USUAL, MIXED), 3),
    Study("Screens in noise", partial(disturbed, USUAL, FAINT), 6),
]

if __name__ == "__main__":
    if sys.argv[1:2] == ["disturbances"]:
        del sys.argv[1]
        run_ablation(__doc__, "Disturbance rule switched off", list_disturbance_rules, DISTURBED)
    else:
        run_ablation(__doc__, "Map rule switched off", list_rules, STUDIES)
