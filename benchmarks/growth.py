"""How time and memory grow with the study. `speed` runs these.

Run by itself with a task, and a file or a number of rows, it prints the seconds and memory.
"""

import pickle
import resource
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil

import dosebands as db
from benchmarks.timing import Row, peak_megabytes, ratio, run, seconds
from dosebands._utils import parallel
from dosebands.rbridge import remote


def resampled(data: pd.DataFrame, count: int) -> pd.DataFrame:
    """Drawn with replacement, and nudged so that no two rows share their dose or outcome."""
    rows = data.sample(count, replace=True, random_state=0).reset_index(drop=True)
    nudge = np.random.default_rng(0).uniform(0.95, 1.05, (2, count))
    return rows.assign(packyears=rows["packyears"] * nudge[0], TOTALEXP=rows["TOTALEXP"] * nudge[1])


def tenfold(make: Callable[[], Any], data: pd.DataFrame, repeats: int) -> Iterator[Row]:
    def measured(count: int) -> tuple[float, float]:
        rows = resampled(data, count)
        model = make().fit(rows)
        return (
            seconds(lambda: model.predict_interval(rows).to_frame(), repeats),
            peak_megabytes(lambda: model.predict_interval(rows).to_frame()),
        )

    small, big = measured(5000), measured(50_000)
    yield ratio("50,000 rows and questions over 5,000: time to predict", big[0], small[0], most=20)
    yield ratio("the same: megabytes", big[1], small[1], most=10)


def large() -> Iterator[Row]:
    ours, theirs = (_apart(work, 500_000)[0] for work in ("fit", "boosting"))
    yield ratio("fit, 500,000 rows of 30 covariates, over boosting's", ours, theirs, most=0.5)


def wide() -> Iterator[Row]:
    """Ten times the categories, or the covariates, in 5,000 rows."""
    for what, few in (("categories", 100), ("covariates", 50)):
        small, big, boosting = (
            _apart(work, f"{what}={count}")
            for work, count in (("fit", few), ("fit", 10 * few), ("boosting", 10 * few))
        )
        words = f"{10 * few:,} {what} over {few}"
        yield ratio(f"fit, {words}: time", big[0], small[0], most=12)
        yield ratio("the same: megabytes", big[1], small[1], most=12)
        yield ratio(f"fit, {10 * few:,} {what}, over boosting's", big[0], boosting[0], most=12)


def _with_many(what: str, count: int) -> pd.DataFrame:
    data, random = _wide(5000), np.random.default_rng(1)
    if what == "covariates":
        return data.join(pd.DataFrame(random.normal(size=(5000, count - 30))).add_prefix("Z"))
    site = random.integers(count, size=5000)
    level = random.normal(size=count)[site]
    data = data[["X0", "X1", "X2", "T", "Y"]].assign(site=[f"s{k}" for k in site])
    return data.assign(T=data["T"] + level, Y=data["Y"] + level)


def huge(folder: Path) -> Iterator[Row]:
    return _from_file("CSV", partial(_written, folder))


def parquet(folder: Path) -> Iterator[Row]:
    def written(rows: int) -> Path:
        _wide(rows).to_parquet(folder / f"{rows}.parquet")
        return folder / f"{rows}.parquet"

    if find_spec("pyarrow") is None:
        print("Parquet was not measured: pyarrow is not installed.", file=sys.stderr)
        return iter(())
    return _from_file("Parquet", written)


def _from_file(kind: str, written: Callable[[int], Path]) -> Iterator[Row]:
    small, big = (_apart("fit", written(rows)) for rows in (500_000, 5_000_000))
    yield ratio(f"read {kind} and fit, 5,000,000 rows over 500,000", big[0], small[0], most=12)
    yield ratio(f"from {kind}: megabytes, with its helper's, over 8 GB", big[1], 8000.0, most=1)


def sent() -> Iterator[Row]:
    """What each kind of task would carry to a cluster and back, against the time that it takes."""
    tasks: dict[str, list[tuple[float, float]]] = {}

    def measured(work: Any, threads: int, label: str) -> Iterator[Any]:
        for task in work:
            size, start = len(pickle.dumps(task)), time.perf_counter()
            result = task()
            took = time.perf_counter() - start
            tasks.setdefault(label, []).append(((size + len(pickle.dumps(result))) / 1e6, took))
            yield result

    data, model = _wide(500_000), db.ConformalDoseResponse("Y", "T", n_jobs=1)
    with patch.object(parallel, "on_cluster", lambda: True), patch.object(remote, "run", measured):
        whole = seconds(lambda: model.fit(data), 1)
    for label, measured_tasks in tasks.items():
        size, took = np.mean(measured_tasks, axis=0)
        yield ratio(
            f"{label.lower()}, {len(measured_tasks)} tasks: megabytes each, over seconds",
            size,
            took,
        )
    shared = sum(took for measured_tasks in tasks.values() for _, took in measured_tasks)
    yield ratio("the fit's seconds on one core, over those that stay here", whole, whole - shared)


def reading(folder: Path) -> Iterator[Row]:
    path = _written(folder, 500_000)
    ours, theirs, idle = (_apart(work, path) for work in ("read", "pandas", "nothing"))
    yield ratio("reading a CSV, over pandas", ours[0], theirs[0], most=2)
    yield ratio(
        "its megabytes, over the file's", ours[1] - idle[1], path.stat().st_size / 1e6, most=4
    )


def _wide(rows: int, seed: int = 0) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.normal(size=(rows, 30))).add_prefix("X")
    data["T"] = 0.5 * data["X0"] + 0.3 * data["X1"] + random.normal(size=rows)
    data["Y"] = np.sin(data["T"]) + data["X0"] * data["X2"] + data["X1"] + random.normal(size=rows)
    return data


def _written(folder: Path, rows: int) -> Path:
    path = folder / f"{rows}.csv"
    if not path.exists():
        with open(path, "w", encoding="ascii") as stream:
            print(*_wide(1), sep=",", file=stream)
            for seed in range(rows // 100_000):
                np.savetxt(stream, _wide(100_000, seed), "%.5f", ",")
    return path


def _apart(work: str, source: int | str | Path) -> list[float]:
    """Seconds and peak megabytes, in a process of its own."""
    return [float(each) for each in run(sys.executable, "-m", __spec__.name, work, source).split()]


def _boosting(data: pd.DataFrame) -> None:
    """Five folds of scikit-learn's histogram boosting, for two quantiles and for the dose."""
    from sklearn.ensemble import HistGradientBoostingRegressor as Boosting

    data = pd.get_dummies(data)
    for fold in range(5):
        rows = data[data.index % 5 != fold]
        for level in (0.05, 0.95):
            Boosting(loss="quantile", quantile=level).fit(rows.drop(columns="Y"), rows["Y"])
        Boosting().fit(rows.drop(columns=["Y", "T"]), rows["T"])


def _measure(work: str, source: str) -> None:
    made = _wide(int(source)) if source.isdigit() else None
    if source.startswith(("categories=", "covariates=")):
        made = _with_many(source.partition("=")[0], int(source.partition("=")[2]))
    works: dict[str, Callable[[], Any]] = {
        "fit": lambda: db.ConformalDoseResponse("Y", "T", n_jobs=2).fit(
            db.read_table(source) if made is None else made
        ),
        "boosting": lambda: _boosting(made),
        "read": lambda: db.read_table(source),
        "pandas": lambda: pd.read_csv(source),
        "nothing": lambda: db.read_table,
    }
    warnings.simplefilter("ignore", db.DoseBandsWarning)
    helpers = [0.0]
    threading.Thread(target=_watch_helpers, args=[helpers], daemon=True).start()
    print(seconds(works[work], 1), _own_peak() + max(helpers))


def _watch_helpers(megabytes: list[float]) -> None:
    """By looking often: a child's own record of its peak starts from its parent's size."""
    own = psutil.Process()
    while True:
        with suppress(psutil.Error):
            started = [each for each in own.children(True) if each.cmdline() != own.cmdline()]
            megabytes.append(sum(each.memory_info().rss for each in started) / 1e6)
        time.sleep(0.2)


def _own_peak() -> float:
    """In megabytes. On Linux, getrusage would start from the peak of the process's parent."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return float(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


if __name__ == "__main__":
    _measure(*sys.argv[1:])
