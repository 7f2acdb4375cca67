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
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from dosebands import rbridge
from dosebands._utils import parallel
from dosebands._utils.progress import progress
from dosebands.errors import DoseBandsWarning, RSetupError, warn
from dosebands.rbridge.locate import PACKAGES
from dosebands.version import __version__

T = TypeVar("T")

_IDLE_SECONDS = 120

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")}

_idle: list[Any] = []


@contextmanager
def shared_work(
    task: Callable[[int], T], count: int, helpers: int, label: str
) -> Iterator[Callable[[], list[T]]]:
    """Start on `task(0)` to `task(count - 1)`, and yield the function that finishes them."""
    if parallel.on_cluster():
        yield partial(_on_cluster, task, count, label)
        return
    line, done = deque(range(count)), dict[int, tuple[T, list[Any]]]()
    # Work that is already somebody's share, as a worker's is, starts no helpers of its own.
    helpers = helpers if multiprocessing.current_process().name == "MainProcess" else 0
    paths, versions = (
        ("\n".join(rbridge.call("library_paths")["paths"]), r_versions()) if helpers else ("", {})
    )
    pools, busy = [_pool() for _ in range(helpers)], list[threading.Event]()

    def help_out(pool: Any) -> None:
        finished = threading.Event()
        # Whatever fails there is done again here, where its error can be raised.
        with suppress(Exception):
            pool.submit(_ready, paths, versions).result()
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


def r_versions() -> dict[str, str]:
    found = rbridge.call("versions", packages=",".join(PACKAGES))
    return {name: version[0] for name, version in found.items() if version[0]}


def _ready(paths: str | None, versions: dict[str, str]) -> None:
    """Another R, or another dbarts, would give other numbers for the folds that it fits."""
    rbridge.call("library_paths", paths=paths)
    here = {**r_versions(), "dosebands": __version__}
    for name in ("R", "dbarts", "dosebands"):
        if name in versions and here.get(name) != versions[name]:
            raise RSetupError(
                f"A worker has {name} {here.get(name, 'missing')}, and this machine has "
                f"{versions[name]}. Install the same versions on every worker."
            )
    rbridge.call("bart_arguments")


def _on_cluster(task: Callable[[int], T], count: int, label: str) -> list[T]:
    work, found = partial(_checked, task, {**r_versions(), "dosebands": __version__}), []
    with progress(label, count) as advance:
        for result, said in parallel.run(work, range(count), -1, prefer="processes"):
            found.append(result)
            for message, category in said:
                warn(message, category)
            advance(1)
    return found


def _checked(
    task: Callable[[int], T], versions: dict[str, str], number: int
) -> tuple[T, list[Any]]:
    _ready(None, versions)
    return _recorded(task, number)


def _recorded(task: Callable[[int], T], number: int) -> tuple[T, list[Any]]:
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", DoseBandsWarning)
        result = task(number)
    return result, [(str(each.message), each.category) for each in said]
