"""Simulated products on disk, each with its truth and a survey that `measure` can take."""

import json
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pymap3d

from sarscint.assumptions import Assumptions
from sarscint.errors import InputError, Unmeasurable, UsageError
from sarscint.sar.readers import open_product
from sarscint.simulate.ceos_writer import write_ceos
from sarscint.simulate.names import claim_names
from sarscint.simulate.overlay import cut_out, overlay_screen
from sarscint.simulate.presets import require_range
from sarscint.simulate.receiver_files import GnssFormat, ReceiverFiles, simulate_gnss
from sarscint.simulate.rslc_writer import write_rslc
from sarscint.simulate.scene import Scene, simulate_scene
from sarscint.simulate.truth import Truth

SarFormat = Literal["rslc", "ceos"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """The files that were written, and the truth behind them."""

    product: Path
    survey: Path
    truth_file: Path
    truth: Truth


def write_scene(
    scene: Scene,
    out: str | Path,
    *,
    format: SarFormat = "rslc",
    name: str = "scene",
    polarization: str = "HH",
) -> Simulation:
    """Write ``NAME.h5`` or a folder ``NAME``, with ``NAME.survey.csv`` and ``NAME.truth.json``."""
    if format not in ("rslc", "ceos"):
        raise UsageError(f"format is {format!r}; give rslc or ceos")
    truth_file, survey, product = claim_names(
        out, name, ".survey.csv", ".h5" if format == "rslc" else ""
    )
    document = json.dumps({"product": product.name, **scene.truth.to_dict()}, allow_nan=False)
    truth_file.write_text(document + "\n", encoding="utf-8")
    position = ",".join(str(value) for value in scene.truth.position)
    survey.write_text(f"name,latitude,longitude,height\nCR1,{position}\n", encoding="utf-8")
    # CEOS names carry the date and pass, so new files would not always replace the old ones.
    for stale in product.glob("*-ALOS2000000000-*"):
        stale.unlink()
    write = write_rslc if format == "rslc" else write_ceos
    write(product, scene.acquisition, {polarization: scene.pixels})
    return Simulation(product=product, survey=survey, truth_file=truth_file, truth=scene.truth)


def simulate(
    out: str | Path,
    *,
    format: SarFormat | GnssFormat = "rslc",
    name: str | None = None,
    **options: Any,
) -> Simulation | ReceiverFiles:
    """Simulate one SAR pass or one GNSS receiver into the folder ``out``.

    Other keywords go to `simulate_scene`, or for RINEX and SBF to `simulate_receiver`.
    """
    if format == "rinex" or format == "sbf":
        return simulate_gnss(out, format=format, name=name or "receiver", **options)
    return write_scene(simulate_scene(**options), out, format=format, name=name or "scene")


def simulate_over(
    product: str | Path,
    out: str | Path,
    *,
    at: tuple[float, float, float],
    log10_ckl: float | None,
    p: float = 2.5,
    seed: int = 0,
    assumptions: Assumptions | None = None,
    polarization: str | None = None,
    lines: int = 1024,
    samples: int = 64,
    format: SarFormat = "rslc",
    name: str = "scene",
) -> Simulation:
    """Lay a screen over a window of an existing product, and write the window into ``out``.

    ``at`` is the reflector's latitude and longitude (degrees) and ellipsoidal height (m). The
    polarization defaults to the product's first of HH and VV.
    """
    require_range("latitude", at[0], -90, 90)
    require_range("longitude", at[1], -180, 360)
    require_range("height", at[2], -500, 9000)
    require_range("lines", lines, 16, 16384)
    require_range("samples", samples, 8, 1024)
    source, target = Path(product).resolve(), Path(out, name).resolve()
    if source.is_relative_to(target) or source == target.with_name(f"{name}.h5"):
        raise UsageError(f"the result would replace {product}; choose another name or folder")
    point_m = np.array(pymap3d.geodetic2ecef(*at))
    with closing(open_product(product)) as opened:
        wanted = [polarization.upper()] if polarization else ["HH", "VV"]
        layer = next((layer for layer in wanted if layer in opened.polarizations), None)
        if layer is None:
            raise InputError(
                f"{product} has no {' or '.join(wanted)} layer; "
                f"choose from {', '.join(opened.polarizations)} with --pol"
            )
        try:
            window, pixels = cut_out(opened, layer, point_m, (lines, samples))
            scene = overlay_screen(
                window,
                pixels,
                point_m,
                log10_ckl=log10_ckl,
                p=p,
                seed=seed,
                assumptions=assumptions,
            )
        except Unmeasurable as error:
            raise InputError(f"{product}: {error}; check the product and position") from error
    return write_scene(scene, out, format=format, name=name, polarization=layer)
