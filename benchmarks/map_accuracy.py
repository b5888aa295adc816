"""Accuracy of `map`, through written products. Prints Markdown tables.

python benchmarks/map_accuracy.py [errors layers slopes quiet strengths band] [--draws 60] [--write]
"""

import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from map_skies import IN_TURN, NEAR_FIELD, PASSES, USUAL, simulated
from study import heading, holds, run_studies, show

import sarscint
from sarscint.missions.presets import PRESETS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests/sar"))
from echoes import pulse_by_pulse
from map_tiles import measure, scene

# Most of the estimator was developed on the draws before these, so the studies leave them out.
FIRST = {"0 to 200 km": 40, "two layers": 20, "E and F": 20, "thin": 20, "quiet": 75}
FIELDS = "log10_ckl", "p", "screen_height_km", "layer_thickness_km"
OTHERS = "v_eff_m_s", "drift_m_s", "axial_ratio"
# Each radar has its preset, and the changes to it.
WIDE = {"range_bandwidth_hz": 77e6, "range_sampling_hz": 96e6}
RADARS = {
    "Equatorial, squinted, 40 MHz": ("nisar-squinted", {}),
    "Auroral, squinted, 40 MHz": ("nisar-auroral-squinted", {}),
    "Auroral, squinted, 77 MHz": ("nisar-auroral-squinted", WIDE),
    "Auroral, not squinted, 77 MHz": ("nisar-auroral", WIDE),
    "P-band, 6 MHz": ("biomass", {}),
}
# A short aperture keeps the sum over pulses quick.
SHORT_APERTURE = "nisar-auroral-squinted", {"azimuth_bandwidth_hz": 400.0, "line_rate_hz": 500.0}


def draw(case_and_share, index):
    """Pairs of a truth and a row. The case gets this share of the usual number of draws."""
    (_, kind, span), share = case_and_share
    first, found = FIRST.get(kind if span else "quiet", 0), []
    for own in range(math.ceil(index * share), math.ceil((index + 1) * share)):
        with tempfile.TemporaryDirectory() as folder:
            product, truth = simulated(case_and_share[0], first + own, folder)
            rows = list(sarscint.map_turbulence(product, keep_detail=False))
        if kind == "wide":
            # The truth gives v_eff at the middle of the swath only.
            rows, truth = [rows[0], rows[-1]], truth | {"v_eff_m_s": None}
        found += [(truth, row) for row in rows]
    return found


def pairs(run, name, kind, span=USUAL, share=1.0):
    """All the pairs of a case, and those that were measured."""
    every = [pair for some in run(draw, ((name, kind, span), share)) for pair in some]
    return every, [(truth, row) for truth, row in every if row.status == "measured"]


def rms(errors, form):
    return format(np.sqrt(np.mean(np.square(errors))), form)


def held(found, name):
    unit = next((unit for unit in ("_m_s", "_km") if name.endswith(unit)), "")
    low, high = (f"{name.removesuffix(unit)}_{end}{unit}" for end in ("low", "high"))
    hits = [getattr(r, low) <= x[name] <= getattr(r, high) for x, r in found if x[name] is not None]
    return f"{np.mean(hits):.0%}" if hits else "-"


def errors_table(run):
    heading(
        "Tile and thickness",
        "Measured",
        "RMS error (log10 CkL, p, height in km, thickness in km)",
        "Held (the same four)",
        "Held (v_eff, drift, axial ratio)",
        "Told as two layers, with a bend",
    )
    cases = [(f"{name}, 0 to 200 km", name, "0 to 200 km", 1) for name in list(PASSES)[:3]]
    cases += [
        ("All three in turn, 100 km", IN_TURN, "100 km", 1),
        ("P-band, edges of a swath of 60 km, 0 to 100 km", "P-band", "wide", 1 / 2),
        (f"{NEAR_FIELD}, thin", NEAR_FIELD, "thin", 1 / 3),
    ]
    for title, name, kind, share in cases:
        every, found = pairs(run, name, kind, share=share)
        errors = [[getattr(row, one) - truth[one] for truth, row in found] for one in FIELDS]
        show(
            title,
            f"{len(found)} of {len(every)}",
            ", ".join(map(rms, errors, (".2f", ".2f", ".0f", ".0f"))),
            *(", ".join(held(found, one) for one in names) for names in (FIELDS, OTHERS)),
            f"{sum(r.layers == 2 for _, r in found)}, {sum(bool(r.break_m) for _, r in found)}",
        )


def _layer_errors(truth, row):
    """The errors in height, thickness and log10 CkL of the lower and of the upper layer."""
    lower_km, share, thickness_km = truth["layers"]["second_layer"]
    upper = truth["assumptions"]["screen_height_km"], truth["layers"]["layer_thickness_km"]
    true = {"lower": (lower_km, thickness_km, share), "upper": (*upper, 1 - share)}
    return [
        [
            getattr(row, f"{name}_layer_height_km") - height_km,
            getattr(row, f"{name}_layer_thickness_km") - whole_km,
            getattr(row, f"{name}_layer_log10_ckl") - truth["log10_ckl"] - math.log10(part),
        ]
        for name, (height_km, whole_km, part) in true.items()
    ]


def layers_table(run):
    heading(
        "Two layers",
        "Told",
        "RMS error of the whole (log10 CkL, p)",
        "Of each layer (height in km, thickness in km, log10 CkL)",
        "Held (CkL, p, height, thickness)",
    )
    for title, name, kind in (
        ("120 km apart, all three in turn", IN_TURN, "two layers"),
        ("Auroral E and F", "Auroral L-band", "E and F"),
    ):
        every, found = pairs(run, name, kind)
        told = [_layer_errors(truth, row) for truth, row in found if row.layers == 2]
        show(
            title,
            f"{len(told)} of {len(every)}",
            ", ".join(
                rms([getattr(r, one) - x[one] for x, r in found], ".2f") for one in FIELDS[:2]
            ),
            ", ".join(map(rms, np.reshape(told, (-1, 3)).T, (".0f", ".0f", ".2f"))),
            ", ".join(held(found, one) for one in FIELDS),
        )


def slopes_table(run):
    heading(
        "Tile under two slopes",
        "Measured",
        "Bend told",
        "Median p",
        "RMS error in log10 CkL",
        "Held (CkL, height, thickness)",
    )
    every, found = pairs(run, IN_TURN, "two slopes")
    show(
        "All three in turn",
        f"{len(found)} of {len(every)}",
        sum(bool(row.break_m) for _, row in found),
        f"{np.median([row.p for _, row in found]):.1f}",
        rms([row.log10_ckl - truth["log10_ckl"] for truth, row in found], ".2f"),
        ", ".join(held(found, one) for one in FIELDS if one != "p"),
    )


def quiet_table(run):
    heading("Quiet tile", "False claims", "Median limit")
    for name in PASSES:
        rows = [row for _, row in pairs(run, name, "thin", None, 5 / 4)[0]]
        false = sum(row.status in ("measured", "saturated") for row in rows)
        limit = np.median([row.log10_ckl_high for row in rows if row.status == "not_detected"])
        show(name, f"{false} of {len(rows)}", f"{limit:.1f}")


def strengths_table(run):
    heading(
        "P-band layer, log10 CkL",
        "Not detected",
        "Measured",
        "Saturated",
        "Interval or limit holds",
    )
    for low in (30.2, 30.6, 31.0, 31.4, 33.0, 33.4, 33.8, 34.6):
        span = round(low + 1.2, 1), round(low + 1.6, 1)
        every, _ = pairs(run, "P-band", "0 to 100 km", span, 1 / 3)
        statuses = [row.status for _, row in every]
        show(
            f"{low:.1f} to {low + 0.4:.1f}",
            *map(statuses.count, ("not_detected", "measured", "saturated")),
            sum(holds(row, truth["log10_ckl"]) for truth, row in every),
        )


def band_draw(case, index):
    """A truth and a row, for a thin screen in one kind of image."""
    (name, changes), kind = case
    preset = replace(PRESETS[name], radar=replace(PRESETS[name].radar, **changes))
    rng, is_p_band = np.random.default_rng(index), name == "biomass"
    log10_ckl, p = rng.uniform(32.6, 34.2) - 1.2 * is_p_band, rng.uniform(2, 3.2)
    if kind == "Pulse by pulse":
        log10_ckl, p = rng.uniform(*USUAL), 2.5
        made, _ = pulse_by_pulse(preset, log10_ckl, index, (1280, 192))
    else:
        options = {"p": p, "seed": index, "lines": 3072, "samples": 464 if is_p_band else 768}
        made = scene(preset, "fields", log10_ckl, dispersion=kind == "Dispersive", **options)
    return dict(zip(FIELDS, (log10_ckl, p, 350, 0), strict=True)), measure(made)


def band_table(run):
    heading(
        "Radar",
        "Image",
        "Measured",
        "Mean error (log10 CkL, p, thickness in km)",
        "Held (CkL, p, height, thickness)",
    )
    cases = [(x, RADARS[x], kind) for x in RADARS for kind in ("Dispersive", "One Doppler rate")]
    cases.append(("Auroral, squinted, 40 MHz, short aperture", SHORT_APERTURE, "Pulse by pulse"))
    for title, radar, kind in cases:
        every = run(band_draw, (radar, kind), 8)
        found = [(truth, row) for truth, row in every if row.status == "measured"]
        means = [np.mean([getattr(row, x) - truth[x] for truth, row in found]) for x in FIELDS]
        show(
            title,
            kind,
            f"{len(found)} of {len(every)}",
            "{0:+.2f}, {1:+.2f}, {3:+.0f}".format(*means).replace("-", "−"),
            ", ".join(held(found, one) for one in FIELDS),
        )


if __name__ == "__main__":
    tables = errors_table, layers_table, slopes_table, quiet_table, strengths_table, band_table
    run_studies(__doc__, {x.__name__.removesuffix("_table"): x for x in tables}, draws=60)
