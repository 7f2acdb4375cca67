"""A few long tasks, shared between this process and helpers that start beside it.

R is one thread to a process. This process never waits for a helper to start: it takes tasks from
one end of the line while they take from the other. Who does a task cannot change its result.
"""

import multiprocessing
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from dosebands._utils.progress import progress
from dosebands.errors import DoseBandsWarning, warn

T = TypeVar("T")

_IDLE_SECONDS = 120

_idle: list[Any] = []


@contextmanager
def shared_work(
    task: Callable[[int], T], count: int, helpers: int, label: str
) -> Iterator[Callable[[], list[T]]]:
    """Start on `task(0)` to `task(count - 1)`, and yield the function that finishes them."""
    line, done = deque(range(count)), dict[int, tuple[T, list[Any]]]()
    # Work that is already somebody's share, as a worker's is, starts no helpers of its own.
    helpers = helpers if multiprocessing.current_process().name == "MainProcess" else 0
    pools, busy = [_pool() for _ in range(helpers)], list[threading.Event]()

    def help_out(pool: Any) -> None:
        finished = threading.Event()
        # Whatever fails there is done again here, where its error can be raised.
        with suppress(Exception):
            pool.submit(_ready).result()
            busy.append(finished)
            while line:
                number = line.pop()
                done[number] = pool.submit(_recorded, task, number).result()
                advance(1)
        finished.set()

    def finish() -> list[T]:
        while (number := _next(line)) is not None:
            done[number] = task(number), []
            advance(1)
        for finished in busy:
            while not finished.wait(0.1):
                pass
        found = [done.get(number) or (task(number), []) for number in range(count)]
        for message, category in (each for _, said in found for each in said):
            warn(message, category)
        return [result for result, _ in found]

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


def _next(line: deque[int]) -> int | None:
    try:
        return line.popleft()
    except IndexError:
        return None


def _pool() -> Any:
    """One helper. It is kept for a while, so that the next fit finds R running."""
    from joblib.externals.loky import ProcessPoolExecutor

    with suppress(IndexError):
        return _idle.pop()
    # loky replaces a worker whose memory has grown, as R's does. No task is lost by that.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS)


def _ready() -> None:
    from dosebands import rbridge

    rbridge.call("bart_arguments")


def _recorded(task: Callable[[int], T], number: int) -> tuple[T, list[Any]]:
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", DoseBandsWarning)
        result = task(number)
    return result, [(str(each.message), each.category) for each in said]
