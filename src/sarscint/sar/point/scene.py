"""From a product and its targets to one finding each."""

from collections.abc import Iterator, Sequence
from contextlib import closing

from sarscint.results.records import SarResult
from sarscint.results.verdicts import Verdict
from sarscint.sar.image.layer import Layer
from sarscint.sar.point.locating import Target, target_name
from sarscint.sar.point.natural import find_targets
from sarscint.sar.point.settings import Find, SarSettings
from sarscint.sar.point.survey import Survey
from sarscint.sar.point.target import TargetFinding, measure_target
from sarscint.sar.readers import open_product
from sarscint.storage.sources import Source, label

Targets = Survey | Sequence[Target] | Find


def _names(targets: Targets) -> Sequence[str | None]:
    if isinstance(targets, Find):
        return [None]
    return [*targets.entries] if isinstance(targets, Survey) else [*map(target_name, targets)]


def _measure_layer(
    layer: Layer, targets: Targets, settings: SarSettings
) -> Iterator[TargetFinding]:
    if isinstance(targets, Find):
        return find_targets(layer, targets.count, settings)
    if isinstance(targets, Survey):
        targets = targets.at(layer.acquisition.orbit.utc(layer.acquisition.first_line_time_s))
    return (measure_target(layer, one, settings) for one in targets)


def measure_product(
    source: Source, targets: Targets, settings: SarSettings
) -> Iterator[TargetFinding]:
    """One finding for each target, whatever becomes of it or of the product."""
    try:
        with closing(open_product(source)) as product:
            layer = Layer.from_product(product, settings.polarization)
            yield from _measure_layer(layer, targets, settings)
    except Exception as error:
        for name in _names(targets):
            found = {"product": label(source), "reflector": name, "method": settings.method}
            yield TargetFinding(Verdict.from_error(error).row(SarResult, found))
