"""Ordered parallel work through joblib: threads, new processes, or the caller's own backend."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import joblib

from dosebands._utils.arrays import pieces
from dosebands._utils.extras import require
from dosebands.errors import DoseBandsError, InputError, warn

T = TypeVar("T")

_TRIES = 3


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not hasattr(n_jobs, "__index__") or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of cores, or -1 for all, not {n_jobs!r}.")


def local_cores(n_jobs: int | None) -> int:
    wanted = 1 if n_jobs is None else n_jobs
    return wanted if wanted > 0 else max(1, joblib.cpu_count() + 1 + wanted)


def on_cluster() -> bool:
    """Whether the caller has chosen joblib's Dask backend."""
    return "Dask" in type(joblib.parallel.get_active_backend()[0]).__name__


def in_threads(function: Callable[[Any], T], items: Sequence[Any], threads: int) -> list[T]:
    """Array work within a fit, which stays on this machine whatever backend is active."""
    return list(each_in_threads(function, items, threads))


def each_in_threads(
    function: Callable[[Any], T], items: Sequence[Any], threads: int
) -> Iterator[T]:
    if threads == 1 or len(items) <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)  # or Ctrl-C would wait for every item


def run(
    function: Callable[[Any], T],
    items: Sequence[Any],
    n_jobs: int | None,
    *,
    prefer: str,
    per_worker: int = 4,
) -> Iterator[T]:
    """Yield `function(item)` in order, a batch at a time so that results never pile up.

    R is one thread per process, so work that fits prefers "processes", which joblib starts
    afresh rather than by a bare fork. Array work prefers "threads".
    """
    if len(items) <= 1:
        yield from map(function, items)
        return
    if prefer == "processes":
        # joblib replaces a worker whose memory has grown, as R's does. No task is lost by that.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    for batch in pieces(len(items), per_worker * joblib.effective_n_jobs(n_jobs)):
        # Bound into the callable, data travels with its task. As an argument, Dask would
        # keep it on one worker and lose it with that worker.
        yield from _run_batch([partial(function, item) for item in items[batch]], n_jobs, prefer)


def _run_batch(tasks: list[Any], n_jobs: int | None, prefer: str) -> list[Any]:
    if on_cluster():
        return _run_on_cluster(tasks)
    for _ in range(_TRIES):
        try:
            pool = joblib.Parallel(n_jobs=n_jobs, prefer=prefer, batch_size=1)
            return pool(joblib.delayed(task)() for task in tasks)
        except BrokenExecutor:
            warn("A worker died. Its tasks are being run again, so the result is unaffected.")
    raise _workers_died()


def _run_on_cluster(tasks: list[Any]) -> list[Any]:
    """Through Dask's own client, as joblib 1.4 waits for ever on a task that Dask has given up.

    Dask itself runs the tasks of a dead worker again, a few times.
    """
    client = joblib.parallel.get_active_backend()[0].client
    futures = [client.submit(task, pure=False) for task in tasks]
    try:
        return client.gather(futures)
    except require("distributed", "A Dask cluster").KilledWorker as error:
        raise _workers_died() from error
    finally:
        client.cancel(futures)


def _workers_died() -> DoseBandsError:
    return DoseBandsError(
        "Workers died again and again on the same tasks, perhaps for want of memory. "
        "Lower n_jobs, or give the workers more memory."
    )


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send parallel work to the Dask scheduler at `address`, if one is given."""
    if address is None:
        yield
        return
    distributed = require("distributed", "A Dask scheduler")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler` and "
            "give the address that it prints."
        ) from error
    with client, joblib.parallel_backend("dask"):
        yield
