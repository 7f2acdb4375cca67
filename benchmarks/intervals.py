"""Confidence intervals: coverage, width beside the right regression's, false findings and power.

Usage: python -m benchmarks.intervals [--seeds 8] [--first-seed 0] [--only number,costs]
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks import output
from tests.truths import TRUTHS, on_grid

ASKED = [-1.0, 0.0, 1.0]
# The right regression's covariates, the inverse of its link, and its variance function's power.
RIGHT = {
    "number": (["X1", "X2"], "identity", 0),
    "sites and weights": (["X1", "X2"], "identity", 0),
    "costs": (["X1"], "log", 2),
    "overdispersed counts": (["X1"], "log", 1),
    "0/1": (["X1", "X2"], "logit", 1),
    "exponential times": (["X1", "X2"], "log", 1),
}
SCENARIOS = [*RIGHT, "curved", "zeros", "lognormal times"]


def regression_width(name: str, data: pd.DataFrame, people: pd.DataFrame, told: bool) -> float:
    """The median width of its interval for the mean or, for a time, the risk by the horizon.

    Unless it is `told` which covariates matter, it takes them all, as an analyst would.
    """
    (names, link, power), timed = RIGHT[name], "died" in data
    names = names if told else list(people)
    back: Any = {"identity": lambda v: v, "log": np.exp, "logit": expit}[link]
    x = np.column_stack([np.ones(len(data)), data[[*names, "T"]]])
    y = (data["died"] & (data["Y"] <= 5) if timed else data["Y"]).to_numpy(dtype=float)
    exposure = np.minimum(data["Y"], 5).to_numpy() if timed else 1
    weight = np.asarray(data.get("w", 1.0))
    beta = np.eye(x.shape[1])[0] * (np.log(y.mean()) if link == "log" else 0)
    for _ in range(30):
        mean = back(x @ beta) * exposure
        slope = {"identity": mean**0, "log": mean, "logit": mean * (1 - mean)}[link]
        gain = weight * (1 / mean if power == 2 else mean**0)
        bread = np.linalg.inv((x.T * gain * slope) @ x)
        beta = beta + bread @ (x.T @ (gain * (y - mean)))
    scores = (
        pd.DataFrame(x * (gain * (y - mean))[:, None]).groupby(data.get("site", data.index)).sum()
    )
    new = np.vstack(
        [np.column_stack([np.ones(len(people)), people[names], 0 * people.X1 + t]) for t in ASKED]
    )
    error = 1.96 * np.linalg.norm(new @ bread @ scores.to_numpy().T, axis=1)
    ends = [back(new @ beta + way * error) for way in (-1, 1)]
    return float(np.median(np.diff(-np.expm1(-5 * np.array(ends)) if timed else ends, axis=0)))


def _holds(table: pd.DataFrame, truth: Any) -> float:
    return ((table["ci_lower"] <= truth) & (truth <= table["ci_upper"]))[~table["unbounded"]].mean()


def run(name: str, rows: int, seed: int) -> list[dict[str, Any]]:
    scenario, random = TRUTHS[name], np.random.default_rng([seed, rows, *name.encode()])
    data, people = scenario.sample(rows, random), scenario.people(300, random)
    model, placebo = scenario.fit(data), scenario.fit(scenario.sample(rows, random, effect=0))
    mean = model.predict_mean(people, ASKED)
    risk = model.predict_risk(people, ASKED, **scenario.event)
    change, none = (
        each.compare(people, [1.0], reference=-1.0).to_frame() for each in (model, placebo)
    )
    true = np.diff(on_grid(scenario.mean, people, [-1.0, 1.0]).reshape(-1, 2))[:, 0]
    shown = (risk if "died" in data else mean).to_frame()
    width = (shown["ci_upper"] - shown["ci_lower"]).median()
    told, untold = (
        regression_width(name, data, people, each) if name in RIGHT else np.nan
        for each in (True, False)
    )
    tests, false = (each.dose_tests()["p_value"].to_numpy() < 0.05 for each in (model, placebo))
    figures = {
        "mean": _holds(mean.to_frame(), on_grid(scenario.mean, people, ASKED)),
        "risk": _holds(risk.to_frame(), on_grid(scenario.risk, people, ASKED)),
        "change": _holds(change, true),
        "width / regression's": width / told,
        "with every covariate": untold / told,
        "change found": 1 - _holds(change, 0),
        "effect found": tests[0],
        "difference found": tests[1],
        "placebo: change": 1 - _holds(none, 0),
        "placebo: effect": false[0],
        "placebo: difference": false[1],
        "checks passed": np.mean([not each.diagnostics().failed for each in (model, placebo)]),
    }
    return [{"scenario": name, "rows": rows, **figures}]


def main() -> None:
    given = output.seeds(__doc__, 8, only=",".join(SCENARIOS))
    runs = output.gathered(run, given.only.split(","), (500, 5000), given.seeds)
    runs = pd.concat([runs, runs.assign(scenario="all")])
    output.publish("intervals", runs.groupby(["scenario", "rows"], sort=False).mean().reset_index())


if __name__ == "__main__":
    main()
