"""From a product and its targets to one reading each."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

from sarscint.errors import InputError
from sarscint.results.records import SarResult
from sarscint.sar.point.natural import find_targets
from sarscint.sar.point.settings import Find, SarSettings
from sarscint.sar.point.survey import Survey
from sarscint.sar.point.target import Layer, Reading, Target, measure_target, target_name
from sarscint.sar.readers import open_product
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
