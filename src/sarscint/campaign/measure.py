"""Measure every target in every SAR product."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from sarscint.assumptions import Assumptions
from sarscint.campaign.config import choose_assumptions
from sarscint.campaign.inputs import product_list
from sarscint.campaign.journal import Journal
from sarscint.campaign.output import Rendered, check_output, render, write_output
from sarscint.campaign.workers import run_tasks
from sarscint.errors import InputError, UsageError
from sarscint.results.records import Method, SarResult
from sarscint.results.table import Results
from sarscint.sar.measure import Target, measure_product
from sarscint.sar.settings import Pixel, SarSettings
from sarscint.sar.survey import Reflector, Survey, read_survey


def _numbers(given: Sequence[float], name: str, form: str, counts: tuple[int, ...]) -> list[float]:
    try:
        numbers = [] if isinstance(given, str) else [float(value) for value in given]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise UsageError(f"{name} is {given!r}; give the numbers {form}")
    return numbers


def parse_position(at: Sequence[float]) -> Reflector:
    latitude, longitude, *height = _numbers(at, "at", "(latitude, longitude[, height])", (2, 3))
    if not (-90 <= latitude <= 90 and -180 <= longitude <= 360):
        raise UsageError(
            f"there is no place at latitude {latitude:g}, longitude {longitude:g}; "
            "give degrees, latitude first"
        )
    if height and not -500 <= height[0] <= 9000:
        raise UsageError(f"the height is {height[0]:g}; give metres, from -500 to 9000")
    return Reflector(
        name=f"at {latitude:.8g},{longitude:.8g}",
        latitude_deg=latitude,
        longitude_deg=longitude,
        height_m=height[0] if height else None,
    )


def _targets(
    reflectors: str | Path | Iterable[Target] | None,
    at: Sequence[float] | None,
    pixel: Sequence[float] | None,
) -> tuple[Survey | list[Target], dict[str, Any]]:
    """The targets, and how the result document records them."""
    if sum(given is not None for given in (reflectors, at, pixel)) != 1:
        raise UsageError(
            "say where to measure with exactly one of "
            "--reflectors SURVEY, --at LAT,LON[,HEIGHT] and --pixel LINE,SAMPLE"
        )
    if at is not None:
        site = parse_position(at)
        return [site], {"at": list(at), "sites": [asdict(site)]}
    if pixel is not None:
        line, sample = _numbers(pixel, "pixel", "(line, sample)", (2,))
        return [Pixel(line=line, sample=sample)], {"pixel": [line, sample]}
    if isinstance(reflectors, str | os.PathLike):
        try:
            survey = read_survey(reflectors)
        except InputError as error:
            # Without the survey no product can be measured, so this is not one failed row.
            raise UsageError(str(error)) from error
        sites = [asdict(entries[-1].reflector) for entries in survey.entries.values()]
        return survey, {"reflectors": str(reflectors), "sites": sites}
    targets = list(reflectors or ())
    if not targets or not all(isinstance(target, Target) for target in targets):
        raise UsageError("reflectors must be a survey's path, or some Reflector or Pixel records")
    return targets, {"reflectors": [asdict(target) for target in targets]}


def _measure_and_draw(
    path: str, targets: Survey | list[Target], settings: SarSettings, draw: bool
) -> tuple[list[SarResult], list[Rendered]]:
    """All the work for one product, wherever it runs."""
    rows = measure_product(path, targets, settings)
    if not draw:
        return rows, []
    from sarscint.report.sar_figure import draw_reflector

    return rows, [render(row, draw_reflector) for row in rows]


def measure(
    products: str | Path | Iterable[str | Path],
    *,
    reflectors: str | Path | Iterable[Target] | None = None,
    at: Sequence[float] | None = None,
    pixel: Sequence[float] | None = None,
    pol: str | None = None,
    method: Method = "likelihood",
    assumptions: Assumptions | None = None,
    config: str | Path | None = None,
    p: float | None = None,
    p_sigma: float | None = None,
    search_radius_m: float = SarSettings.search_radius_m,
    out: str | Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results[SarResult]:
    """Measure p and CkL at each target in each product.

    Parameters
    ----------
    products
        One path or several. Globs, and folders of products, are expanded.
    reflectors, at, pixel
        Exactly one of: a survey's path, or `Reflector` records; (latitude, longitude) in degrees,
        with or without a height in metres above the ellipsoid; (line, sample) counted from 0.
    pol
        The layer to read; by default HH, else VV.
    assumptions, config
        The screen's model, or a TOML file that holds it.
    p, p_sigma
        ``p`` alone fixes the spectral index; with ``p_sigma`` it is the mean of a Gaussian prior.
    search_radius_m
        How far from its predicted place a target is looked for.
    out
        A folder for the tables, figures and aperture signals. Without it nothing is written.
        Products already finished there are not measured again, and their rows have no ``detail``.
    workers
        Processes that share the products. With more than one, a script must make this call
        under ``if __name__ == "__main__":``.
    scheduler
        The address of a dask.distributed scheduler, whose workers see the same paths.
    progress
        Called with the count of products done and their total.

    Returns
    -------
    Results
        A row for each product and target, in the order given. A product that cannot be opened
        gives one ``failed`` row; only a wrong call raises (`UsageError`).
    """
    paths = product_list(products)
    if not paths:
        raise UsageError("no product was given")
    settings = SarSettings(
        method=method,
        assumptions=choose_assumptions(assumptions, config),
        polarization=pol,
        p=p,
        p_sigma=p_sigma,
        search_radius_m=search_radius_m,
    )
    targets, target_settings = _targets(reflectors, at, pixel)
    unique = list(dict.fromkeys(paths))
    journal, finished = None, {}
    if out is not None:
        check_output(out, SarResult)
        journal = Journal(Path(out), unique, repr((settings, targets)))
        finished = {path: rows for path in unique if (rows := journal.rows(path))}

    task = partial(_measure_and_draw, targets=targets, settings=settings, draw=out is not None)
    missing = [path for path in unique if path not in finished]
    for path, (rows, rendered) in run_tasks(task, missing, workers, scheduler):
        if journal:
            journal.store(path, rows, rendered)
        finished[path] = rows
        if progress:
            progress(len(finished), len(unique))
    records = [row for path in paths for row in finished[path]]
    results = Results(records, asdict(settings) | target_settings, record_type=SarResult)
    if out is not None and journal:
        files = (one for path in paths for one in journal.rendered(path, len(finished[path])))
        write_output(results, out, files)
    return results
