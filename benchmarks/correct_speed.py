"""The time and memory of `correct`, beside one FFT of the same pixels along track and back.

OMP_NUM_THREADS=1 python benchmarks/correct_speed.py [--write]
"""

import shutil
from dataclasses import replace
from functools import partial

import numpy as np
from map_speed import there_and_back, tile_of
from study import heading, run_timings, show
from timing import COMMAND, medians_s, seconds_and_megabytes

from sarscint.missions.flight import frame
from sarscint.missions.presets import PRESETS
from sarscint.simulation.writers.rslc import write_rslc


def long_scene(folder, preset, pixels, copies):
    shape = copies * len(pixels), pixels.shape[1]
    header = frame(PRESETS[preset], shape, *np.divide(shape, 2))
    header = replace(header, doppler_centroid_hz=PRESETS[preset].radar.doppler_centroid_hz)
    return write_rslc(folder / "long.h5", header, {"HH": np.tile(pixels, (copies, 1))})


def timed(path, pixels, copies, folder, *options):
    """The whole command's seconds and peak megabytes, and its time over that of the FFT."""
    shutil.rmtree(out := folder / "out", ignore_errors=True)
    seconds, megabytes = seconds_and_megabytes(*COMMAND, "correct", path, "--out", out, *options)
    (peer,) = medians_s(partial(there_and_back, pixels))
    return (
        f"{copies * pixels.size / 1e6:.0f}",
        f"{seconds:.1f}",
        f"{seconds / peer / copies:.0f}",
        f"{megabytes:.0f} MB",
    )


def scenes(folder):
    heading(
        "The whole `correct` command",
        "Megapixels",
        "Seconds",
        "Over the FFT's time",
        "Peak memory of a process",
    )
    path, pixels = tile_of(folder, "nisar-squinted", 33.9)
    show("Equatorial L-band, one tile", *timed(path, pixels, 1, folder))
    path = long_scene(folder, "nisar-squinted", pixels, 10)
    show("Ten tiles", *timed(path, pixels, 10, folder))
    show("Ten tiles, `--workers 2`", *timed(path, pixels, 10, folder, "--workers", 2))
    show("Ten tiles, `--screens 3`", *timed(path, pixels, 10, folder, "--screens", 3))
    _, pixels = tile_of(folder, "nisar-auroral-squinted", 33.7)
    path = long_scene(folder, "nisar-auroral-squinted", pixels, 5)
    show("Auroral L-band, five tiles", *timed(path, pixels, 5, folder))
    _, pixels = tile_of(folder, "biomass", 32.7, 2960, 464)
    show("P-band, ten tiles", *timed(long_scene(folder, "biomass", pixels, 10), pixels, 10, folder))


if __name__ == "__main__":
    run_timings(__doc__, scenes)
