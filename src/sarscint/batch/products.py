"""The products of a call, and the work on each, whole or in parts."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import cast

from sarscint.batch.inputs import path_list
from sarscint.batch.output import Rendered, render
from sarscint.batch.workers import run_tasks
from sarscint.errors import InputError, UsageError
from sarscint.results.records import SarResult
from sarscint.results.table import Results
from sarscint.sar.point.joint import combine_readings
from sarscint.sar.point.scene import Targets, visit_product
from sarscint.sar.point.settings import Find, SarSettings
from sarscint.sar.point.survey import Survey
from sarscint.sar.point.target import Reading
from sarscint.sar.readers import SINGLE_FILE_SUFFIXES, is_product
from sarscint.storage.sources import Source, is_url

_LEAST_TARGETS_A_PART = 8


def _is_product_folder(path: Path) -> bool:
    try:
        return path.is_dir() and is_product(path, wrapped=False)
    except InputError:
        return True  # It will get a row with the cause.


def _inside(name: str) -> list[str]:
    if is_url(name) or not (folder := Path(name)).is_dir() or _is_product_folder(folder):
        return []
    return [
        str(one)
        for one in sorted(folder.glob("[!.]*"))
        if one.suffix.lower() in SINGLE_FILE_SUFFIXES or _is_product_folder(one)
    ]


def product_list(given: Source | Iterable[Source]) -> list[Source]:
    """With globs expanded, and a folder of products replaced by those directly inside it."""
    is_one = isinstance(given, str | os.PathLike) or hasattr(given, "read")
    products: list[Source] = []
    for source in [cast(Source, given)] if is_one else cast(Iterable[Source], given):
        if isinstance(source, str | os.PathLike):
            names = path_list(os.fspath(source))
            products += [one for name in names for one in _inside(name) or [name]]
        elif hasattr(source, "read"):
            products.append(source)
        else:
            raise UsageError(f"a product is a path, a URL or an open file, not {type(source)}")
    return products


@dataclass(frozen=True, kw_only=True)
class Job:
    """What is to be done with every product."""

    targets: Targets
    settings: SarSettings
    draw: bool
    keep_detail: bool


@dataclass(frozen=True, eq=False)
class Outcome:
    """One product's rows and scene, each row's files, and the product's stamp."""

    results: Results[SarResult]
    rendered: list[Rendered]
    stamp: str | None


_Part = tuple[list[Reading], list[Rendered], str | None]


def _measure_part(job: Job, task: tuple[Source, Targets]) -> _Part:
    readings, rendered = [], []

    def take(reading: Reading) -> None:
        if job.draw:
            from sarscint.report.sar_figure import draw_reflector

            rendered.append(render(reading.row, draw_reflector))
        row = reading.row if job.keep_detail else replace(reading.row, detail=None)
        readings.append(replace(reading, row=row))

    return readings, rendered, visit_product(*task, job.settings, take)


def _join(job: Job, parts: Sequence[_Part]) -> Outcome:
    rows, scene = combine_readings([one for part in parts for one in part[0]], job.settings)
    results = Results(rows, record_type=SarResult, scenes=[scene] if scene else [])
    return Outcome(results, [files for part in parts for files in part[1]], parts[0][2])


def measure_product(job: Job, source: Source) -> Outcome:
    return _join(job, [_measure_part(job, (source, job.targets))])


def _shares(targets: Targets, most: int) -> list[Targets]:
    if isinstance(targets, Find):
        return [targets]
    size = max(-(-len(targets) // most), _LEAST_TARGETS_A_PART)
    starts = range(0, len(targets), size)
    if isinstance(targets, Survey):
        entries = list(targets.entries.items())
        return [Survey(dict(entries[at : at + size])) for at in starts]
    return [targets[at : at + size] for at in starts]


def measure_products(
    job: Job, sources: Sequence[Source], workers: int, scheduler: str | None
) -> Iterator[tuple[int, Outcome]]:
    """Each source's index and outcome when it is ready. Few products have their targets shared."""
    if not all(isinstance(source, str) for source in sources):
        workers, scheduler = min(workers, 1), None  # An open file cannot leave this process.
    is_few = scheduler is None and workers > 1 and len(sources) < 4 * workers
    shares = _shares(job.targets, 4 * workers) if is_few else [job.targets]
    if len(shares) == 1:
        yield from run_tasks(partial(measure_product, job), sources, workers, scheduler)
        return
    tasks = [(source, share) for source in sources for share in shares]
    done: dict[int, dict[int, _Part]] = defaultdict(dict)
    for number, part in run_tasks(partial(_measure_part, job), tasks, workers):
        index = number // len(shares)
        done[index][number] = part
        if len(done[index]) == len(shares):
            yield index, _join(job, [part for _, part in sorted(done.pop(index).items())])
