"""Measure every target in every SAR product."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

from sarscint.api.arguments import with_checked_types
from sarscint.api.config import choose_assumptions
from sarscint.assumptions import Assumptions
from sarscint.batch.inputs import layer_list, product_list
from sarscint.batch.output import check_output
from sarscint.batch.products import ProductPart, TargetJob
from sarscint.batch.runner import Batch
from sarscint.batch.workers import Workers
from sarscint.errors import UsageError, needed_by_all
from sarscint.geometry.places import finite_numbers, parse_position
from sarscint.results.records import Method, SarResult, ScanSpeedSource
from sarscint.results.table import Results
from sarscint.sar.point.locating import Target
from sarscint.sar.point.scene import Targets
from sarscint.sar.point.settings import Find, Pixel, SarSettings
from sarscint.sar.point.survey import Reflector, read_survey, survey_name
from sarscint.storage.sources import Source


def _targets(
    reflectors: str | Path | Iterable[Target] | None,
    at: Sequence[float] | None,
    pixel: Sequence[float] | None,
    find: int | None,
) -> tuple[Targets, dict[str, Any]]:
    """The targets, and how the result document records them."""
    if sum(given is not None for given in (reflectors, at, pixel, find)) != 1:
        raise UsageError(
            "say where to measure with exactly one of "
            "--reflectors SURVEY, --at LAT,LON[,HEIGHT], --pixel LINE,SAMPLE and --find N"
        )
    if find is not None:
        search = Find(find)
        return search, {"find": search.count}
    if at is not None:
        latitude, longitude, height = parse_position(at)
        site = Reflector(
            name=f"at {latitude:.8g},{longitude:.8g}",
            latitude_deg=latitude,
            longitude_deg=longitude,
            height_m=height if len(at) > 2 else None,
        )
        return [site], {"at": list(at), "sites": [asdict(site)]}
    if pixel is not None:
        line, sample = finite_numbers(pixel, "pixel", "(line, sample)", (2,))
        return [Pixel(line=line, sample=sample)], {"pixel": [line, sample]}
    if isinstance(reflectors, str | os.PathLike) or hasattr(reflectors, "itertuples"):
        with needed_by_all():
            survey = read_survey(cast(Any, reflectors))
        sites = [asdict(entries[-1].reflector) for entries in survey.entries.values()]
        return survey, {"reflectors": survey_name(reflectors), "sites": sites}
    targets = list(reflectors) if isinstance(reflectors, Iterable) else []
    if not targets or not all(isinstance(target, Target) for target in targets):
        raise UsageError("reflectors must be a survey's path, or some Reflector or Pixel records")
    return targets, {"reflectors": [asdict(target) for target in targets]}


@with_checked_types
def measure(
    products: Source | Iterable[Source],
    *,
    reflectors: str | Path | Iterable[Target] | None = None,
    at: Sequence[float] | None = None,
    pixel: Sequence[float] | None = None,
    find: int | None = None,
    pol: str | Sequence[str] | None = None,
    method: Method = "likelihood",
    scan_speed: ScanSpeedSource = "measured",
    assumptions: Assumptions | None = None,
    config: str | Path | None = None,
    p: float | None = None,
    p_sigma: float | None = None,
    search_radius_m: float = SarSettings.search_radius_m,
    out: str | Path | None = None,
    keep_detail: bool = True,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results[SarResult]:
    """Measure p and CkL at each target in each product.

    Parameters
    ----------
    products
        One or several paths, URLs or open binary files. Globs and folders are expanded.
    reflectors, at, pixel, find
        Exactly one of: a survey's path or DataFrame, or `Reflector` records; (latitude, longitude)
        in degrees, with or without a height in metres above the ellipsoid; (line, sample) counted
        from 0; the most natural point targets to find in each scene.
    pol
        The layer to read, or several, such as ``"HH,VV"``; by default HH, else VV.
    method
        ``likelihood``, with intervals and limits, or the ``paper``'s recipe.
    scan_speed
        ``measured`` takes v_eff from the diffraction where that fixes it, with the assumptions as
        priors. ``assumed``, and the paper's method, use the assumptions as they stand.
    assumptions, config
        The screen's model, or a TOML file that holds it.
    p, p_sigma
        ``p`` alone fixes the spectral index; with ``p_sigma`` it is the mean of a Gaussian prior.
    search_radius_m
        How far from its predicted place a target is looked for.
    out
        A folder for the tables, figures and aperture signals. Without it nothing is written.
        Products already finished there are not measured again.
    keep_detail
        Whether rows keep their arrays, which take up to 1 MB each.
    workers
        Processes that share the work. With more than one, a script must make this call
        under ``if __name__ == "__main__":``.
    scheduler
        The address of a dask.distributed scheduler, whose workers see the same paths.
    progress
        Called with the count of products done and their total.

    Returns
    -------
    Results
        A row for each product and target, in the order given, and in ``scenes`` a joint estimate
        for each product with several. A product that cannot be read gives ``failed`` rows; only a
        wrong call raises (`UsageError`).
    """
    sources = product_list(products)
    if not sources:
        raise UsageError("no product was given")
    settings = SarSettings(
        method=method,
        scan_speed=scan_speed,
        assumptions=choose_assumptions(assumptions, config),
        polarization=",".join(filter(None, layers := layer_list(pol))) or None,
        p=p,
        p_sigma=p_sigma,
        search_radius_m=search_radius_m,
    )
    targets, target_settings = _targets(reflectors, at, pixel, find)
    pool = Workers(workers, scheduler).able_to_take(sources)
    check_output(out, SarResult)
    batch = Batch(workers=pool, out=out, keep_detail=keep_detail, progress=progress)
    items = [ProductPart(source, layer) for source in sources for layer in layers]
    return batch.run(TargetJob(targets, settings), items, asdict(settings) | target_settings)
