"""Accuracy of `map` under interference and noise, through written products. Prints Markdown tables.

python benchmarks/map_disturbances.py [interference noise] [--draws 20] [--write]
"""

import math
import tempfile
import zlib

import numpy as np
from map_skies import IN_TURN, USUAL, options_of
from study import heading, holds, run_studies, show

import sarscint
from sarscint.simulation.emitters import EMITTERS

# Simulation takes most of the time, so the tiles are small and their screens are thin.
SIZES = {"biomass": {"lines": 2960, "samples": 256}}
L_BAND = {"lines": 3072, "samples": 512}
CLAIMS = "measured", "saturated"


def disturbed_options(case, index):
    """The keywords of `simulate`. A case is a span of log10 CkL and some traits.

    A trait that is a pair of numbers is a span to draw from. Cases that share a span of CkL have
    the same skies.
    """
    (span, traits), rng = case, np.random.default_rng([zlib.crc32(repr(case).encode()), index])
    options = options_of((IN_TURN, "thin", span), index)
    drawn = {name: rng.uniform(*x) if isinstance(x, tuple) else x for name, x in traits.items()}
    return options | SIZES.get(options["preset"], L_BAND) | drawn


def draw(case, index):
    """The options of a tile, and its row."""
    options = disturbed_options(case, index)
    with tempfile.TemporaryDirectory() as folder:
        product = sarscint.simulate(folder, **options).product
        (row,) = sarscint.map_turbulence(product, keep_detail=False)
    return options, row


def held(pairs):
    bounded = [(x, row) for x, row in pairs if row.status not in ("skipped", "failed")]
    return f"{sum(holds(row, x['log10_ckl']) for x, row in bounded)} of {len(bounded)}"


def mean_and_rms(errors):
    if not errors:
        return "-"
    return f"{np.mean(errors):+.2f}, {math.sqrt(np.mean(np.square(errors))):.2f}".replace("-", "−")


def ckl_errors(pairs):
    return [row.log10_ckl - x["log10_ckl"] for x, row in pairs if row.status == "measured"]


def interference_table(run):
    heading(
        "Interference",
        "False claims",
        "Screens measured",
        "Interval or limit holds",
        "Error in log10 CkL (mean, RMS)",
        "Tiles in which it was found",
    )
    for kind in (None, *EMITTERS, "burst,carrier,hopping"):
        traits = {"interference": kind, "interference_db": (-20, 0)} if kind else {}
        quiet, screens = (run(draw, (span, traits)) for span in (None, USUAL))
        found = sum(row.interference_db is not None for _, row in quiet + screens)
        show(
            f"`{kind}`" if kind else "None",
            f"{sum(row.status in CLAIMS for _, row in quiet)} of {len(quiet)}",
            f"{len(ckl_errors(screens))} of {len(screens)}",
            held(screens),
            mean_and_rms(ckl_errors(screens)),
            f"{found} of {len(quiet + screens)}",
        )


def noise_table(run):
    heading(
        "Ground over the noise",
        "Calm water",
        "Error of the stated noise",
        "Measured, limit, skipped",
        "Interval or limit holds",
        "Error in log10 CkL (mean, RMS)",
    )
    for snr_db, water, error_db in (
        ((5, 15), 0, 0),
        ((-3, 5), 0, 0),
        ((-10, -3), 0, 0),
        ((-10, 15), 0, (-1, 1)),
        ((5, 15), (0.5, 0.9), 0),
        ((-10, 5), (0.5, 0.9), 0),
        ((-10, 15), (0.2, 0.9), (-1, 1)),
        ((5, 15), (0.5, 0.9), None),
    ):
        stated = {} if error_db is None else {"stated_noise_error_db": error_db}
        pairs = run(draw, (USUAL, {"snr_db": snr_db, "water_share": water} | stated))
        statuses = [row.status for _, row in pairs]
        counts = [statuses.count(one) for one in ("measured", "skipped")]
        show(
            "{} to {} dB".format(*snr_db).replace("-", "−"),
            "{:.0%} to {:.0%}".format(*water) if water else "None",
            {None: "Not stated", 0: "None"}.get(error_db, "Up to 1 dB"),
            f"{counts[0]}, {len(pairs) - sum(counts)}, {counts[1]}",
            held(pairs),
            mean_and_rms(ckl_errors(pairs)),
        )


if __name__ == "__main__":
    run_studies(__doc__, {"interference": interference_table, "noise": noise_table}, draws=20)
