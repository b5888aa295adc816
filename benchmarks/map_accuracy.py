"""Accuracy of `map`, through written products. Prints Markdown tables.

python benchmarks/map_accuracy.py [errors quiet strengths] [--draws 20] [--workers 2] [--write]
"""

import json
import tempfile
import zlib
from typing import get_args

import numpy as np
from study import heading, holds, rms_pair, run_studies, show

import sarscint
from sarscint.simulation.ground import Ground

L_BAND = {"lines": 4480, "samples": 2048}
AMAZON = {"at": (-8, -66), "ascending": True, "look_side": "right"}
# Each is a tile of 20 by 10 km.
LOWEST_KM = 90  # Of the search.
PASSES = {
    "Equatorial L-band": L_BAND | {"preset": "nisar-squinted"},
    "Auroral L-band": L_BAND | {"preset": "nisar-auroral-squinted"},
    "P-band": {"preset": "biomass", "lines": 2960, "samples": 232},
    "L-band, within 3° of the field": L_BAND | AMAZON | {"preset": "nisar"},
    "Auroral L-band, at 110 km": L_BAND | {"preset": "nisar-auroral-squinted"},
}


def draw(case, index):
    """The truth and the row. ``span`` is that of log10 CkL at L-band, or None for a quiet sky."""
    name, span = case
    rng = np.random.default_rng(seed := zlib.crc32(repr(case).encode()) + index)
    screen = sarscint.Assumptions(
        screen_height_km=110 if "110" in name else rng.uniform(260, 450),
        drift_m_s=rng.uniform(0, 200),
        axial_ratio=rng.uniform(10, 50),
    )
    options = PASSES[name] | {
        "log10_ckl": span and rng.uniform(*span) - 1.2 * (name == "P-band"),
        "p": rng.uniform(2, 3.2),
        "ground": get_args(Ground)[index % 5],
        "stripe_offset_deg": rng.uniform(-1, 1),
        "antenna_edge_db": 3,
        "gain_wander_db": 0.3,
        "banding_db": 0.5,
    }
    with tempfile.TemporaryDirectory() as folder:
        made = sarscint.simulate(folder, seed=seed, assumptions=screen, **options)
        (row,) = sarscint.map_turbulence(made.product, keep_detail=not span)
        truth = json.loads(made.truth_file.read_text())
    return truth | truth["assumptions"], row


def errors_table(run):
    heading(
        "Tile",
        "Measured",
        "RMS error (log10 CkL, p)",
        "In height, km",
        "In v_eff",
        "Held (CkL, p, height, v_eff)",
    )
    for name in PASSES:
        rows = run(draw, (name, (32.6, 33.8)))
        found = [(x, row) for x, row in rows if row.status == "measured"]
        errors = [
            (
                r.log10_ckl - x["log10_ckl"],
                r.p - x["p"],
                r.screen_height_km - x["screen_height_km"],
                r.v_eff_m_s / x["v_eff_m_s"] - 1,
            )
            for x, r in found
        ]
        height, speed = np.sqrt(np.mean(np.square(errors), axis=0))[2:]
        held = [
            (
                holds(r, x["log10_ckl"]),
                r.p_low <= x["p"] <= r.p_high,
                r.screen_height_low_km <= x["screen_height_km"] <= r.screen_height_high_km,
                r.v_eff_low_m_s <= x["v_eff_m_s"] <= r.v_eff_high_m_s,
            )
            for x, r in found
        ]
        shares = ", ".join(f"{x:.0%}" for x in np.mean(held, axis=0))
        show(
            name,
            f"{len(found)} of {len(rows)}",
            rms_pair([x[:2] for x in errors]),
            f"{height:.0f}",
            f"{speed:.1%}",
            shares,
        )


def quiet_table(run):
    heading("Quiet tile", "False claims", "Median limit", "Most evidence")
    for name in list(PASSES)[:4]:
        rows = [row for _, row in run(draw, (name, None))]
        false = sum(row.status in ("measured", "saturated") for row in rows)
        limit = np.median([row.log10_ckl_high for row in rows if row.status == "not_detected"])
        curves = (row.detail for row in rows if row.detail)
        most = max(one.evidence[one.height_km >= LOWEST_KM].max() for one in curves)
        show(name, f"{false} of {len(rows)}", f"{limit:.1f}", f"{most:.0f}")


def strengths_table(run):
    heading("P-band, log10 CkL", "Not detected", "Measured", "Saturated", "Interval or limit holds")
    for low in (30.2, 30.6, 31.0, 33.0, 33.4, 33.8, 34.6):
        rows = run(draw, ("P-band", (low + 1.2, low + 1.6)))
        counts = [
            sum(row.status == x for _, row in rows)
            for x in ("not_detected", "measured", "saturated")
        ]
        show(
            f"{low:.1f} to {low + 0.4:.1f}",
            *counts,
            sum(holds(row, x["log10_ckl"]) for x, row in rows),
        )


if __name__ == "__main__":
    run_studies(
        __doc__,
        {"errors": errors_table, "quiet": quiet_table, "strengths": strengths_table},
        draws=20,
    )
