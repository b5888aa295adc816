"""Run one task on many paths: here, in a pool of processes, or on a dask.distributed cluster."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib import import_module
from typing import TypeVar

from sarscint.errors import UsageError

T = TypeVar("T")


def _exit_with_parent() -> None:
    """A killed run must not leave its workers waiting for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    task: Callable[[str], T], paths: Sequence[str], address: str
) -> Iterator[tuple[str, T]]:
    try:
        distributed = import_module("distributed")
    except ImportError as error:
        raise UsageError("--scheduler needs dask; run: pip install 'dask[distributed]'") from error
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"no dask scheduler answers at {address}; check the address") from error
    with client:
        futures = dict(zip(client.map(task, paths, pure=False), paths, strict=True))
        for future in distributed.as_completed(list(futures), loop=client.loop):
            yield futures.pop(future), future.result()


def run_tasks(
    task: Callable[[str], T], paths: Sequence[str], workers: int, scheduler: str | None = None
) -> Iterator[tuple[str, T]]:
    """Each path with its result, as soon as that is ready."""
    if workers < 1:
        raise UsageError(f"workers is {workers}; give 1 or more")
    if scheduler is not None and paths:
        yield from _on_cluster(task, paths, scheduler)
    elif workers == 1 or len(paths) <= 1:
        yield from ((path, task(path)) for path in paths)
    else:
        # Forking is unsafe once HDF5, BLAS or the progress bar has started a thread.
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(min(workers, len(paths)), context, _exit_with_parent)
        try:
            futures = {pool.submit(task, path): path for path in paths}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        finally:
            pool.shutdown(cancel_futures=True)
