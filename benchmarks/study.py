"""What the benchmarks share: Markdown tables, and seeded draws on several processes."""

import argparse
import multiprocessing
import os
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

import numpy as np

DOCS = Path(__file__).parents[1] / "docs"
SAMPLES = Path(
    os.environ.get("SARSCINT_SAMPLES", Path(__file__).resolve().parents[2] / "shared/data")
)
_tables = []


def show(*cells):
    _tables[-1].append(f"| {' | '.join(map(str, cells))} |")
    print(_tables[-1][-1], flush=True)


def heading(*names):
    print()
    _tables.append([])
    show(*names)
    show(*["---"] * len(names))


def write_tables():
    """Put each table in place of the manual's that has its heading. Nothing else can get in."""
    while _tables:
        lines = _tables.pop()
        old = re.compile(rf"^{re.escape(lines[0])}\n(\|.*\n)*", re.MULTILINE)
        pages = [page for page in DOCS.glob("*.md") if old.search(page.read_text("utf-8"))]
        if len(pages) != 1:
            sys.exit(f"one page of the manual must have a table with the heading {lines[0]}")
        new = "\n".join([*lines, ""]).replace("\\", "\\\\")
        pages[0].write_text(old.sub(new, pages[0].read_text("utf-8")), "utf-8")


def _parser(description, tables):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", default=list(tables), help=", ".join(tables))
    parser.add_argument("--write", action="store_true", help="update the tables in docs/")
    return parser


def run_timings(description, *studies):
    """Each study gets a scratch folder."""
    named = {study.__name__: study for study in studies}
    arguments = _parser(description, named).parse_args()
    for name in arguments.tables:
        with tempfile.TemporaryDirectory() as scratch:
            named[name](Path(scratch))
        if arguments.write:
            write_tables()


def holds(row, log10_ckl):
    """Whether the interval, or the limit in its place, holds the truth."""
    low, high = row.log10_ckl_low, row.log10_ckl_high
    return (low, high) != (None, None) and (low or 0) <= log10_ckl <= (high or 99)


def rms_pair(errors):
    return "{:.3f}, {:.3f}".format(*np.sqrt(np.mean(np.square(errors), axis=0))) if errors else "-"


def run_studies(description, tables, draws=200):
    """Each table gets ``run(draw, case)``, which lists ``draw(case, index)`` over the draws."""
    parser = _parser(description, tables)
    parser.add_argument("--draws", type=int, default=draws)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:

        def run(draw, case, draws=arguments.draws):
            return list(pool.map(draw, repeat(case), range(draws)))

        for name in arguments.tables:
            tables[name](run)
            if arguments.write:
                write_tables()
