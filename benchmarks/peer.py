"""Our defaults against Verhaeghe et al.'s method and unweighted conformal, on their scenarios.

Usage: python -m benchmarks.peer [--seeds 5] [--first-seed 0] [--choices]
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.ensemble import HistGradientBoostingRegressor

import dosebands as db
from benchmarks.output import publish
from benchmarks.scenarios import SCENARIOS

_WIDTHS = (0.1, 0.2, 0.35, 0.5, 1.0)


def models(
    data: pd.DataFrame, seed: int, choices: bool
) -> Iterator[tuple[str, db.ConformalDoseResponse]]:
    model = partial(db.ConformalDoseResponse, "Y", "T", random_state=seed, n_jobs=1)
    boosting, ours = HistGradientBoostingRegressor(), model().fit(data)
    theirs = model(
        outcome_model=boosting,
        outcome_scale=None,
        gps=db.gps.Flexible(boosting),
        assignment=db.assignment.Local(width=0.2),
    ).fit(data)
    yield "ours", ours
    yield "theirs", theirs
    yield "theirs, our GPS", theirs.reweight(gps=ours.gps)
    yield "unweighted", theirs.reweight(gps=db.gps.Normal(), assignment=db.assignment.Observed())
    for gps in (db.gps.Normal(), db.gps.Mixture(), db.gps.Flexible()) if choices else ():
        for width in _WIDTHS:
            local = db.assignment.Local(width)
            yield f"{type(gps).__name__} {width}", ours.reweight(gps=gps, assignment=local)


def run(name: str, seed: int, choices: bool) -> list[dict[str, object]]:
    warnings.simplefilter("ignore", db.DoseBandsWarning)
    scenario, random = SCENARIOS[name], np.random.default_rng([seed, *name.encode()])
    data, people = scenario.sample(3750, random), scenario.people(1250, random)
    doses = np.linspace(*data["T"].quantile([0.02, 0.98]), 40)
    truth = np.column_stack([scenario.outcome(people, dose, random) for dose in doses])
    rows = []
    for method, model in models(data, seed, choices):
        frame = model.predict_bands(people, doses).to_frame()
        lower, upper = (frame[end].to_numpy().reshape(truth.shape) for end in ("lower", "upper"))
        covered, width = (lower <= truth) & (truth <= upper), upper - lower
        bounded = np.isfinite(width)
        rows.append(
            {
                "scenario": name,
                "method": method,
                "coverage": covered.mean(),
                "worst dose": covered.mean(axis=0).min(),
                "coverage if bounded": covered[bounded].mean(),
                "unbounded": 1 - bounded.mean(),
                "median width": np.median(width[bounded]),
            }
        )
    return rows


def scores(table: pd.DataFrame) -> pd.DataFrame:
    """For each method, how the twelve scenarios went against the peer's."""
    rows = {}
    for method, own in table.groupby("method", sort=False):
        own = own.droplevel("method")
        row = {
            "coverage ≥ .88": (own["coverage"] >= 0.88).sum(),
            "least coverage": own["coverage"].min(),
        }
        for peer in ("theirs", "theirs, our GPS"):
            other = table.xs(peer, level="method")
            narrower = own["median width"] < other["median width"]
            row[f"beats {peer}"] = (narrower & (own["unbounded"] <= other["unbounded"])).sum()
        rows[method] = {**row, "mean unbounded": own["unbounded"].mean()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--choices", action="store_true", help="also try other GPS models and widths"
    )
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    found = Parallel(n_jobs=-1)(
        delayed(run)(n, seed, given.choices) for n in SCENARIOS for seed in seeds
    )
    runs = pd.DataFrame([row for rows in found for row in rows])
    table = runs.groupby(["scenario", "method"], sort=False).mean()
    name = "peer-choices" if given.choices else "peer"
    publish(name, table.reset_index())
    publish(f"{name}-scores", scores(table).reset_index())


if __name__ == "__main__":
    main()
