"""Open a product, and measure each of its targets."""

from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from sarscint.results.records import SarResult
from sarscint.results.verdicts import Verdict
from sarscint.sar.image.layer import Layer
from sarscint.sar.point.locating import Others, Target, has_height, places_of, target_name
from sarscint.sar.point.natural import find_targets
from sarscint.sar.point.settings import Find, SarSettings
from sarscint.sar.point.survey import Survey
from sarscint.sar.point.target import TargetFinding, measure_target
from sarscint.sar.readers import open_product
from sarscint.storage.sources import Source, label

Targets = Survey | Sequence[Target] | Find


def _names(targets: Targets, share: slice) -> Sequence[str | None]:
    if isinstance(targets, Find):
        return [None]
    names = [*targets.entries] if isinstance(targets, Survey) else [*map(target_name, targets)]
    return names[share]


def _measure_layer(
    layer: Layer, targets: Targets, settings: SarSettings, share: slice
) -> Iterator[TargetFinding]:
    if isinstance(targets, Find):
        yield from find_targets(layer, targets.count, settings)
        return
    header = layer.acquisition
    if isinstance(targets, Survey):
        targets = targets.at(header.orbit.utc(header.first_line_time_s))
    names = [target_name(one) for one in targets]
    places = places_of(header, targets)
    lacks_height = np.array([not has_height(one) for one in targets])
    for n in range(len(targets))[share]:
        others = Others(
            [*names[:n], *names[n + 1 :]], np.delete(places, n, 0), n, np.delete(lacks_height, n)
        )
        yield measure_target(layer, targets[n], settings, others)


def measure_product(
    source: Source, targets: Targets, settings: SarSettings, share: slice
) -> Iterator[TargetFinding]:
    """Yield one finding for each target in the ``share``, even if it or the product fails."""
    try:
        with closing(open_product(source)) as product:
            layer = Layer.from_product(product, settings.polarization)
            yield from _measure_layer(layer, targets, settings, share)
    except Exception as error:
        for name in _names(targets, share):
            found = {"product": label(source), "reflector": name, "method": settings.method}
            yield TargetFinding(Verdict.from_error(error).row(SarResult, found))
