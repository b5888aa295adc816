"""Run any instrument over many inputs: share the work, resume it, and write the folder."""

import traceback
import uuid
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from sarscint.batch import details
from sarscint.batch.folder import naming_the_folder
from sarscint.batch.journal import Journal, Spooled, full_stamp
from sarscint.batch.output import Rendered, render, write_output
from sarscint.batch.workers import Workers
from sarscint.errors import describe_fault
from sarscint.results.records import Result
from sarscint.results.table import Results
from sarscint.results.verdicts import Finding, log_faults

if TYPE_CHECKING:
    from sarscint.report.sections import Section

Item = TypeVar("Item")
R = TypeVar("R", bound=Result)
Progress = Callable[[int, int], None]

# With fewer tasks than this for each worker, one slow task leaves the others idle for long.
_TASKS_A_WORKER = 4


@dataclass(frozen=True, eq=False)
class Stored(Generic[Item, R]):
    """A finished row of an item, whose arrays stay in the output folder until they are wanted."""

    item: Item
    row: R
    with_detail: Callable[[], R]


class Job(ABC, Generic[Item, R]):
    """What an instrument does with each item, which is the unit that a run resumes by."""

    record_type: type[R]

    @abstractmethod
    def recipe(self) -> str:
        """Text that changes with whatever, other than the item, the rows depend on."""

    @abstractmethod
    def name(self, item: Item) -> str: ...

    @abstractmethod
    def stamp(self, item: Item) -> str | None:
        """Text that changes whenever the item's data do; None if that cannot be known."""

    @abstractmethod
    def split(self, item: Item, most: int) -> Sequence[Item]:
        """Up to ``most`` parts, whose findings in turn are those of the whole."""

    @abstractmethod
    def measure(self, item: Item) -> Iterable[Finding[R]]:
        """The item's findings. Whatever goes wrong ends in a row, and not in an exception."""

    @property
    def draws_every_row(self) -> bool:
        """Whether each row gets its figure as it is measured."""
        return True

    def choose_figures(self, stored: Sequence[Stored[Item, R]]) -> Sequence[Stored[Item, R]]:
        """Return the rows that are drawn at the end, if not every row has been drawn."""
        return []

    def illustrate(self, stored: Sequence[Stored[Item, R]]) -> "list[Section]":
        """The report's sections that cannot be drawn from the rows' values alone."""
        return []

    def join(self, findings: Sequence[Any]) -> Results[R]:
        """The table of one whole item."""
        return Results([one.row for one in findings], record_type=self.record_type)


@dataclass(frozen=True, eq=False)
class _Done:
    """The ``findings`` of a part, or the ``table`` of a whole item, with each row's files."""

    stamp: str
    files: list[Spooled]
    findings: Sequence[Finding[Any]] = ()
    table: Results[Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Batch:
    """How a job is run. ``progress`` is called with the count of items done and their total."""

    workers: Workers
    out: str | Path | None = None
    keep_detail: bool = True
    progress: Progress | None = None

    def run(self, job: Job[Item, R], items: Sequence[Item], settings: dict[str, Any]) -> Results[R]:
        """The rows of the items in turn. An item that is given twice is measured once."""
        indices = {item: index for index, item in enumerate(dict.fromkeys(items))}
        unique, order = list(indices), [indices[item] for item in items]
        if self.out is None:
            return self._joined(job, self._tables(job, unique, None, None), order, settings)
        journal, tables = self._journaled(job, unique, Path(self.out))
        stored = self._stored(journal, unique, tables)
        everything = [one for own in stored.values() for one in own]
        drawn_now = set(job.choose_figures(everything))
        files = (
            _drawn(one.with_detail())[1] if one in drawn_now else own
            for index in order
            for one, own in zip(
                stored[index], journal.rendered(index, len(stored[index])), strict=True
            )
        )
        results = self._joined(job, tables, order, settings)
        write_output(results, self.out, files, lambda _: job.illustrate(everything))
        return results

    def store(self, job: Job[Item, R], items: Sequence[Item], out: Path) -> list[Stored[Item, R]]:
        """Measure or resume distinct items, for a later step. No table and no report is written."""
        journal, tables = self._journaled(job, items, out)
        return [one for own in self._stored(journal, items, tables).values() for one in own]

    def _journaled(
        self, job: Job[Item, R], items: Sequence[Item], out: Path
    ) -> tuple[Journal, dict[int, Results[R]]]:
        journal = Journal(out, map(job.name, items), job.recipe())
        with journal.spool() as spool:
            # The workers of a cluster may not see this disk, so they send their files instead.
            own = None if self.workers.scheduler else spool
            return journal, self._tables(job, items, journal, own)

    @staticmethod
    def _stored(
        journal: Journal, items: Sequence[Item], tables: dict[int, Results[R]]
    ) -> dict[int, list[Stored[Item, R]]]:
        return {
            index: [
                Stored(items[index], row, partial(journal.with_detail, index, number, row))
                for number, row in enumerate(tables[index])
            ]
            for index in sorted(tables)
        }

    @staticmethod
    def _joined(
        job: Job[Item, R], tables: dict[int, Results[R]], order: list[int], settings: dict[str, Any]
    ) -> Results[R]:
        return Results(
            [row for index in order for row in tables[index]],
            settings,
            record_type=job.record_type,
            scenes=[scene for index in order for scene in tables[index].scenes],
        )

    def _tables(
        self, job: Job[Item, R], items: Sequence[Item], journal: Journal | None, spool: Path | None
    ) -> dict[int, Results[R]]:
        """Return each item's table, from the journal if it is there and else by measuring."""
        tables = {} if journal is None else dict(self._resumed(job, items, journal))
        missing = {index: item for index, item in enumerate(items) if index not in tables}
        for index, table, done in self._measured(job, missing, spool):
            rows: list[Result] = [*table, *table.scenes]
            tables[index] = table
            log_faults(rows)
            if journal:
                is_sound = not any(row.status == "failed" or row._traceback for row in rows)
                journal.store(index, table, done.files, done.stamp if is_sound else "")
            if self.progress:
                self.progress(len(tables), len(items))
        return tables

    def _resumed(
        self, job: Job[Item, R], items: Sequence[Item], journal: Journal
    ) -> Iterator[tuple[int, Results[R]]]:
        for index, item in enumerate(items):
            if journal.has(index):
                stamp = full_stamp(job.stamp(item))
                if table := journal.load(index, stamp, with_detail=self.keep_detail):
                    yield index, table

    def _measured(
        self, job: Job[Item, R], items: dict[int, Item], spool: Path | None
    ) -> Iterator[tuple[int, Results[R], _Done]]:
        """Each item as soon as it is ready. If they are few, the workers share their parts."""
        wanted = _TASKS_A_WORKER * self.workers.count
        is_few = self.workers.count > 1 and len(items) < wanted
        parts = {n: job.split(item, wanted) if is_few else [item] for n, item in items.items()}
        owners = [index for index, own in parts.items() for _ in own]
        tasks = [
            _Task(part, items[index] if number == 0 else None, len(own) == 1)
            for index, own in parts.items()
            for number, part in enumerate(own)
        ]
        work = partial(_work, job, self.out is not None, self.keep_detail, spool)
        ready: dict[int, dict[int, _Done]] = defaultdict(dict)
        for number, done in self.workers.run(work, tasks):
            ready[index := owners[number]][number] = done
            if len(ready[index]) == len(parts[index]):
                own = [one for _, one in sorted(ready.pop(index).items())]
                table = done.table or job.join([x for one in own for x in one.findings])
                yield index, table, _Done(own[0].stamp, [x for one in own for x in one.files])


@dataclass(frozen=True)
class _Task(Generic[Item]):
    """A ``part`` to measure. The first of an item's also stamps the whole ``item``."""

    part: Item
    item: Item | None
    is_whole: bool


def _drawn(row: R) -> tuple[R, Rendered]:
    """Return a row and its figure. If drawing fails, only the figure is lost."""
    try:
        return row, render(row)
    except Exception as error:
        warnings = (*row.warnings, f"there is no figure: {describe_fault(error)}")
        return replace(row, warnings=warnings, _traceback=traceback.format_exc()), {}


def _files(row: R, is_drawn: bool) -> tuple[R, Rendered]:
    """Return a row, with its arrays and perhaps its figure."""
    if (detail := getattr(row, "detail", None)) is None:
        return row, {}
    row, files = _drawn(row) if is_drawn else (row, {})
    return row, files | {details.SUFFIX: details.pack(detail)}


def _spooled(files: Rendered, spool: Path | None) -> Spooled:
    """Move a row's files out of memory, if there is a folder for them."""
    if spool is None or not files:
        return files
    stem = spool / uuid.uuid4().hex
    with naming_the_folder(spool.parents[1]):
        for suffix, data in files.items():
            stem.with_suffix(suffix).write_bytes(data)
    return {suffix: stem.with_suffix(suffix) for suffix in files}


def _work(
    job: Job[Item, Any], is_stored: bool, keep_detail: bool, spool: Path | None, task: _Task[Item]
) -> _Done:
    """Rows are drawn and freed one by one, since a part's arrays need not fit in memory."""
    stamp = full_stamp(job.stamp(task.item)) if is_stored and task.item is not None else ""
    findings, files = [], []
    for finding in job.measure(task.part):
        row, own = _files(finding.row, job.draws_every_row) if is_stored else (finding.row, {})
        if not keep_detail and getattr(row, "detail", None) is not None:
            row = replace(row, detail=None)
        findings.append(finding if row is finding.row else replace(finding, row=row))
        files.append(_spooled(own, spool))
    if task.is_whole:
        return _Done(stamp, files, table=job.join(findings))
    return _Done(stamp, files, findings)
