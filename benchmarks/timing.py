"""Clocks and memory gauges. Each gives the best of several runs."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

# Reports a command's peak memory from a small parent, as a child starts out at its parent's size.
_GAUGE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak * (1 if sys.platform == "darwin" else 1024))
"""


def seconds(work: Callable[[], Any], repeats: int) -> float:
    found = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        found.append(time.perf_counter() - start)
    return min(found)


def peak_megabytes(work: Callable[[], Any]) -> float:
    """The most that Python and NumPy hold at once. R's memory is not counted."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run(*command: Any) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def process_megabytes(*command: Any) -> float:
    return int(run(sys.executable, "-c", _GAUGE, *command)) / 1e6
