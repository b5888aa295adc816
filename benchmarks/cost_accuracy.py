"""Hold the stated cost of a sky against simulated scenes and their quiet twins (docs/cost.md)."""

import sys
import zlib
from pathlib import Path

import numpy as np
from study import heading, run_studies, show

import sarscint
from sarscint.missions.presets import find_preset
from sarscint.sar.area.tile import MapSettings, measure_tile
from sarscint.sar.image.layer import Layer
from sarscint.simulation.area_scene import Sky
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.layering import Layering
from sarscint.simulation.scene import simulate_scene

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from quiet_twins import peak_loss_db, tracked, twins

# Each case has a preset, a span of log10 CkL, and other options.
TILES = {
    "Equatorial L-band": ("nisar", (33.2, 34.3), {}),
    "Auroral L-band": ("nisar-auroral", (33.0, 34.0), {}),
    "P-band": ("biomass", (32.0, 33.1), {}),
    "P-band, 100 km thick": ("biomass", (32.0, 33.1), {"thickness_km": 100}),
    "P-band, two slopes": ("biomass", (32.4, 33.3), {"p": 2.2, "second_slope": (3.8, 957)}),
    "P-band, Hamming window": ("biomass", (32.0, 33.1), {"weighting": "hamming"}),
    "P-band, strong scatter": ("biomass", (33.7, 34.8), {}),
}
REFLECTORS = {
    "Spotlight": ("palsar2-spotlight", (32.5, 34.3), "hamming"),
    "L-band stripmap": ("nisar", (33.2, 34.5), "none"),
    "P-band": ("biomass", (32.0, 33.3), "none"),
    "Spotlight, strong scatter": ("palsar2-spotlight", (34.8, 35.3), "hamming"),
}


def _mean(rows, name, to=lambda x: x, back=lambda x: x):
    known = [getattr(row, name) for row in rows if getattr(row, name) is not None]
    return back(np.mean(to(np.array(known)))) if known else np.nan


def one_tile(name, index):
    """What the tile and its reflectors state, and what was seen, as [figure, (stated, seen)]."""
    preset, span, options = TILES[name]
    rng = np.random.default_rng(seed := zlib.crc32(name.encode()) + index)
    sky = Sky(
        log10_ckl=rng.uniform(*span),
        p=options.get("p", rng.uniform(2.1, 3.1)),
        seed=seed,
        assumptions=sarscint.Assumptions(screen_height_km=rng.uniform(280, 420)),
        second_slope=options.get("second_slope"),
        layering=Layering(layer_thickness_km=options.get("thickness_km", 0)),
    )
    scene, quiet = twins(
        sky,
        preset=find_preset(preset),
        ground="fields",
        imaging=Imaging(weighting=options.get("weighting", "none")),
        samples=384 if preset == "biomass" else 1024,
        reflectors=8,
    )
    header, (coherence, shift_m) = scene.acquisition, tracked(scene, quiet)
    window = range(header.lines), range(header.samples)
    tile = measure_tile(Layer.from_array(scene.pixels, header), window, MapSettings())
    targets = (sarscint.Pixel(line=x.line, sample=x.sample) for x in scene.reflectors)
    points = [sarscint.measure_chip(scene.pixels, header, target=one) for one in targets]
    islr_db = _mean(points, "islr_db", lambda x: 10 ** (x / 10), lambda x: 10 * np.log10(x))
    figures = [
        (tile.coherence, coherence),
        (tile.azimuth_shift_m, shift_m),
        (tile.islr_db, islr_db),
        (tile.phase_rms_rad, _mean(points, "phase_rms_rad", np.square, np.sqrt)),
        (_mean(points, "coherence"), coherence),
        (_mean(points, "azimuth_shift_m"), shift_m),
        (tile.coherence_high, coherence),
    ]
    return np.array(figures, float)


def _difference(pairs, form):
    errors = np.subtract(*pairs[np.isfinite(pairs).all(axis=1)].T)
    return f"{errors.mean():+{form}} ± {errors.std():{form}}" if errors.size else "-"


def _ratio(pairs):
    ratios = np.divide(*pairs[np.isfinite(pairs).all(axis=1)].T)
    return (
        "{:.2f} ({:.1f} to {:.1f})".format(*np.quantile(ratios, [0.5, 0, 1]))
        if ratios.size
        else "-"
    )


def tiles(run):
    found = {name: np.swapaxes(run(one_tile, name), 0, 1) for name in TILES}
    heading(
        *("Tiles under", "Coherence seen", "Error in coherence", "Ratio of shifts"),
        *("Error in ISLR, dB", "Ratio of phases", "Saturated, and limit holds"),
    )
    for name, (coherence, shift, islr, phase, _, _, limit) in found.items():
        count = np.isfinite(limit[:, 0]).sum()
        show(
            name,
            f"{coherence[:, 1].min():.2f} to {coherence[:, 1].max():.2f}",
            *(_difference(coherence, ".2f"), _ratio(shift), _difference(islr, ".1f")),
            _ratio(phase),
            f"{count}, {np.sum(limit[:, 0] >= limit[:, 1])}" if count else "-",
        )
    heading("Reflectors on ground under", "Error in coherence", "Ratio of shifts")
    for name, (*_, coherence, shift, _) in found.items():
        show(name, _difference(coherence, ".2f"), _ratio(shift))


def one_peak(name, index):
    """The stated loss of one reflector's peak, and the loss against its twin without clutter."""
    preset, span, weighting = REFLECTORS[name]
    rng = np.random.default_rng(seed := zlib.crc32(name.encode()) + index)
    same = {"preset": preset, "seed": seed, "imaging": Imaging(weighting=weighting)}
    same |= {"p": rng.uniform(2.1, 3.1), "layering": Layering(layer_thickness_km=100)}
    log10_ckl = rng.uniform(*span)
    scene = simulate_scene(log10_ckl=log10_ckl, scr_db=50, **same)
    pair = (simulate_scene(log10_ckl=x, scr_db=None, **same) for x in (log10_ckl, None))
    return sarscint.measure_chip(scene.pixels, scene.acquisition).peak_loss_db, peak_loss_db(*pair)


def peaks(run):
    heading("Reflector", "Loss seen, dB", "Rows with a loss", "Error in the loss, dB")
    for name in REFLECTORS:
        pairs = np.array(run(one_peak, name), float)
        span = f"{pairs[:, 1].min():.1f} to {pairs[:, 1].max():.1f}"
        count = f"{np.isfinite(pairs[:, 0]).sum()} of {len(pairs)}"
        show(name, span, count, _difference(pairs, ".2f"))


if __name__ == "__main__":
    run_studies(__doc__, {"tiles": tiles, "peaks": peaks}, draws=8)
