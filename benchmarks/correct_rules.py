"""Switch off each rule of the correction in turn. Prints a Markdown table.

python benchmarks/correct_rules.py [--tests] [--rule WORDS] [--study WORDS] [--write]
"""

import math
import sys
from dataclasses import replace
from functools import partial

import numpy as np
from ablation import ALL_ON, ROOT, Rule, Study, each_study, patched, run_ablation
from correct_accuracy import GEOMETRIES, drawn_sky, mixed_scene, real_ground, scene_options
from study import heading, show

from sarscint.sar.correction import pooling, recovery
from sarscint.simulation.area_scene import overlay_area, simulate_area

sys.path.insert(0, str(ROOT / "tests"))
import corrected_pairs as pairs
from fitted_scenes import Fitted
from real_pixels import NAMES

# These reach beyond the values of the accuracy study, since most rules serve hard cases.
INDICES, STRENGTHS = (2.2, 3.4), (33.4, 35.4)
_screen_models = recovery.screen_models


def rule(name, target, replacement, test):
    patches = {f"sarscint.sar.correction.{target}": replacement}
    return Rule(name, patches, f"tests/sar/test_correction.py::test_{test}")


def list_rules():
    texture = "the_texture_gives_back_the_slow_ripples_that_the_stripes_hide"
    strong = "strong_scatter_needs_the_ground_to_prove_the_phase"
    return [
        rule(
            "Several screens",
            "pooling._THIN_KM",
            math.inf,
            "several_screens_take_more_out_of_a_thick_layer",
        ),
        rule(
            "Error of the stripes' model",
            "terms._MODEL_ERROR",
            0.0,
            "more_pixels_do_not_make_strong_stripes_exact",
        ),
        rule(
            "Narrow prior for long ripples",
            "retrieval.ScreenModel.prior",
            property(lambda model: model.variances),
            "long_ripples_are_not_made_out_of_speckle",
        ),
        rule(
            "Slow gain",
            "gain._BEYOND_SCREEN",
            math.inf,
            "a_wandering_gain_is_not_taken_for_slow_ripples",
        ),
        rule(
            "Gaps of interference",
            "recovery.screen_models",
            lambda *given, **named: _screen_models(*given, **named | {"lost_share": 0}),
            "the_gaps_of_removed_interference_are_not_taken_for_slow_ripples",
        ),
        rule("Blur", "terms._TRUST_IN_BLUR", 0.0, texture),
        rule("Third round", "rounds._ROUNDS", 2, texture),
        rule(
            "Check: a gain of three standard errors",
            "check._SURE",
            -math.inf,
            "the_check_refuses_a_wrong_phase_and_a_wrong_screen",
        ),
        rule("Check: no blurring", "check._SUSPECT", math.inf, strong),
        rule(
            "Check: strong scatter must sharpen",
            "check._STRONG",
            math.inf,
            "the_check_refuses_a_wrong_phase_and_a_wrong_screen",
        ),
        rule(
            "Check: dark ground counts less",
            "check._DARK_SHARE",
            0.0,
            "dark_ground_does_not_rule_the_check",
        ),
    ]


def draw_mixed(index):
    return mixed_scene(np.random.default_rng([9, index]), index, STRENGTHS, indices=INDICES)[:2]


def draw_real(index):
    rng = np.random.default_rng([10, index])
    preset, strengths, _ = list(GEOMETRIES.values())[index % len(GEOMETRIES)]
    name = NAMES[index % len(NAMES)]
    quiet = real_ground(rng, name, preset.removesuffix("-squinted"), (3584, 384))
    sky = drawn_sky(rng, np.add(strengths, 0.3).tolist(), indices=INDICES)
    return replace(quiet, pixels=overlay_area(quiet.acquisition, quiet.pixels, sky).pixels), quiet


def draw_wide(index):
    """Strong scatter over a wide tile, whose cells hold many pixels each."""
    name, strengths = (("Equatorial L-band", (34.5, 34.9)), ("Auroral L-band", (34.2, 34.6)))[
        index % 2
    ]
    sky = drawn_sky(np.random.default_rng([12, index]), strengths)
    options = scene_options(name, index) | {"lines": 3072, "samples": 1536}
    quiet = simulate_area(sky=replace(sky, log10_ckl=None), snr_db=200, **options)
    return simulate_area(sky=sky, **options), quiet


def run_scene(list_rules, names, study, index):
    """For all rules on, and for each rule off: whether it corrected, the gain, and the phase."""
    scene, quiet = study.draw(index)
    fitted, before = Fitted(scene), pairs.coherence(scene.pixels, quiet, 3)

    def figures(patches):
        pixels = scene.pixels
        if fitted.sky:
            with patched(patches):
                frame = pooling.pool(fitted.scene, [fitted.sky], pooling.screen_count([fitted.sky]))
                patch, check = fitted.recovered(frame)
                pixels = fitted.corrected([patch], frame) if check.verdict()[0] else pixels
        phase_rad = pairs.phase_scatter_rad(pairs.interferogram(pixels, quiet.pixels))
        return pixels is not scene.pixels, pairs.coherence(pixels, quiet, 3) - before, phase_rad

    return [figures({}), *(figures(one.patches) for one in list_rules() if one.name in names)]


def _signed(value, digits):
    return f"{value:+.{digits}f}".replace("-", "−") if round(value, digits) else "0"


def _change(differences, digits):
    """The mean difference, with its standard error."""
    if not differences.any():
        return "0"
    error = differences.std() / math.sqrt(len(differences))
    return f"{_signed(differences.mean(), digits)} ± {error:.{digits}f}"


def tabulate(title, list_rules, names, studies, scale, workers):
    found = each_study(partial(run_scene, list_rules, names), studies, scale, workers)
    done, gains, phases = np.transpose([scene for _, scenes in found for scene in scenes])
    heading(title, "Corrected", "Coherence gained", "Worst scene", "Phase, rad")
    usual = f"{done[0].sum():.0f}", f"{gains[0].mean():.3f}", _signed(gains[0].min(), 3)
    show(f"{ALL_ON}, {done.shape[1]} scenes", *usual, f"{phases[0].mean():.2f}")
    for n, name in enumerate(names, 1):
        show(
            name,
            _signed(np.sum(done[n] - done[0]), 0),
            _change(gains[n] - gains[0], 3),
            _signed(gains[n].min(), 3),
            _change(phases[n] - phases[0], 2),
        )


STUDIES = [
    Study("Mixed cases", draw_mixed, 42),
    Study("Real pixels", draw_real, 12),
    Study("Wide tiles", draw_wide, 6),
]

if __name__ == "__main__":
    run_ablation(__doc__, "Correction rule switched off", list_rules, STUDIES, tabulate)
