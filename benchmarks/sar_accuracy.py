"""Accuracy of the SAR estimators, through written product files. Prints Markdown tables.

python benchmarks/sar_accuracy.py [errors] [range] [quiet] [--draws 200] [--workers 2]
"""

import math
import tempfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.linalg import toeplitz
from study import heading, holds, rms_pair, run_studies, show

from sarscint import measure
from sarscint.fitting.likelihood import Spectrum, cramer_rao_bound
from sarscint.physics import diffraction, spectra
from sarscint.sar.point.survey import Reflector
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.scene import simulate_scene
from sarscint.simulation.writers.rslc import write_rslc

CELLS = 300
SPOTLIGHT = "palsar2-spotlight"
FLAWS = {
    "none": {},
    "defocus of 2 rad": {"defocus_rad": 2.0},
    "second scatterer": {"second_scatterer": (-20.0, 0.0)},
    "sloping antenna pattern": {
        "antenna_edge_db": 6.0,
        "antenna_slope_db": 6.0,
        "reflector_slope_db": 3.0,
    },
    "wrong header bandwidth": {"header_bandwidth_factor": 0.6},
    "textured clutter": {"clutter_texture_db": 4.0},
}


@dataclass(frozen=True)
class Case:
    preset: str
    log10_ckl: float | None
    scr_db: float = 45.0
    weighting: str = "none"
    flaw: str = "none"
    methods: tuple[str, ...] = ("likelihood",)


def bounds(preset, log10_ckl, p, scr_db):
    """Two Cramér-Rao bounds on (log10 CkL, p) in weak scatter, with the clutter level known.

    The first takes the phase and log-amplitude periodograms as independent, from the first cell.
    The second is exact: it has their correlation, and position, focus and antenna as unknowns.
    """
    scene = simulate_scene(preset=preset, log10_ckl=None, lines=16, samples=8)
    truth, wavelength_m = scene.truth, scene.acquisition.wavelength_m
    crossing, floor = truth.screen.crossing, 10 ** (-scr_db / 10) / 2
    r0 = spectra.outer_scale_cells(truth.aperture_m, truth.gamma, 1e4)

    def densities(cells, p):
        """Phase, cross and log-amplitude spectra at CkL = 1."""
        t_slf = spectra.ckl_to_t_slf(
            1.0,
            p,
            aperture_m=truth.aperture_m,
            gamma=truth.gamma,
            wavelength_m=wavelength_m,
            geometric_factor=crossing.geometric_factor,
            sec_theta=crossing.sec_theta,
        )
        kappa = 2 * math.pi * cells * truth.gamma / truth.aperture_m
        alpha = diffraction.fresnel_phase(kappa, crossing.fresnel_distance_m, wavelength_m)
        shares = np.array([np.cos(alpha) ** 2, np.sin(2 * alpha) / 2, np.sin(alpha) ** 2])
        return shares * spectra.sidelobe_power(cells, t_slf, p, r0)

    cells, ones = np.arange(1.0, CELLS + 1), np.ones(2 * CELLS)
    independent = Spectrum(
        frequency=cells,
        power=ones,
        count=ones,
        response=lambda grid: np.array([densities(cells, one)[::2].ravel() for one in grid]),
        floors=floor * ones[None],
    )

    def covariance(p):
        fine = 10.0**log10_ckl * densities(np.arange(16 * CELLS + 1) / 16, p)
        phase, cross, amplitude = map(toeplitz, np.fft.irfft(fine)[:, : 2 * CELLS] * 2 * CELLS)
        return np.block([[phase, cross], [cross, amplitude]])

    signal, slow = covariance(p), np.kron(np.eye(2), np.vander(np.linspace(-1, 1, 2 * CELLS), 3))
    inverse = np.linalg.inv(signal + 2 * CELLS * floor * np.eye(4 * CELLS) + 1e4 * slow @ slow.T)
    slopes = [inverse @ signal * math.log(10), inverse @ (covariance(p + 1e-3) - signal) / 1e-3]
    fisher = [[np.sum(a * b.T) / 2 for a in slopes] for b in slopes]
    return cramer_rao_bound(independent, log10_ckl, p), np.sqrt(np.diag(np.linalg.inv(fisher)))


def draw(case, index):
    """The true p, and one row for each method. Every case has its own seeds."""
    seed = zlib.crc32(repr(case).encode()) + index
    rng = np.random.default_rng(seed)
    imaging = Imaging(weighting=case.weighting, **FLAWS[case.flaw])
    if imaging.second_scatterer:
        imaging = replace(
            imaging, second_scatterer=(-20.0, rng.choice([-1, 1]) * rng.uniform(8, 50))
        )
    p = rng.uniform(2, 3.2)
    scene = simulate_scene(
        preset=case.preset,
        log10_ckl=case.log10_ckl,
        p=p,
        scr_db=case.scr_db,
        seed=seed,
        imaging=imaging,
    )
    latitude, longitude, height = scene.truth.position
    target = Reflector(name="CR", latitude_deg=latitude, longitude_deg=longitude, height_m=height)
    with tempfile.TemporaryDirectory() as folder:
        path = write_rslc(Path(folder) / "scene.h5", scene.acquisition, {"HH": scene.pixels})
        rows = [measure(path, reflectors=[target], method=m)[0] for m in case.methods]
    return p, *(replace(row, detail=None) for row in rows)


def errors_table(run):
    heading(
        "Geometry",
        "log10 CkL",
        "Measured",
        "RMS error (log10 CkL, p)",
        "Exact bound (log10 CkL, p)",
        "Simple bound (log10 CkL, p)",
        "Paper's RMS error (log10 CkL, p)",
        "Coverage (log10 CkL, p)",
    )
    both = ("likelihood", "paper")
    cases = [
        Case(SPOTLIGHT, c, weighting=w, methods=both)
        for w in ("none", "hamming")
        for c in (32, 33, 34, 35)
    ]
    cases += [Case(name, c, methods=both) for name in ("nisar", "nisar-auroral") for c in (33, 34)]
    cases += [Case("biomass", c, methods=both) for c in (32, 33)]
    for case in cases:
        truth, draws = case.log10_ckl, run(draw, case)
        ours, paper = ([(d[0], d[i]) for d in draws if d[i].status == "measured"] for i in (1, 2))
        least = [bounds(case.preset, truth, p, case.scr_db) for p in (2.2, 2.6, 3.0)]
        show(
            case.preset + ("" if case.weighting == "none" else f", {case.weighting}"),
            truth,
            f"{len(ours) / len(draws):.0%}",
            rms_pair([(row.log10_ckl - truth, row.p - p) for p, row in ours]),
            *(rms_pair([one[kind] for one in least]) for kind in (1, 0)),
            rms_pair([(row.log10_ckl - truth, row.p - p) for p, row in paper]),
            f"{np.mean([holds(row, truth) for _, row in ours]):.1%}, "
            f"{np.mean([row.p_low <= p <= row.p_high for p, row in ours]):.1%}",
        )


def range_table(run):
    strengths = range(30, 37)
    heading("Held (measured), at log10 CkL", *strengths)
    for scr_db in (25, 35, 60):
        cells = []
        for truth in strengths:
            rows = [d[1] for d in run(draw, Case(SPOTLIGHT, truth, scr_db))]
            measured = np.mean([row.status == "measured" for row in rows])
            cells.append(f"{np.mean([holds(row, truth) for row in rows]):.0%} ({measured:.0%})")
        show(f"Peak {scr_db} dB over clutter", *cells)


def quiet_table(run):
    heading("Flaw", SPOTLIGHT, "nisar")
    for flaw in FLAWS:
        cells = []
        for preset in (SPOTLIGHT, "nisar"):
            statuses = [d[1].status for d in run(draw, Case(preset, None, flaw=flaw))]
            cells.append(
                f"{statuses.count('measured') + statuses.count('saturated')} of {len(statuses)}"
            )
        show(flaw, *cells)


TABLES = {"errors": errors_table, "range": range_table, "quiet": quiet_table}


if __name__ == "__main__":
    run_studies(__doc__, TABLES)
