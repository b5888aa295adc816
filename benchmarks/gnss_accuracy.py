"""Accuracy of the GNSS estimators, through written 50 Hz RINEX files. Prints a Markdown table.

python benchmarks/gnss_accuracy.py [--files 40]
"""

import argparse
import tempfile

import numpy as np
from study import heading, show

import sarscint


def errors(files, slips):
    """For each method, rows of (error in log10 CkL, error in p, whether each interval holds)."""
    found = {"likelihood": [], "paper": []}
    for seed in range(1000 * (slips + 1), 1000 * (slips + 1) + files):
        rng = np.random.default_rng(seed)
        truth, p = rng.uniform(32.3, 33.7), rng.uniform(2, 3.2)
        time = np.datetime64("2014-11-15", "ns") + np.timedelta64(rng.integers(86400), "s")
        with tempfile.TemporaryDirectory() as folder:
            made = sarscint.simulate(
                folder,
                format="rinex",
                log10_ckl=truth,
                p=p,
                slips=slips,
                seed=seed,
                time=time,
                satellites=5,
            )
            for method, rows in found.items():
                for row in sarscint.gnss(made.observations, orbits=made.orbits, method=method):
                    if row.status == "skipped":
                        continue
                    holds = (row.log10_ckl_low or 0) <= truth <= (row.log10_ckl_high or 99)
                    if row.status != "measured":
                        rows.append((np.nan, np.nan, holds, np.nan))
                    else:
                        rows.append(
                            (
                                row.log10_ckl - truth,
                                row.p - p,
                                holds,
                                (row.p_low or 0) <= p <= (row.p_high or 9),
                            )
                        )
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=40)
    files = parser.parse_args().files
    heading("Method", "Slips", "Measured", "RMS error", "Mean error", "Coverage")
    for slips in (0, 5):
        for method, rows in errors(files, slips).items():
            table = np.array(rows, dtype=float)
            rms, mean = np.sqrt(np.nanmean(table**2, axis=0)), np.nanmean(table, axis=0)
            coverage = f"{mean[2]:.1%}, {mean[3]:.1%}" if method == "likelihood" else "-"
            measured = f"{np.isfinite(table[:, 0]).sum()} of {len(table)}"
            pairs = f"{rms[0]:.3f}, {rms[1]:.3f}", f"{mean[0]:+.2f}, {mean[1]:+.2f}"
            show(method, slips, measured, *pairs, coverage)


if __name__ == "__main__":
    main()
