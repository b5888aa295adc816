"""Run one task on many items, in this process, in a pool, or on a dask.distributed cluster."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sarscint.errors import UsageError, whole_number
from sarscint.extras import optional_module

Item = TypeVar("Item")
T = TypeVar("T")

# Each worker has this many items waiting, so that it never idles while results are stored.
_AHEAD = 32
_LARGE_BLOCK_BYTES = 16_000_000


def _exit_with_parent() -> None:
    """Make this worker exit when its parent does, so that a killed run leaves no workers behind."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _prepare_worker() -> None:
    _exit_with_parent()
    # After glibc has freed one large block, it keeps smaller blocks for reuse. Until then it maps
    # new memory for every array, and the page faults cost a worker a twentieth of its time.
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)


def _start_method() -> str:
    """Fork if that is safe, which needs a process with one thread. Forking saves the imports."""
    return "fork" if len(list(Path("/proc/self/task").glob("*"))) == 1 else "spawn"


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Give one BLAS thread to each process that is started in this context."""
    is_set = "OMP_NUM_THREADS" in os.environ
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        yield
    finally:
        if not is_set:
            del os.environ["OMP_NUM_THREADS"]


def _as_ready(
    submit: Callable[[Item], Any], wait: Callable[..., Any], items: Iterable[Item], ahead: int
) -> Iterator[tuple[int, Any]]:
    """Yield each index and result, with no more than ``ahead`` items taken and not yet yielded."""
    numbered = enumerate(items)
    futures: dict[Any, int] = {}
    while True:
        futures.update({submit(x): n for n, x in islice(numbered, ahead - len(futures))})
        if not futures:
            return
        ready = wait(list(futures), return_when="FIRST_COMPLETED").done
        future = min(ready, key=futures.__getitem__)
        yield futures.pop(future), future.result()


def _in_pool(
    task: Callable[[Item], T], items: Iterable[Item], workers: int, ahead: int
) -> Iterator[tuple[int, T]]:
    def submit(item: Item) -> Any:
        with _one_blas_thread():
            return pool.submit(task, item)

    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context(_start_method()), _prepare_worker
    )
    try:
        yield from _as_ready(submit, wait, items, ahead * workers)
    except BrokenExecutor as error:
        raise ChildProcessError(
            "a worker process died; it may have run out of memory, or the script lacks "
            "'if __name__ == \"__main__\":'. Run again, with fewer workers if need be"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _connect(address: str) -> Any:
    distributed = optional_module("distributed", extra="dask", purpose="--scheduler")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"no dask scheduler answers at {address}; check the address") from error


def _on_cluster(
    task: Callable[[Item], T], items: Iterable[Item], address: str, ahead: int
) -> Iterator[tuple[int, T]]:
    distributed = optional_module("distributed", extra="dask", purpose="--scheduler")
    with _connect(address) as client, client.as_current():
        threads = max(sum(client.nthreads().values()), 1)
        submit = partial(client.submit, task, pure=False)
        yield from _as_ready(submit, distributed.wait, items, ahead * threads)


@dataclass(frozen=True)
class Workers:
    """``count`` processes on this machine, or the cluster at the address ``scheduler``."""

    count: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", whole_number("workers", self.count, 1, 4096))

    def run(self, task: Callable[[Item], T], items: Sequence[Item]) -> Iterator[tuple[int, T]]:
        """Yield the index and the result of each item as soon as it is ready."""
        if not items:
            return iter(())
        return replace(self, count=min(self.count, len(items))).stream(task, items, _AHEAD)

    def stream(
        self, task: Callable[[Item], T], items: Iterable[Item], ahead: int = 2
    ) -> Iterator[tuple[int, T]]:
        """The same for large items or results: only ``ahead`` for each worker exist at a time."""
        if self.scheduler is not None:
            return _on_cluster(task, items, self.scheduler, ahead)
        if self.count == 1:
            return enumerate(map(task, items))
        return _in_pool(task, items, self.count, ahead)

    def tidy_cluster(self, tidy: Callable[[], None]) -> None:
        """Call a function in each worker of the cluster, since those outlive a run."""
        if self.scheduler is not None:
            # The results are complete, so a cluster that has gone away is no fault.
            with suppress(UsageError, OSError), _connect(self.scheduler) as client:
                client.run(tidy)

    def able_to_take(self, sources: Sequence[object]) -> "Workers":
        """These workers, or only this process if a source is an open file, which cannot be sent."""
        return self if all(isinstance(source, str) for source in sources) else Workers()
