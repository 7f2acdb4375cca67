"""The average curve's bias and coverage, in worlds with a known answer.

Usage: python -m benchmarks.curves [--seeds 200] [--first-seed 0] [--only linear,skewed]
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

import dosebands as db
from benchmarks import output
from dosebands.average.paper_estimators import METHODS
from tests.worlds import WORLDS, World

ROWS = 2000
SHARES = [0.1, 0.3, 0.5, 0.7, 0.9]
ZEROS = World(
    lambda x, e, r: np.exp(0.3 * x.X1 + 0.6 * e) * (r.random(len(x)) < expit(0.4 + 0.7 * x.X1)),
    lambda x, t: 2 * x.X1 + x.X2 + t + (t > 0),
)
BINARY = World(WORLDS["linear"].dose, lambda x, t: expit(-1 + 0.5 * t + x.X1), lambda x, t: 0.0)
NO_OUTCOME = {"outcome_model": db.outcome.LinearMean(["T", "X3"])}
NO_GPS = {"gps": db.gps.Normal(["X3"])}
CASES = {
    "linear": (WORLDS["linear"], {}),
    "wrong outcome model": (WORLDS["linear"], NO_OUTCOME),
    "wrong GPS": (WORLDS["linear"], NO_GPS),
    "skewed": (WORLDS["logarithmic"], {}),
    "heaped": (WORLDS["heaped"], {}),
    "zero-heavy": (ZEROS, {}),
    "0/1 outcome": (BINARY, {}),
    "strong confounding": (WORLDS["strong confounding"], {}),
    **{name: (WORLDS["linear"], {"method": name, "bootstrap": 0}) for name in METHODS},
}


def truth(world: World) -> tuple[Any, Any, Any]:
    """The doses, the true means there, and those with no adjustment."""
    people = world.sample(400_000, np.random.default_rng(0))
    doses = np.unique(np.quantile(people["T"], SHARES))
    near = [people.iloc[np.argsort((people["T"] - t).abs().to_numpy())[:8000]] for t in doses]
    true = np.array([world.mean(people, t).mean() for t in doses])
    return doses, true, np.array([world.mean(x, t).mean() for x, t in zip(near, doses)])


def run(known: tuple[Any, Any, Any], name: str, seed: int) -> list[dict[str, Any]]:
    (world, settings), random = CASES[name], np.random.default_rng([seed, *name.encode()])
    data, (doses, true, plain) = world.sample(ROWS, random), known
    if name == "0/1 outcome":
        data["Y"] = random.random(ROWS) < data["Y"]
    curve = db.average_curve(data, "Y", "T", doses=doses, n_jobs=1, **settings)
    found = curve.to_frame().assign(true=true, plain=plain, seed=seed)
    if "method" not in settings:
        change = curve.contrast(doses[0], doses[-1])
        found["contrast"] = change["lower"] <= true[-1] - true[0] <= change["upper"]
    return found.to_dict("records")


def measure(name: str, seeds: range) -> dict[str, Any]:
    runs = output.gathered(partial(run, truth(CASES[name][0])), [name], seeds)
    mean = runs.groupby("dose")[["estimate", "true", "plain"]].mean()
    bias, plain = ((mean[each] - mean["true"]).abs().max() for each in ("estimate", "plain"))
    row = {"world": name, "bias / unadjusted": bias / plain, "worst dose": np.nan}
    if "contrast" not in runs:
        return {**row, "whole band": np.nan, "contrast": np.nan, "se": np.nan}
    held = runs["true"].between(runs["lower"], runs["upper"]).groupby(runs["dose"]).mean()
    whole = runs["true"].between(runs["band_lower"], runs["band_upper"]).groupby(runs["seed"]).all()
    row.update({"worst dose": held.min(), "whole band": whole.mean()})
    return {**row, **runs[["contrast", "se"]].mean()}


def main() -> None:
    given = output.seeds(__doc__, 200, only=",".join(CASES))
    output.publish("curves", (measure(name, given.seeds) for name in given.only.split(",")))


if __name__ == "__main__":
    main()
