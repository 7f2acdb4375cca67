"""What the benchmarks share: their options, their runs, and their tables in Markdown and CSV."""

import argparse
import warnings
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dosebands as db

RESULTS = Path(__file__).parent / "results"


def publish(name: str, table: pd.DataFrame | Iterable[dict[str, Any]]) -> None:
    """Print each row as soon as it is there, and then save them all."""
    rows = []
    for row in table.to_dict("records") if isinstance(table, pd.DataFrame) else table:
        for cells in [row.values()] if rows else [row, ["---"] * len(row), row.values()]:
            print(f"| {' | '.join(map(_cell, cells))} |", flush=True)
        rows.append(row)
    print(flush=True)
    RESULTS.mkdir(exist_ok=True)
    pd.DataFrame(rows).to_csv(RESULTS / f"{name}.csv", index=False)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.3f}" if abs(value) < 10 else f"{value:,.1f}"


def seeds(description: str | None, count: int, **more: Any) -> argparse.Namespace:
    """The command line that the studies share. `more` adds options, with their defaults."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=count)
    parser.add_argument("--first-seed", type=int, default=0)
    for name, default in more.items():
        parser.add_argument(f"--{name}", default=default)
    given = parser.parse_args()
    given.seeds = range(given.first_seed, given.first_seed + given.seeds)
    return given


def gathered(work: Callable[..., list[dict[str, Any]]], *axes: Iterable[Any]) -> pd.DataFrame:
    """The rows that `work` gives for every combination, on all cores."""
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    runs = Parallel(n_jobs=-1)(delayed(_quietly)(work, *each) for each in product(*axes))
    return pd.DataFrame([row for rows in runs for row in rows])


def _quietly(work: Callable[..., Any], *arguments: Any) -> Any:
    warnings.simplefilter("ignore", db.DoseBandsWarning)
    return work(*arguments)


def by_dose_table(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """From each run's counts at each dose: coverage among the answered, beside their share."""
    doses = runs.groupby([*keys, "dose"], sort=False)[["asked", "answered", "covered"]].sum()
    each = doses.groupby(keys, sort=False)
    table = pd.DataFrame(
        {
            "answered": each["answered"].sum() / each["asked"].sum(),
            "least answered": (doses["answered"] / doses["asked"]).groupby(keys).min(),
            "coverage": each["covered"].sum() / each["answered"].sum(),
            "worst dose": (doses["covered"] / doses["answered"]).groupby(keys).min(),
            "median width": runs.groupby(keys)["width"].mean(),
        }
    )
    return table.reindex(each.size().index).reset_index()


def counts(covered: np.ndarray, width: np.ndarray, **labels: Any) -> list[dict[str, Any]]:
    """A row for each dose, from people by doses."""
    given = np.isfinite(width)
    shared = {**labels, "asked": len(width), "width": np.median(width[given])}
    sums = zip(given.sum(axis=0), (covered & given).sum(axis=0))
    return [{**shared, "dose": j, "answered": a, "covered": c} for j, (a, c) in enumerate(sums)]
