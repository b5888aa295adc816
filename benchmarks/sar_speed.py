"""Speed, memory and remote cost of SAR measurement, on Linux. Needs the benchmark extra,
and 3 GB of disk.

OMP_NUM_THREADS=1 python benchmarks/sar_speed.py
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from response_accuracy import impulse_response_by_perseo
from study import heading, run_timings, show
from timing import COMMAND, medians_s, process, seconds_and_megabytes

import sarscint
from sarscint.simulation.scene import simulate_scene
from sarscint.simulation.writers.sicd import write_sicd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from large_scenes import enlarged, large_rslc, large_saocom  # noqa: E402
from loopback import serving  # noqa: E402

SITE = (-7.95, -14.4, 0.0)
AT = ("--at", "-7.95,-14.4,0")
STRENGTHS = (None, 32, 32.5, 33, 33.5, 34, 34.5, 35)


def one_more_reflector(folder):
    chip = simulate_scene(log10_ckl=None, lines=128, samples=128).pixels.T
    assert abs(impulse_response_by_perseo(chip)[1].azimuth_pslr + 13.3) < 0.5
    heading("One more reflector", "sarscint", "perseo-quality")
    for name, kind, size in (
        ("RSLC of 1024 by 64", "rslc", {}),
        ("RSLC of 2048 by 256", "rslc", {"lines": 2048, "samples": 256}),
        ("CEOS of 2048 by 256", "ceos", {"lines": 2048, "samples": 256}),
    ):
        products = [
            sarscint.simulate(
                folder / name, format=kind, name=f"s{n}", log10_ckl=x, seed=n, **size
            ).product
            for n, x in enumerate(STRENGTHS)
        ]
        ours, theirs = medians_s(
            partial(sarscint.measure, products, at=SITE),
            lambda: [impulse_response_by_perseo(chip) for _ in STRENGTHS],
            rounds=15,
        )
        show(
            f"Each in its own {name}",
            *(f"{1e3 * x / len(STRENGTHS):.0f} ms" for x in (ours, theirs)),
        )
    made = sarscint.simulate(folder / "array", reflectors=40, spacing_m=(100, 90), lines=1600)
    ours, theirs = medians_s(
        partial(sarscint.measure, made.product, reflectors=made.survey),
        lambda: [impulse_response_by_perseo(chip) for _ in range(40)],
    )
    show(
        "40 in one RSLC, with their joint estimate",
        *(f"{1e3 * x / 40:.0f} ms" for x in (ours, theirs)),
    )


def commands(folder):
    scenes = [sarscint.simulate(folder / "few", name=f"s{n}", seed=n).product for n in range(10)]
    for count in (100, 1000):
        (folder / str(count)).mkdir()
        for number in range(count):
            (folder / str(count) / f"{number}.h5").hardlink_to(scenes[number % 10])
    arrays = [
        sarscint.simulate(folder / f"array{n}", reflectors=n, spacing_m=(900, 0), seed=n)
        for n in (10, 100)
    ]
    ten, hundred = (["measure", one.product, "--reflectors", one.survey] for one in arrays)
    heading("Command", "Seconds")
    quick = {
        "`--help`": ["--help"],
        "`measure`, one reflector": ["measure", scenes[0], *AT],
        "`measure`, 10 reflectors in a scene": ten,
        "`measure`, 100 reflectors in a scene": hundred,
        "`measure`, 100 reflectors in a scene, `--workers 2`": [*hundred, "--workers", 2],
        "`measure`, 100 passes": ["measure", folder / "100", *AT],
    }
    slow = {
        "`measure`, 1000 passes": ["measure", folder / "1000", *AT],
        "`measure`, 1000 passes, `--workers 2`": ["measure", folder / "1000", *AT, "--workers", 2],
    }
    for calls, rounds in ((quick, 11), (slow, 1)):
        times = medians_s(*(process(*COMMAND, *words) for words in calls.values()), rounds=rounds)
        for name, seconds in zip(calls, times, strict=True):
            show(name, f"{seconds:.2f}")
    for name in ("`--out`", "`--out` again, which resumes"):
        (seconds,) = medians_s(process(*COMMAND, *ten, "--out", folder / "out"), rounds=1)
        show(f"`measure`, 10 reflectors in a scene, {name}", f"{seconds:.2f}")


def large_sicd(path, scene, shape):
    header, top, left = enlarged(scene, shape)
    pixels = np.zeros(shape, "c8", order="F")
    pixels[top : top + len(scene.pixels), left : left + scene.pixels.shape[1]] = scene.pixels
    return write_sicd(path, header, {"HH": pixels})


def large_scenes(folder):
    scene = simulate_scene(log10_ckl=33.5, lines=1600, samples=220)
    heading("Scene", "Target", "Seconds", "Peak memory")
    for name, path in (
        ("14 GB RSLC, chunked", large_rslc(folder / "a.h5", scene, (60000, 30000))),
        ("14 GB RSLC, one array", large_rslc(folder / "b.h5", scene, (60000, 30000), None)),
        ("14 GB SAOCOM", large_saocom(folder / "c", scene, (60000, 30000))),
    ):
        seconds, megabytes = seconds_and_megabytes(*COMMAND, "measure", path, *AT)
        show(name, "`--at`", f"{seconds:.1f}", f"{megabytes:.0f} MB")
    town = sarscint.simulate(
        folder / "town", lines=8192, samples=4096, buildings=200, log10_ckl=None
    )
    seconds, megabytes = seconds_and_megabytes(*COMMAND, "measure", town.product, "--find", 10)
    show("0.27 GB RSLC of a town", "`--find 10`", f"{seconds:.1f}", f"{megabytes:.0f} MB")

    heading("Layout of 2.1 GB", "Ranges a request", "Requests", "Share of bytes")
    shape = 16384, 16384
    for name, path, choices in (
        ("RSLC in chunks of 512 by 512", large_rslc(folder / "d.h5", scene, shape), [1]),
        (
            "RSLC in chunks of 128 by 128",
            large_rslc(folder / "e.h5", scene, shape, (128, 128)),
            [1],
        ),
        ("Range row by row (SICD)", large_sicd(folder / "g.nitf", scene, shape), [1]),
        ("Line by line (SAOCOM)", large_saocom(folder / "f", scene, shape), [200, 1]),
    ):
        for ranges in choices:
            with serving(folder, ranges=ranges) as site:
                assert sarscint.measure(f"{site.url}/{path.name}", at=SITE)[0].status == "measured"
            show(name, ranges, site.requests, f"{site.sent / (8 * np.prod(shape)):.2%}")


if __name__ == "__main__":
    run_timings(__doc__, one_more_reflector, commands, large_scenes)
