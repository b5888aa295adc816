"""The paper's Ascension Island experiment, simulated and then measured through real files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sarscint.api.arguments import with_checked_types
from sarscint.api.correct import correct
from sarscint.api.gnss import gnss
from sarscint.api.map import map_turbulence
from sarscint.api.measure import measure
from sarscint.api.simulate import simulate
from sarscint.batch.folder import check_folder, replacing, write_tables
from sarscint.batch.output import row_figures
from sarscint.comparison.pairing import Limits
from sarscint.comparison.tables import pair_tables
from sarscint.errors import whole_number
from sarscint.missions.presets import PRESETS
from sarscint.report.campaign_figures import draw_truth
from sarscint.report.page import write_report
from sarscint.report.sections import Picture, Section, stored_image_section
from sarscint.results.correction_words import PROOF, describe_corrections
from sarscint.results.records import Result
from sarscint.results.wording import CKL
from sarscint.sar.point.survey import Reflector
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.layering import Layering
from sarscint.simulation.receiver_files import simulate_gnss
from sarscint.simulation.scene import simulate_scene
from sarscint.simulation.scene_files import write_scene

# The paper has this many passes.
ALL_PASSES = 76
# This strength lies in the middle of what a P-band tile can measure.
_MAP_LOG10_CKL = 32.6
# This screen takes a third of the coherence, which `correct` can nearly all give back.
_CORRECTED_LOG10_CKL = 33.9
_SITES = {
    "West reflector": (-7.95, -14.40),
    "East reflector": (-7.94, -14.30),
    "GNSS receiver": (-7.92, -14.33),
}
_FIRST_PASS = np.datetime64("2014-08-18T01:10", "ns")
# The paper's season ran from August to April.
_SEASON_DAYS = 245
# The two pierce points lie some 200 km apart, so their log10 CkL differs by about this much.
_PATCHINESS = 0.25
# This is the spectrum that Carrano & Rino (2016) fitted at Ascension Island.
_P_LARGE, _P_SMALL, _BREAK_M = 2.2, 3.8, 957.0
_THICKNESS_KM = 100.0
_SKY: dict[str, Any] = {
    "p": _P_LARGE,
    "second_slope": (_P_SMALL, _BREAK_M),
    "layering": Layering(layer_thickness_km=_THICKNESS_KM),
}
_NOTICE = (
    "Every number on this page comes from simulated data; none is a measurement of the real sky. "
    f"The layer is {_THICKNESS_KM:g} km thick, and its spectrum has p = {_P_LARGE} at scales over "
    f"{_BREAK_M:g} m and {_P_SMALL} under that. "
    f"Each night has one true strength for the radar and another, scattered by {_PATCHINESS} in "
    "log₁₀ CkL, for GNSS. About one night in five is quiet. A pass sees only one of the two "
    "reflectors, so the other's row is skipped."
)


@dataclass(frozen=True, kw_only=True)
class _Night:
    date: str
    product: Path
    receiver_file: Path
    sar_log10_ckl: float | None
    gnss_log10_ckl: float | None


def _simulate_night(folder: Path, number: int, count: int) -> _Night:
    rng = np.random.default_rng(number)
    time = _FIRST_PASS + np.timedelta64(number * _SEASON_DAYS // max(count - 1, 1), "D")
    date, is_east = str(time)[:10], number % 5 == 2
    strength = None if number % 5 == 0 else rng.uniform(32.6, 34.6)
    nearby = strength and strength + rng.normal(0, _PATCHINESS)
    latitude, longitude = _SITES["East reflector" if is_east else "West reflector"]
    preset = PRESETS["palsar2-spotlight"].with_overpass(
        time=time,
        latitude_deg=latitude,
        longitude_deg=longitude,
        look_side="left" if is_east else "right",
        incidence_deg=rng.uniform(26, 58),
    )
    imaging = Imaging(weighting="hamming", spectrum_shift=True)
    scene = simulate_scene(preset=preset, log10_ckl=strength, seed=number, imaging=imaging, **_SKY)
    site = (*_SITES["GNSS receiver"], 0.0)
    receiver_file, _, _ = simulate_gnss(
        folder,
        "sbf",
        f"gnss-{date}",
        log10_ckl=nearby,
        at=site,
        time=time,
        satellites=2,
        slips=1,
        seed=number,
        **_SKY,
    )
    name = f"alos2-{date}"
    write_scene(scene, folder, format="ceos", name=name)
    return _Night(
        date=date,
        product=folder / name,
        receiver_file=receiver_file,
        sar_log10_ckl=strength,
        gnss_log10_ckl=nearby,
    )


def _finding(name: str, rows: Sequence[Result], truths: Sequence[float | None]) -> str:
    known = list(zip(rows, truths, strict=True))
    found = [(x.log10_ckl - truth, x.p) for x, truth in known if truth and x.log10_ckl and x.p]
    quiet = [row.status for row, truth in known if truth is None]
    text = f"{name}: reports turbulence in {quiet.count('measured')} of {len(quiet)} quiet rows."
    if found:
        errors, indices = np.transpose(found)
        text += f" Over {len(found)} disturbed ones its RMS error in log₁₀ CkL is "
        text += f"{np.sqrt(np.mean(errors**2)):.2f}, and its median p is {np.median(indices):.1f}."
    if bent := sum(row.break_m is not None for row in rows):
        text += f" It tells the two slopes in {bent} of them."
    return text


def _against_truth(groups: dict[str, Sequence[Result]], nights: dict[str, _Night]) -> Section:
    groups = {
        name: [row for row in rows if row.status != "skipped"] for name, rows in groups.items()
    }
    truths, findings = {}, []
    for name, rows in groups.items():
        own = [nights[str(row.time_utc)[:10]] for row in rows]
        values = [
            one.sar_log10_ckl if name.startswith("SAR") else one.gnss_log10_ckl for one in own
        ]
        truths[name] = values
        findings.append(_finding(name, rows, values))
    caption = (
        "Measured strength and index against the true strength. A single p lies between the two "
        "true slopes, and depends on the scales that each method fits."
    )
    picture = Picture("truth", draw_truth(groups, truths, (_P_LARGE, _P_SMALL)), caption)
    return Section("Against the truth", [picture], points=findings)


def _one_map(out: Path, workers: int) -> Section:
    made = simulate(
        out / "simulated",
        name="ground",
        preset="biomass",
        ground="coast",
        log10_ckl=_MAP_LOG10_CKL,
        layer_thickness_km=_THICKNESS_KM,
        lines=3072,
        samples=512,
    )
    folder = out / "map"
    tiles = map_turbulence(made.product or "", tile_km=10, out=folder, workers=workers)
    _, best = max(row_figures(tiles, folder), key=lambda one: one[0].status == "measured")
    caption = (
        f"The map of a P-band scene, under {CKL} {_MAP_LOG10_CKL} and a single p of 2.5, in a "
        f"layer {_THICKNESS_KM:g} km thick about 350 km."
    )
    pictures = [
        Picture("tiles", folder / "summary" / "scene-1.png", caption),
        Picture("tile", best, "One of its tiles."),
    ]
    return Section("With no reflector", pictures, [one.text for one in tiles.ranking()])


def _one_correction(out: Path, workers: int) -> Section:
    made = simulate(
        out / "simulated",
        name="streaked",
        preset="nisar-auroral-squinted",
        ground="town",
        log10_ckl=_CORRECTED_LOG10_CKL,
        weighting="light",
        reflectors=1,
        scr_db=52,
        lines=3072,
        samples=512,
    )
    folder = out / "correct"
    tiles = correct(made.product or "", folder, keep_detail=False, workers=workers)
    captions = {
        "before-and-after": (
            f"A town at L-band under a thin auroral screen of {CKL} {_CORRECTED_LOG10_CKL}, "
            "before and after. The screen was found from this one image."
        ),
        "screen": "The ripples that were taken out. Scales longer than an aperture are missing.",
    }
    pictures = [
        Picture(x, folder / "summary" / f"{x}-1.png", words) for x, words in captions.items()
    ]
    return Section("With the screen taken out", pictures, [*describe_corrections(tiles), PROOF])


@with_checked_types
def demo(out: str | Path = "demo-output", *, passes: int = 10, workers: int = 1) -> Path:
    """Simulate a season, measure it by both methods, and return the path of its report.

    The paper had 76 ``passes``. ``workers`` is as in `measure`.
    """
    passes = whole_number("passes", passes, 1, ALL_PASSES)
    out = Path(out)
    check_folder(out, "demo")
    nights = [_simulate_night(out / "simulated", number, passes) for number in range(passes)]
    products, files = [one.product for one in nights], [one.receiver_file for one in nights]
    reflectors = [
        Reflector(name=name, latitude_deg=latitude, longitude_deg=longitude, height_m=0.0)
        for name, (latitude, longitude) in _SITES.items()
        if name.endswith("reflector")
    ]
    sar = measure(products, reflectors=reflectors, out=out / "sar", workers=workers)
    long = gnss(files, passes=out / "sar", out=out / "gnss", workers=workers)
    groups: dict[str, Sequence[Result]] = {
        "SAR, likelihood": sar,
        "SAR, paper's method": measure(products, reflectors=reflectors, method="paper"),
        "GNSS, likelihood": long,
        "GNSS, paper's method": gnss(files, passes=out / "sar", method="paper"),
    }
    short = gnss(files, passes=out / "sar", window_s=30.0)
    pairing = pair_tables(sar, [long, short], Limits(), None)
    figures = [*row_figures(sar, out / "sar"), *row_figures(long, out / "gnss")]
    truth = _against_truth(groups, {one.date: one for one in nights})
    more = [truth, stored_image_section(out / "sar"), _one_map(out, workers)]
    more.append(_one_correction(out, workers))
    with replacing(out, "demo") as folder:
        write_tables(folder, pairing.comparison)
        write_report(folder, pairing, figures, more=more, notice=_NOTICE)
    return out / "report.html"
