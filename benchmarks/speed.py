"""dosebands against plain R on NMES, two threads each, and how its work grows.

Usage: python -m benchmarks.speed [--repeats 2] [--only race|growth]
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import dosebands as db
from benchmarks.output import publish
from benchmarks.timing import peak_megabytes, process_megabytes, run, seconds
from dosebands import rbridge
from tests.parity.cases import relative_gap

_DOSES = np.round(np.geomspace(1, 100, 50), 3)
_COMMAND = (sys.executable, "-m", "dosebands")
_ASKED = ("--doses", ",".join(map(str, _DOSES)), "--n-jobs", 2)
_RECIPES: dict[str, tuple[dict[str, Any], list[str]]] = {
    "defaults": ({}, []),
    "paper": (
        {"outcome_model": db.outcome.Bart(quantiles="mean"), "outcome_scale": None},
        ["--outcome-model", "Bart(quantiles=mean)", "--outcome-scale", "none"],
    ),
}

Row = dict[str, Any]


def _model(recipe: str) -> db.ConformalDoseResponse:
    columns = ("TOTALEXP", "packyears", db.datasets.NMES_COVARIATES)
    return db.ConformalDoseResponse(*columns, dose_scale="log", n_jobs=2, **_RECIPES[recipe][0])


def _people(data: pd.DataFrame, count: int) -> pd.DataFrame:
    """Drawn with replacement, with doses nudged so that no two rows share their weights."""
    people = data.sample(count, replace=True, random_state=0).reset_index(drop=True)
    nudge = np.random.default_rng(0).uniform(0.95, 1.05, count)
    return people.assign(packyears=people["packyears"] * nudge)


def _gap(ours: pd.DataFrame, folder: Path) -> str:
    ends, theirs = ["estimate", "lower", "upper"], pd.read_csv(folder / "bands.csv")
    gap = relative_gap(ours[ends], theirs[ends], 0.01 * theirs["estimate"].abs().mean())
    if not gap <= 1e-8:
        raise AssertionError(f"R's answer differs by {gap}, so the times do not compare.")
    return f"{gap:.0e}"


def race(recipe: str, data: pd.DataFrame, folder: Path, repeats: int) -> Iterator[Row]:
    model, people, rows = _model(recipe), _people(data, 1000), _people(data, 10_000)
    model.fit(data[:500])  # so that R's packages are loaded, as they are on R's side
    ours = {
        "fit": seconds(lambda: model.fit(data), repeats),
        "grid": seconds(lambda: model.predict_bands(people, _DOSES).to_frame(), repeats),
        "own": seconds(lambda: model.predict_interval(rows).to_frame(), repeats),
    }
    grid, own = folder / f"{recipe}-grid", folder / f"{recipe}-own"
    model.export_r(grid, people, _DOSES)
    model.export_r(own, rows, own_doses=True)
    said = run("Rscript", Path(__file__).with_suffix(".R"), grid, own, repeats).split()
    theirs = dict(zip(said[::2], map(float, said[1::2])))
    gaps = {
        "grid": _gap(model.predict_bands(people, _DOSES).to_frame(), grid),
        "own": _gap(model.predict_interval(rows).to_frame(), own),
    }

    data.to_csv(folder / "data.csv", index=False)
    people.to_csv(folder / "people.csv", index=False)
    (grid / "expected.csv").unlink()
    covariates = db.datasets.NMES_COVARIATES
    coded = data[list(covariates)].select_dtypes("category")
    command = [
        *(*_COMMAND, "bands", folder / "data.csv", "--people", folder / "people.csv", *_ASKED),
        *"--outcome TOTALEXP --dose packyears --dose-scale log".split(),
        *("--covariates", ",".join(covariates), "--categorical", ",".join(coded)),
        *(*_RECIPES[recipe][1], "--out", folder / "out.csv"),
    ]
    ours["command"] = seconds(lambda: run(*command), repeats)
    theirs["command"] = seconds(lambda: run("Rscript", grid / "reference.R"), repeats)
    gaps["command"] = _gap(pd.read_csv(folder / "out.csv"), grid)

    model.save(folder / "model")
    loaded = db.load(folder / "model")
    ours["one"] = seconds(lambda: loaded.predict_bands(people[:1], _DOSES).to_frame(), 20)
    theirs["one"] = ours["fit"]
    for key, work, target in (
        ("grid", "1,000 people × 50 doses", 20),
        ("own", "10,000 rows at their own doses", 4),
        ("fit", "fit", 1),
        ("command", "the whole command", 5),
        ("one", "one person × 50 doses, against our own fit", 200),
    ):
        times = {"ours (s)": ours[key], "R (s)": theirs[key], "ratio": theirs[key] / ours[key]}
        yield {"recipe": recipe, "work": work, **times, "target": target, "gap": gaps.get(key, "")}


def _outside_r(recipe: str, data: pd.DataFrame) -> tuple[float, float]:
    """The seconds of a fit that are not spent in R, and the peak of Python's memory."""
    in_r, call = [], rbridge.call

    def clocked(*arguments: Any, **named: Any) -> Any:
        start = time.perf_counter()
        found = call(*arguments, **named)
        in_r.append(time.perf_counter() - start)
        return found

    with mock.patch.object(rbridge, "call", clocked):
        whole = seconds(lambda: _model(recipe).fit(data), 1)
    return whole - sum(in_r), peak_megabytes(lambda: _model(recipe).fit(data))


def _grown(recipe: str, work: str, small: Any, large: Any) -> Row:
    return {
        "recipe": recipe,
        "work": work,
        "small (s)": small[0],
        "large (s)": large[0],
        "time ratio": large[0] / small[0],
        "small (MB)": small[1],
        "large (MB)": large[1],
    }


def growth(recipe: str, data: pd.DataFrame, folder: Path) -> Iterator[Row]:
    _model(recipe).fit(data).save(folder / "model")

    def predict(count: int) -> tuple[float, float]:
        _people(data, count).to_csv(folder / "people.csv", index=False)
        command = (*_COMMAND, "predict", folder / "model", "--people", folder / "people.csv")
        start = time.perf_counter()
        size = process_megabytes(*command, *_ASKED, "--out", folder / "out.csv")
        return time.perf_counter() - start, size

    yield _grown(recipe, "predict, 10,000 → 100,000 people", predict(10_000), predict(100_000))
    fits = (_outside_r(recipe, _people(data, count)) for count in (5000, 50_000))
    yield _grown(recipe, "our share of fit, 5,000 → 50,000 rows", *fits)


def cutoffs(repeats: int) -> Iterator[Row]:
    random = np.random.default_rng(0)
    for rows in (10_000, 100_000):
        scores, weights, own = (random.lognormal(size=n) for n in (rows, rows, 10 * rows))

        def work() -> None:
            db.conformal.cutoff(scores, weights, own, 0.9)

        took = seconds(work, repeats)
        yield {
            "cutoffs": f"{len(own):,} against {rows:,} rows",
            "seconds": took,
            "in sorts of as many numbers": took / seconds(lambda: np.sort(own), repeats),
            "MB": peak_megabytes(work),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--only", choices=["race", "growth"])
    given, data = parser.parse_args(), db.datasets.nmes()
    warnings.simplefilter("ignore", db.DoseBandsWarning)
    with tempfile.TemporaryDirectory() as name:
        if given.only != "growth":
            rows = [row for each in _RECIPES for row in race(each, data, Path(name), given.repeats)]
            publish("speed", pd.DataFrame(rows))
        if given.only != "race":
            rows = [row for each in _RECIPES for row in growth(each, data, Path(name))]
            publish("growth", pd.DataFrame(rows))
            publish("cutoffs", pd.DataFrame(cutoffs(given.repeats)))


if __name__ == "__main__":
    main()
