"""Every output's error against the truth, for each kind of outcome by each kind of dose.

Usage: python -m benchmarks.outputs [--seeds 2] [--first-seed 0] [--only zeros,ceiling]
"""

from functools import partial
from typing import Any

import numpy as np

from benchmarks import output
from tests.truths import DOSES, TRUTHS, on_grid

ROWS, ASKED = 4000, [0.0, 1.0]


def run(name: str, dose: str, seed: int) -> list[dict[str, Any]]:
    scenario, random = TRUTHS[name], np.random.default_rng([seed, *name.encode(), *dose.encode()])
    model, people = scenario.fit(scenario.sample(ROWS, random, dose)), scenario.people(2000, random)
    band = model.predict_bands(people, ASKED).to_frame()
    risk = model.predict_risk(people, ASKED, **scenario.event).to_frame()["risk"]
    given, y = ~band["unbounded"], on_grid(partial(scenario.fresh, random=random), people, ASKED)
    mean = on_grid(scenario.mean, people, ASKED)
    ratio = (band["mean"] / mean)[given]
    figures = {
        "answered": given.mean(),
        "band covers": ((band["lower"] <= y) & (y <= band["upper"]))[given].mean(),
        "mean error / sd": (band["mean"] - mean)[given].abs().mean() / y.std(),
        "mean / truth": ratio.median() if mean.min() > 0 else np.nan,
        "within 1.5": ratio.between(1 / 1.5, 1.5).mean() if mean.min() > 0 else np.nan,
        "risk error": (risk - on_grid(scenario.risk, people, ASKED)).abs().mean(),
        "checks passed": not model.diagnostics().failed,
    }
    if name != "0/1":
        top = model.predict_quantiles(people, ASKED, [0.75]).to_frame()["quantile"]
        figures["under 75% quantile"] = (y <= top)[given].mean()
    return [{"outcome": name, "dose": dose, **figures}]


def main() -> None:
    given = output.seeds(__doc__, 2, only=",".join(TRUTHS))
    runs = output.gathered(run, given.only.split(","), DOSES, given.seeds)
    output.publish("outputs", runs.groupby(["outcome", "dose"], sort=False).mean().reset_index())
    by_outcome = runs.drop(columns="dose").groupby("outcome", sort=False).mean()
    output.publish("outputs-by-outcome", by_outcome.reset_index())


if __name__ == "__main__":
    main()
