"""What `correct` gives back, through written files, against each scene's quiet twin.

python benchmarks/correct_accuracy.py [TABLE ...] [--draws N] [--write]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
from study import SAMPLES, heading, run_studies, show

import sarscint
from sarscint.batch import correction
from sarscint.missions.flight import frame
from sarscint.missions.presets import PRESETS
from sarscint.simulation.area_scene import AreaScene, Sky, Spot, overlay_area, simulate_area
from sarscint.simulation.emitters import Emitter
from sarscint.simulation.ground import Ground
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.layering import Layering
from sarscint.simulation.scene_files import write_scene

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import corrected_pairs as pairs
from echoes import pulse_by_pulse
from real_pixels import NAMES, real_image

# The report would take half of the time, and changes no pixel.
correction.write_corrections = lambda *_: None

# Each geometry has its preset, the range of its log10 CkL, and its scene's lines and samples.
GEOMETRIES = {
    "Equatorial L-band": ("nisar-squinted", (33.5, 34.4), (4608, 768)),
    "Auroral L-band": ("nisar-auroral-squinted", (33.5, 34.0), (4608, 768)),
    "P-band": ("biomass", (32.3, 33.2), (3072, 448)),
}
GROUNDS = get_args(Ground)
RESULTS = "Corrected", "PSLR, dB", "ISLR, dB", "Coherence", "Lost coherence regained"


def drawn_sky(rng, strengths, thickness_km=0.0, indices=(2.3, 2.8)):
    truth = {"screen_height_km": rng.uniform(280, 420), "drift_m_s": rng.uniform(20, 180)}
    return Sky(
        log10_ckl=strengths and rng.uniform(*strengths),
        p=rng.uniform(*indices),
        seed=int(rng.integers(2**32)),
        assumptions=sarscint.Assumptions(**truth),
        layering=Layering(layer_thickness_km=thickness_km),
    )


def corrected(scene, screens=None):
    """The pixels of the written copy, or the scene's own if none was written."""
    with tempfile.TemporaryDirectory() as folder:
        product = write_scene(scene, folder).product
        rows = sarscint.correct(product, Path(folder) / "out", screens=screens, keep_detail=False)
        if failures := [row.reason for row in rows if row.status == "failed"]:
            raise RuntimeError(failures[0])
        path = rows[0].corrected_product
        return pairs.pixels_of(path) if path else scene.pixels


def judged(scene, quiet, ceiling=1.0, screens=(None,)):
    """For each count of screens: whether it corrected, and the figures before and after."""

    def figures(pixels):
        return [
            *pairs.sidelobes_db(pixels, scene.reflectors),
            pairs.coherence(pixels, quiet) / ceiling,
        ]

    before, copies = figures(scene.pixels), (corrected(scene, count) for count in screens)
    return [[pixels is not scene.pixels, *before, *figures(pixels)] for pixels in copies]


def scene_options(name, index):
    preset, _, (lines, samples) = GEOMETRIES[name]
    ground = GROUNDS[index % len(GROUNDS)]
    # Without a window, a point's own sidelobes would hide what is left of the screen's.
    imaging = Imaging(
        weighting="light", doppler_centroid_hz=PRESETS[preset].radar.doppler_centroid_hz
    )
    return {
        "imaging": imaging,
        "preset": PRESETS[preset],
        "ground": ground,
        "lines": lines,
        "samples": samples,
    }


def draw_layer(case, index):
    name, thickness_km, screens = case
    rng = np.random.default_rng([1, list(GEOMETRIES).index(name), thickness_km, index])
    sky = drawn_sky(rng, GEOMETRIES[name][1], thickness_km)
    options, calm = (
        scene_options(name, index) | {"reflectors": 3, "scr_db": 50},
        replace(sky, log10_ckl=None),
    )
    quiet = simulate_area(sky=calm, snr_db=200, **options)
    ceiling = pairs.coherence(simulate_area(sky=calm, **options).pixels, quiet)
    return judged(simulate_area(sky=sky, **options), quiet, ceiling, screens)


def show_gains(*labels, draws):
    done, *figures = np.transpose(draws)
    before, after = np.mean(figures, axis=1).reshape(2, -1)
    changes = [f"{a:.{n}f} to {b:.{n}f}" for a, b, n in zip(before, after, (1, 1, 2), strict=True)]
    regained = f"{100 * (after[2] - before[2]) / (1 - before[2]):.0f} %"
    show(
        *labels,
        f"{done.sum():.0f} of {len(done)}",
        *(x.replace("-", "−") for x in changes),
        regained,
    )


def thin(run):
    heading("Thin screen", *RESULTS)
    found = {name: np.array(run(draw_layer, (name, 0, [None])))[:, 0] for name in GEOMETRIES}
    for name, draws in found.items():
        show_gains(name, draws=draws)
    for n, ground in enumerate(GROUNDS):
        show_gains(
            f"All three, over {ground}",
            draws=np.vstack([x[n :: len(GROUNDS)] for x in found.values()]),
        )
    show_gains("All", draws=np.vstack(list(found.values())))


def thick(run):
    heading("Layer 100 km thick", "Screens", *RESULTS)
    for name in GEOMETRIES:
        draws = np.array(run(draw_layer, (name, 100, counts := [1, 2, 3])))
        for n, count in enumerate(counts):
            show_gains(name, count, draws=draws[:, n])


def real_ground(rng, name, preset, shape):
    """Copies of a real image side by side, each shifted at random, with three reflectors."""
    image = real_image(SAMPLES, name, preset)[0]
    image = image / np.sqrt(np.mean(np.abs(image) ** 2))
    counts = -(-np.array(shape) // image.shape)
    copies = [
        [np.roll(image, rng.integers(0, image.shape), (0, 1)) for _ in range(counts[1])]
        for _ in range(counts[0])
    ]
    spectrum = np.fft.fft2(np.block(copies)[: shape[0], : shape[1]])
    # A reflector gets the spectrum of the ground, so that it has the same band and window.
    along, across = (np.mean(np.abs(spectrum) ** 2, axis=n) ** 0.5 for n in (1, 0))
    spots = [
        Spot(line=n * shape[0] // 4, sample=n * shape[1] // 4, position=(0, 0, 0))
        for n in (1, 2, 3)
    ]
    points = np.zeros(shape)
    points[[x.line for x in spots], [x.sample for x in spots]] = 10 ** (50 / 20)
    spectrum += np.fft.fft2(points) * np.outer(along / along.mean(), across / across.mean())
    header = frame(PRESETS[preset], shape, *np.divide(shape, 2))
    pixels = np.fft.ifft2(spectrum).astype(np.complex64)
    return AreaScene(acquisition=header, pixels=pixels, truth={}, reflectors=tuple(spots))


def draw_real(name, index):
    rng, (preset, strengths, shape) = np.random.default_rng([2, index]), GEOMETRIES[name]
    quiet = real_ground(rng, NAMES[index % len(NAMES)], preset.removesuffix("-squinted"), shape)
    laid = overlay_area(quiet.acquisition, quiet.pixels, drawn_sky(rng, strengths))
    return judged(replace(quiet, pixels=laid.pixels), quiet)[0]


def real(run):
    heading("Real pixels under a laid screen", *RESULTS)
    for name in GEOMETRIES:
        show_gains(name, draws=run(draw_real, name))


def draw_echoes(name, index):
    preset, strengths, _ = GEOMETRIES[name]
    # Half of the Doppler band makes the aperture, and so the time, a quarter as large.
    radar = replace(PRESETS[preset].radar, azimuth_bandwidth_hz=600.0, line_rate_hz=760.0)
    own = replace(PRESETS[preset], radar=radar)
    scene, quiet = pulse_by_pulse(own, strengths[1], index, (2304, 256))
    return judged(replace(scene, truth={}), quiet)[0]


def echoes(run):
    heading("Echoes made pulse by pulse", *RESULTS)
    for name in list(GEOMETRIES)[:2]:
        show_gains(name, draws=run(draw_echoes, name, 4))


def mixed_scene(rng, index, strengths, **of_sky):
    """One of the mixed cases, its quiet twin, and its log10 CkL as it would be at L-band."""
    name = list(GEOMETRIES)[index % 3]
    options = scene_options(name, rng.integers(len(GROUNDS))) | {"lines": 3584, "samples": 384}
    if name == "Equatorial L-band" and rng.random() < 0.25:
        # At this site, the track runs within a few degrees of the field.
        options["preset"] = options["preset"].with_overpass(
            site=(-10.0, rng.uniform(-120, -95), 0.0)
        )
    lower = 1.2 * (name == "P-band")
    strengths = strengths and (strengths[0] - lower, strengths[1] - lower)
    sky = drawn_sky(rng, strengths, float(rng.choice([0, 0, 60])), **of_sky)
    quiet = simulate_area(sky=replace(sky, log10_ckl=None), snr_db=200, **options)
    options |= {"snr_db": rng.uniform(0, 20), "water_share": rng.choice([0, 0, 0.5])}
    if index % 4 == 1:
        options |= {"gain_wander_db": 0.5, "banding_db": 0.5}
    if rng.random() < 0.4:
        options |= {
            "interference": rng.choice(get_args(Emitter)),
            "interference_db": rng.uniform(-20, 0),
        }
    return simulate_area(sky=sky, **options), quiet, (sky.log10_ckl or 0) + lower


def draw_mixed(_, index):
    """A mixed case's strength, and its coherence and its phase before and after."""
    strengths = None if index % 10 == 9 else (32, 36)
    scene, quiet, level = mixed_scene(np.random.default_rng([6, index]), index, strengths)
    both = scene.pixels, corrected(scene)
    phases = [pairs.phase_scatter_rad(pairs.interferogram(x, quiet.pixels)) for x in both]
    return [level, both[1] is not both[0], *(pairs.coherence(x, quiet) for x in both), *phases]


def mixed(run):
    heading(
        "Mixed cases, by log10 CkL at L-band",
        "Corrected",
        "Coherence",
        "Worst change",
        "Phase, rad",
    )
    draws = np.array(run(draw_mixed, None, 100))
    groups = {"Quiet": (0, 30), "32 to 33": (32, 33), "33 to 34": (33, 34)}
    for name, (low, high) in (
        groups | {"34 to 35": (34, 35), "35 to 36": (35, 36), "All": (0, 37)}
    ).items():
        _, done, before, after, *phases = draws[(low <= draws[:, 0]) & (draws[:, 0] < high)].T
        show(
            name,
            f"{done.sum():.0f} of {len(done)}",
            f"{before.mean():.2f} to {after.mean():.2f}",
            f"{min(after - before):+.3f}".replace("-", "−"),
            "{:.2f} to {:.2f}".format(*np.mean(phases, axis=1)),
        )


def draw_split(name, index):
    sky = drawn_sky(np.random.default_rng([4, index]), GEOMETRIES[name][1])
    scene, quiet = pairs.with_dispersion(sky, **scene_options(name, index))
    return [
        [
            pairs.phase_scatter_rad(pairs.interferogram(x, quiet.pixels)),
            pairs.split_spectrum_error_rad(x, quiet),
        ]
        for x in (scene.pixels, corrected(scene))
    ]


def split_spectrum(run):
    heading("A screen that scales with frequency", "Phase, rad", "Error after split-spectrum, rad")
    for name in list(GEOMETRIES)[:2]:
        show(
            name, *("{:.2f} to {:.2f}".format(*x) for x in np.mean(run(draw_split, name), axis=0).T)
        )


if __name__ == "__main__":
    tables = thin, thick, real, echoes, mixed, split_spectrum
    run_studies(__doc__, {one.__name__: one for one in tables}, draws=10)
