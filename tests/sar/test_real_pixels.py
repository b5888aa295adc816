"""Buildings, ships and ridges are not turbulence, and a reflector among them is still measured."""

import numpy as np
import pytest
from real_pixels import NAMES, brightest_peaks, real_image

import sarscint
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.scene import simulate_scene
from sarscint.simulation.writers.rslc import write_rslc


@pytest.mark.parametrize("preset", ["palsar2-spotlight", "nisar"])
@pytest.mark.parametrize("name", NAMES)
def test_nothing_is_claimed_by_search_or_at_the_brightest_peaks(samples, tmp_path, name, preset):
    pixels, header = real_image(samples, name, preset)
    path = write_rslc(tmp_path / "real.h5", header, {"HH": pixels})
    peaks = [sarscint.Pixel(line=a, sample=b) for a, b in brightest_peaks(pixels, 40) or [(99, 99)]]
    for results in (sarscint.measure(path, find=20), sarscint.measure(path, reflectors=peaks)):
        assert {row.status for row in (*results, *results.scenes)} <= {"not_detected", "skipped"}


def test_the_real_mountains_as_they_came(samples):
    results = sarscint.measure(samples / "rslc" / "envisat.h5", find=20)
    assert {row.status for row in (*results, *results.scenes)} <= {"not_detected", "skipped"}


def test_a_disturbed_reflector_in_real_clutter_is_measured(samples):
    ground, errors = np.load(samples / "pixels" / "s1_azores.npy")[:600], []
    for seed, left in enumerate(range(0, 1300, 130)):
        clutter = ground[:, left : left + 64]
        options = {"log10_ckl": 33.8, "scr_db": None, "lines": 600, "seed": seed}
        scene = simulate_scene(
            preset="nisar-auroral", imaging=Imaging(weighting="light"), **options
        )
        pixels = scene.pixels + clutter / np.sqrt(np.mean(np.abs(clutter) ** 2) * 10**4.5)
        row = sarscint.measure_chip(pixels, scene.acquisition)
        errors += [row.log10_ckl - 33.8] if row.status == "measured" else []
    assert len(errors) >= 9 and np.sqrt(np.mean(np.square(errors))) < 0.2
