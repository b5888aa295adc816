"""Measure every target in every SAR product."""

import math
import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sarscint.assumptions import Assumptions
from sarscint.campaign.config import choose_assumptions
from sarscint.campaign.output import check_output, write_output
from sarscint.errors import InputError, UsageError
from sarscint.results.records import Method, SarResult
from sarscint.results.table import Results
from sarscint.sar.measure import Target, measure_product
from sarscint.sar.settings import Pixel, SarSettings
from sarscint.sar.survey import Reflector, Survey, read_survey

T = TypeVar("T")


def _numbers(given: Sequence[float], name: str, form: str, counts: tuple[int, ...]) -> list[float]:
    try:
        numbers = [] if isinstance(given, str) else [float(value) for value in given]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise UsageError(f"{name} is {given!r}; give the numbers {form}")
    return numbers


def path_list(given: str | Path | Iterable[str | Path]) -> list[str]:
    """One path or several, as they were given."""
    return [os.fspath(one) for one in ([given] if isinstance(given, str | os.PathLike) else given)]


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
        return [parse_position(at)], {"at": list(at)}
    if pixel is not None:
        line, sample = _numbers(pixel, "pixel", "(line, sample)", (2,))
        return [Pixel(line=line, sample=sample)], {"pixel": [line, sample]}
    if isinstance(reflectors, str | os.PathLike):
        try:
            return read_survey(reflectors), {"reflectors": str(reflectors)}
        except InputError as error:
            # Without the survey no product can be measured, so this is not one failed row.
            raise UsageError(str(error)) from error
    targets = list(reflectors or ())
    if not targets or not all(isinstance(target, Target) for target in targets):
        raise UsageError("reflectors must be a survey's path, or some Reflector or Pixel records")
    return targets, {"reflectors": [asdict(target) for target in targets]}


def map_paths(task: Callable[[str], T], paths: list[str], workers: int) -> Iterator[T]:
    """The task's result for each path, in order."""
    if workers <= 1 or len(paths) == 1:
        yield from map(task, paths)
        return
    # Forking is unsafe once HDF5, BLAS or the progress bar has started a thread.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(workers, len(paths)), mp_context=context) as pool:
        yield from pool.map(task, paths)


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
    progress: Callable[[int, int], None] | None = None,
) -> Results[SarResult]:
    """Measure p and CkL at each target in each product.

    Parameters
    ----------
    products
        One path or several.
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
    workers
        Processes that share the products. With more than one, a script must make this call
        under ``if __name__ == "__main__":``.
    progress
        Called with the count of products done and their total.

    Returns
    -------
    Results
        A row for each product and target, in the order given. A product that cannot be opened
        gives one ``failed`` row; only a wrong call raises (`UsageError`).
    """
    paths = path_list(products)
    if not paths:
        raise UsageError("no product was given")
    if workers < 1:
        raise UsageError(f"workers is {workers}; give 1 or more")
    settings = SarSettings(
        method=method,
        assumptions=choose_assumptions(assumptions, config),
        polarization=pol,
        p=p,
        p_sigma=p_sigma,
        search_radius_m=search_radius_m,
    )
    targets, target_settings = _targets(reflectors, at, pixel)
    if out is not None:
        check_output(out, SarResult)

    records: list[SarResult] = []
    task = partial(measure_product, targets=targets, settings=settings)
    for done, rows in enumerate(map_paths(task, paths, workers), start=1):
        records += rows
        if progress:
            progress(done, len(paths))
    results = Results(records, asdict(settings) | target_settings, record_type=SarResult)
    if out is not None:
        from sarscint.report.sar_figure import draw_reflector

        write_output(results, out, draw_reflector)
    return results
