"""A few long tasks, shared between this process and helpers that start beside it.

R is one thread to a process. This process never waits for a helper to start: it takes tasks from
one end of the line while they take from the other. Who does a task cannot change its result.
"""

import multiprocessing
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from dosebands import rbridge
from dosebands._utils import parallel
from dosebands._utils.progress import progress
from dosebands.errors import warn
from dosebands.rbridge import remote

T = TypeVar("T")

_IDLE_SECONDS = 120

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's Accelerate

_idle: list[Any] = []


@contextmanager
def shared_work(
    tasks: Sequence[Callable[[], T]], helpers: int, label: str
) -> Iterator[Callable[[], list[T]]]:
    """Start on the tasks, and yield the function that finishes them."""
    if parallel.on_cluster():
        yield lambda: list(remote.run(tasks, 1, label))
        return
    count = len(tasks)
    line, done = deque(range(count)), dict[int, tuple[T, list[Any]]]()
    # Work that is already somebody's share, as a worker's is, starts no helpers of its own.
    helpers = helpers if multiprocessing.current_process().name == "MainProcess" else 0
    paths, versions = (
        ("\n".join(rbridge.call("library_paths")["paths"]), remote.r_versions())
        if helpers
        else ("", {})
    )
    pools, busy = [_pool() for _ in range(helpers)], list[threading.Event]()

    def help_out(pool: Any) -> None:
        finished = threading.Event()
        # Whatever fails there is done again here, where its error can be raised.
        with suppress(Exception):
            pool.submit(remote.require_same, paths, versions).result()
            busy.append(finished)
            while line:
                number = line.pop()
                done[number] = pool.submit(remote.recorded, tasks[number]).result()
                advance(1)
        finished.set()

    def finish() -> list[T]:
        while (number := _next(line)) is not None:
            done[number] = tasks[number](), []
            advance(1)
        for finished in busy:
            while not finished.wait(0.1):
                pass
        outcomes = [done.get(number) or (tasks[number](), []) for number in range(count)]
        for message, category in (each for _, said in outcomes for each in said):
            warn(message, category)
        return [result for result, _ in outcomes]

    with progress(label, count if count > 1 else None) as advance:
        for pool in pools:
            threading.Thread(target=help_out, args=[pool], daemon=True).start()
        try:
            yield finish
        except BaseException:
            line.clear()
            for pool in pools:
                pool.shutdown(wait=False, kill_workers=True)
            raise
    _idle.extend(pools)


def warm_up(helpers: int) -> None:
    """Have so many helpers start R, without waiting for them."""
    if (
        not helpers
        or parallel.on_cluster()
        or multiprocessing.current_process().name != "MainProcess"
    ):
        return
    paths, versions = "\n".join(rbridge.call("library_paths")["paths"]), remote.r_versions()
    pools = [_pool() for _ in range(helpers)]
    for pool in pools:
        pool.submit(remote.require_same, paths, versions)
    _idle.extend(pools)


def _next(line: deque[int]) -> int | None:
    try:
        return line.popleft()
    except IndexError:
        return None


def _pool() -> Any:
    """One helper. It is kept for a while, so that the next fit finds R running."""
    from joblib.externals.loky import ProcessPoolExecutor

    with suppress(IndexError):
        while True:
            pool = _idle.pop()
            with suppress(BrokenExecutor):
                pool.submit(int)
                return pool
    # loky replaces a worker whose memory has grown, as R's does. No task is lost by that.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    return ProcessPoolExecutor(
        1, timeout=_IDLE_SECONDS, initializer=_end_with, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.getppid() == parent:  # on Windows a launcher may stand between
        threading.Thread(target=watch, daemon=True).start()
