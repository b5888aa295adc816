"""Products of many gigabytes that take almost no disk: only the target's pixels are there."""

import shutil
from dataclasses import replace

import h5py
import numpy as np

from sarscint.simulation.writers.rslc import write_rslc
from sarscint.simulation.writers.saocom import write_saocom


def enlarged(scene, shape):
    """The header of a large image with the scene inside, and the scene's first line and sample."""
    header, top, left = scene.acquisition, shape[0] // 2 - 300, shape[1] // 2 - 30
    large = replace(
        header,
        lines=shape[0],
        samples=shape[1],
        first_line_time_s=header.first_line_time_s - top * header.line_interval_s,
        near_range_m=header.near_range_m - left * header.range_spacing_m,
    )
    return large, top, left


def large_rslc(path, scene, shape, chunks=(512, 512)):
    """The scene straddles chunk boundaries, which is the costly case."""
    header, top, left = enlarged(scene, shape)
    write_rslc(path, header, {})
    with h5py.File(path, "r+") as file:
        band = file["science/LSAR/RSLC/swaths/frequencyA"]
        layer = band.create_dataset("HH", shape, "c8", chunks=chunks, fill_time="never")
        lines, samples = scene.pixels.shape
        layer[top : top + lines, left : left + samples] = scene.pixels
    with open(path, "r+b") as file:  # noqa: PTH123
        file.truncate(max(8 * shape[0] * shape[1], path.stat().st_size))
    return path


def large_saocom(folder, scene, shape):
    header, top, left = enlarged(scene, shape)
    shutil.rmtree(folder, ignore_errors=True)
    write_saocom(folder, header, {"HH": np.zeros((1, 1), "c8")})
    with (folder / "Data" / "slc-simulated-hh").open("wb") as raster:
        raster.truncate(8 * shape[0] * shape[1])
        for number, line in enumerate(scene.pixels, top):
            raster.seek(8 * (number * shape[1] + left))
            raster.write(line.tobytes())
    return folder
