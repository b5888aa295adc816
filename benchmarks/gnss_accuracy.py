"""Accuracy of the GNSS estimators, through written 50 Hz RINEX files. Prints a Markdown table.

python benchmarks/gnss_accuracy.py [--draws 40] [--workers 2] [--write]
"""

import tempfile

import numpy as np
from study import heading, holds, rms_pair, run_studies, show

import sarscint

METHODS = ("likelihood", "paper")


def draw(slips, index):
    """The truth, and each method's rows, for one file of five satellites."""
    seed = 1000 * (slips + 1) + index
    rng = np.random.default_rng(seed)
    truth, p = rng.uniform(32.3, 33.7), rng.uniform(2, 3.2)
    time = np.datetime64("2014-11-15", "ns") + np.timedelta64(rng.integers(86400), "s")
    options = {"log10_ckl": truth, "p": p, "slips": slips, "seed": seed, "time": time}
    with tempfile.TemporaryDirectory() as folder:
        made = sarscint.simulate(folder, format="rinex", satellites=5, **options)
        files = {"observations": made.observations, "orbits": made.orbits, "keep_detail": False}
        return truth, p, {method: sarscint.gnss(**files, method=method) for method in METHODS}


def clean_table(run):
    heading("Method", "Slips", "Measured", "RMS error", "Mean error", "Coverage")
    for slips in (0, 5):
        draws = run(draw, slips)
        for method in METHODS:
            rows = [(x, p, r) for x, p, own in draws for r in own[method] if r.status != "skipped"]
            found = [(x, p, row) for x, p, row in rows if row.status == "measured"]
            errors = [(row.log10_ckl - x, row.p - p) for x, p, row in found]
            coverage = "-"
            if method == "likelihood":
                in_p = np.mean([row.p_low <= p <= row.p_high for _, p, row in found])
                coverage = f"{np.mean([holds(row, x) for x, _, row in rows]):.1%}, {in_p:.1%}"
            mean = "{:+.2f}, {:+.2f}".format(*np.mean(errors, axis=0))
            show(method, slips, f"{len(found)} of {len(rows)}", rms_pair(errors), mean, coverage)


if __name__ == "__main__":
    run_studies(__doc__, {"clean": clean_table}, draws=40)
