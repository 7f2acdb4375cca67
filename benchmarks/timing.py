"""Clocks and memory gauges. Each gives the best of several runs."""

import subprocess
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

Row = dict[str, Any]


def ratio(words: str, top: float, bottom: float, least: float = 0, most: float = 0) -> Row:
    quotient = top / bottom
    target, met = "", ""
    if least:
        target, met = f"at least {least:,g}", "yes" if quotient >= least else "NO"
    elif most:
        target, met = f"at most {most:g}", "yes" if quotient <= most else "NO"
    return {
        "work": words,
        "figures": f"{top:,.4g} / {bottom:,.4g}",
        "ratio": quotient,
        "target": target,
        "met": met,
    }


def seconds(work: Callable[[], Any], repeats: int) -> float:
    durations = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        durations.append(time.perf_counter() - start)
    return min(durations)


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
