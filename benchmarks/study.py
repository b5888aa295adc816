"""What the benchmarks share: Markdown tables, and seeded draws on several processes."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np


def show(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names):
    print()
    show(*names)
    show(*["---"] * len(names))


def holds(row, log10_ckl):
    """Whether the interval, or the limit in its place, holds the truth."""
    low, high = row.log10_ckl_low, row.log10_ckl_high
    return (low, high) != (None, None) and (low or 0) <= log10_ckl <= (high or 99)


def rms_pair(errors):
    return "{:.3f}, {:.3f}".format(*np.sqrt(np.mean(np.square(errors), axis=0))) if errors else "-"


def run_studies(description, tables, draws=200):
    """Each table gets ``run(draw, case)``, which lists ``draw(case, index)`` over the draws."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", default=list(tables), help=", ".join(tables))
    parser.add_argument("--draws", type=int, default=draws)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        for name in arguments.tables:
            tables[name](
                lambda draw, case: list(pool.map(draw, repeat(case), range(arguments.draws)))
            )
