"""Run replications in parallel, keeping each as it finishes."""

import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dosebands as db
from dosebands._utils import parallel
from dosebands._utils.progress import progress

Replication = Callable[[int, int], Any]


def replicate(work: Replication, count: int, seed: int, log: Path, n_jobs: int) -> list[Any]:
    """`work(seed, number)` for each number, less those that `log` already holds."""
    stamp = {"seed": seed, "version": db.__version__}
    done = _finished(log, stamp)
    wanted = [number for number in range(count) if number not in done]
    results = parallel.run(partial(_quietly, work, seed), wanted, n_jobs, prefer="processes")
    with progress("Replicating", count) as advance, log.open("a", encoding="utf-8") as stream:
        advance(count - len(wanted))
        for number, result in zip(wanted, results):
            done[number] = result
            # The line break comes first, so a line torn by a kill never spoils the next.
            stream.write("\n" + json.dumps({**stamp, "number": number, "result": result}))
            stream.flush()
            advance(1)
    return [done[number] for number in range(count)]


def _finished(log: Path, stamp: dict[str, Any]) -> dict[int, Any]:
    done = {}
    for line in log.read_text(encoding="utf-8").splitlines() if log.exists() else ():
        try:
            record = json.loads(line)
        except json.JSONDecodeError:
            continue  # torn, so it is run again
        if stamp.items() <= record.items():
            done[record["number"]] = record["result"]
    return done


def _quietly(work: Replication, seed: int, number: int) -> Any:
    # A study reports its unbounded share itself; a warning from each fit would only repeat it.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", db.DoseBandsWarning)
        return work(seed, number)
