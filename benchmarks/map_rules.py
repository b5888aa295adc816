"""Switch off each rule of the map's estimator in turn. Prints a Markdown table.

python benchmarks/map_rules.py [--tests] [--rule WORDS] [--study WORDS] [--scale 1] [--write]
"""

import math
from functools import partial

import numpy as np
from ablation import Rule, Study, Trial, run_ablation
from map_skies import IN_TURN, PASSES, USUAL, simulated

import sarscint

RULES, PROFILE, MAP = (f"tests/sar/test_map{x}.py::test_" for x in ("_rules", "_profile", ""))


def _nothing(bins, *_):
    return np.zeros(bins.indices.shape[1], np.float32)


def list_rules():
    def rule(name, target, replacement, test):
        return Rule(name, {f"sarscint.sar.area.{target}": replacement}, test)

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


def draw(case, first, step, index, folder):
    product, truth = simulated(case, first + step * index, folder)
    return Trial(partial(sarscint.map_turbulence, product, keep_detail=False), truth["log10_ckl"])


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

if __name__ == "__main__":
    run_ablation(__doc__, "Map rule switched off", list_rules, STUDIES)
