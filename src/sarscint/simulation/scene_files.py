"""Write a simulated scene to disk, as a product with a survey and a truth file."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sarscint.sar.image.geometry import with_line_doppler
from sarscint.simulation.area_scene import AreaScene, Spot
from sarscint.simulation.names import claim_names
from sarscint.simulation.scene import Scene
from sarscint.simulation.truth import Truth
from sarscint.simulation.writers.biomass import write_biomass
from sarscint.simulation.writers.ceos import write_ceos
from sarscint.simulation.writers.rslc import write_rslc
from sarscint.simulation.writers.saocom import write_saocom
from sarscint.simulation.writers.sicd import write_sicd

WRITERS: dict[str, tuple[str, Callable[..., Path]]] = {
    "rslc": (".h5", write_rslc),
    "ceos": ("", write_ceos),
    "sicd": (".nitf", write_sicd),
    "saocom": ("", write_saocom),
    "biomass": ("", write_biomass),
}
# These patterns match the files of an earlier simulation, which the new files might not replace.
_STALE = (
    "*-ALOS[24]0000000*",
    "*-ALPSRP000000000-*",
    "Data/slc-simulated-*",
    "*/bio_s1_scs__1s_simulated_*.*",
)


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The files that were written: a ``product`` and its ``survey``, or GNSS ``observations``."""

    product: Path | None = None
    survey: Path | None = None
    observations: Path | None = None
    orbits: Path | None = None
    truth_file: Path


def write_scene(
    scene: Scene | AreaScene,
    out: str | Path,
    *,
    format: str = "rslc",
    name: str = "scene",
    pol: str = "HH",
) -> Simulation:
    """Write the product as ``NAME``, with ``NAME.survey.csv`` and ``NAME.truth.json``."""
    suffix, write = WRITERS[format]
    truth_file, survey, product = claim_names(out, name, ".survey.csv", suffix)
    spots: Sequence[Truth | Spot] = scene.reflectors
    listed: list[dict[str, Any]] = [
        {"name": f"CR{number}", "line": one.line, "sample": one.sample, "position": one.position}
        for number, one in enumerate(spots, 1)
    ]
    stated: dict[str, Any] = {}
    if isinstance(scene, AreaScene):
        stated = {"noise_power": scene.noise_power, "interference": scene.report}
        truth = {"product": product.name, **scene.truth, "reflectors": listed}
    else:
        town = [{"kind": one.kind, "line": one.line, "sample": one.sample} for one in scene.town]
        truth = {
            "product": product.name,
            **scene.truth.to_dict(),
            "reflectors": listed,
            "town": town,
        }
    truth_file.write_text(json.dumps(truth, allow_nan=False) + "\n", encoding="utf-8")
    rows = [",".join(map(str, (one["name"], *one["position"]))) for one in listed]
    survey.write_text("\n".join(["name,latitude,longitude,height", *rows, ""]), encoding="utf-8")
    for stale in [path for pattern in _STALE for path in product.glob(pattern)]:
        stale.unlink()
    header = scene.acquisition
    header = with_line_doppler(header, (0.0, 0.0)) if any(header.line_doppler_hz) else header
    write(product, header, {pol.removeprefix("B:"): scene.pixels}, **stated)
    return Simulation(product=product, survey=survey, truth_file=truth_file)
