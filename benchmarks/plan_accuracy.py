"""The predictions of `sarscint plan` against the draws of the accuracy study.

python benchmarks/plan_accuracy.py [--draws 60] [--workers 2]
"""

import numpy as np
from sar_accuracy import Case, draw
from study import heading, rms_pair, run_studies, show

import sarscint

P = 2.6  # The middle of the study's range.
STEP = 0.25


def halfway(share_at, start):
    """Where a rising share passes one half, from a grid that is walked from near ``start``."""
    at = round(start / STEP) * STEP
    share = share_at(at)
    step = STEP if share < 0.5 else -STEP
    while ((beyond := share_at(at + step)) < 0.5) == (share < 0.5):
        at, share = at + step, beyond
    return at + step * (0.5 - share) / (beyond - share)


def compare(run, preset, scr_db):
    metre = sarscint.plan(preset=preset, size_m=1)
    options = {"preset": preset, "size_m": 10 ** ((scr_db - metre.scr_db) / 40), "p": P}
    limits = sarscint.plan(**options)
    middle = round((limits.log10_ckl_weakest + limits.log10_ckl_saturation) / 2, 1)
    planned = sarscint.plan(**options, log10_ckl=middle)

    def share(log10_ckl, statuses):
        return np.mean(
            [d[1].status in statuses for d in run(draw, Case(preset, log10_ckl, scr_db))]
        )

    weakest = halfway(lambda x: share(x, ("measured", "saturated")), limits.log10_ckl_weakest)
    onset = halfway(lambda x: share(x, ("saturated", "skipped")), limits.log10_ckl_saturation)
    draws = run(draw, Case(preset, middle, scr_db))
    errors = [(row.log10_ckl - middle, row.p - p) for p, row in draws if row.status == "measured"]
    show(
        preset,
        f"{scr_db} dB",
        f"{limits.log10_ckl_weakest:.2f} / {weakest:.2f}",
        f"{limits.log10_ckl_saturation:.2f} / {onset:.2f}",
        middle,
        f"{planned.log10_ckl_sigma:.3f}, {planned.p_sigma:.3f}",
        rms_pair(errors),
    )


def table(run):
    heading(
        "Geometry",
        "Peak over clutter",
        "Weakest (planned / found)",
        "Saturation (planned / found)",
        "At log10 CkL",
        "Planned error (log10 CkL, p)",
        "RMS error found (log10 CkL, p)",
    )
    for preset in ("palsar2-spotlight", "nisar", "nisar-auroral", "biomass", "saocom"):
        for scr_db in (25, 35, 45, 60) if preset == "palsar2-spotlight" else (30, 45):
            compare(run, preset, scr_db)


if __name__ == "__main__":
    run_studies(__doc__, {"plan": table}, draws=60)
