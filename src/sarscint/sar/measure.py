"""From a product and its targets to one reading each."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sarscint.assumptions import Assumptions
from sarscint.errors import InputError, UsageError
from sarscint.results.records import Method, SarResult
from sarscint.sar.natural import find_targets
from sarscint.sar.product import Acquisition
from sarscint.sar.readers import open_product
from sarscint.sar.settings import Find, Pixel, SarSettings
from sarscint.sar.survey import Survey
from sarscint.sar.target import Layer, Reading, Target, measure_target, target_name
from sarscint.storage.sources import Source, label

Targets = Survey | Sequence[Target] | Find


def visit_product(
    source: Source, targets: Targets, settings: SarSettings, take: Callable[[Reading], None]
) -> str | None:
    """Hand ``take`` one reading for each target, whatever becomes of it or of the product.

    Returns text that changes whenever the product's files do, if that can be known.
    """
    row = SarResult(product=label(source), method=settings.method, status="failed")
    try:
        with closing(open_product(source)) as product:
            polarization = product.choose_polarization(settings.polarization)
            acquisition = product.layer_acquisition(polarization)
            layer = Layer(
                acquisition=acquisition,
                read=partial(product.read, polarization),
                doppler_centroid_hz=product.doppler_centroid_hz,
                blank=replace(row, polarization=polarization),
            )
            if isinstance(targets, Survey):
                targets = targets.at(acquisition.orbit.utc(acquisition.first_line_time_s))
            if isinstance(targets, Find):
                readings = find_targets(layer, targets.count, settings)
            else:
                readings = (measure_target(layer, one, settings) for one in targets)
            for reading in readings:
                take(reading)
            return product.stamp()
    except InputError as error:
        names: Sequence[str | None] = [None]
        if not isinstance(targets, Find):
            names = (
                [*targets.entries] if isinstance(targets, Survey) else [*map(target_name, targets)]
            )
        for name in names:
            take(Reading(replace(row, reflector=name, reason=str(error))))
        return None


def measure_chip(
    pixels: ArrayLike,
    acquisition: Acquisition,
    *,
    target: Target | None = None,
    method: Method = "likelihood",
    assumptions: Assumptions | None = None,
    p: float | None = None,
    p_sigma: float | None = None,
    search_radius_m: float = SarSettings.search_radius_m,
) -> SarResult:
    """Measure complex [line, sample] pixels of known geometry, by default at the brightest.

    Echoes must have the phase exp(−j4πR/λ). The other keywords are those of `measure`.
    """
    settings = SarSettings(
        method=method,
        assumptions=assumptions or Assumptions(),
        p=p,
        p_sigma=p_sigma,
        search_radius_m=search_radius_m,
    )
    image = np.asarray(pixels)
    if not np.iscomplexobj(image):
        raise UsageError("the chip has no phase; give the complex pixels")
    if image.shape != (acquisition.lines, acquisition.samples):
        raise UsageError(
            f"the chip has shape {image.shape}, but its geometry says "
            f"{acquisition.lines} lines by {acquisition.samples} samples"
        )
    if target is None:
        line, sample = np.unravel_index(np.argmax(np.nan_to_num(np.abs(image))), image.shape)
        target = Pixel(line=float(line), sample=float(sample))
    return measure_target(Layer.from_array(image, acquisition, method), target, settings).row
