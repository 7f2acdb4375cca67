"""Coverage among the answered at each dose, from the 2% to the 98% quantile, in hard scenarios.

Usage: python -m benchmarks.doses [--seeds 20] [--first-seed 0]
"""

from typing import Any

import numpy as np

import dosebands as db
from benchmarks import output
from tests.hard_scenarios import SCENARIOS, by_dose

_LEVELS = [0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98]
_MODELS = {"default": db.outcome.Distributional(), "LinearMean": db.outcome.LinearMean()}


def run(name: str, seed: int) -> list[dict[str, Any]]:
    scenario, random, rows = SCENARIOS[name], np.random.default_rng([seed, *name.encode()]), []
    data, people = scenario.sample(2000, random), scenario.people(2000, random)
    doses = np.quantile(scenario.sample(100_000, np.random.default_rng(0))["T"], _LEVELS)
    doses = np.append(doses, [1.0] * (name == "threshold"))
    for label, part in _MODELS.items():
        model = db.ConformalDoseResponse("Y", "T", outcome_model=part, random_state=seed, n_jobs=1)
        results = by_dose(model.fit(data), scenario, people, doses, random)
        rows += output.counts(*results, scenario=name, model=label)
    return rows


def main() -> None:
    runs = output.gathered(run, SCENARIOS, output.seeds(__doc__, 20).seeds)
    output.publish("doses", output.by_dose_table(runs, ["scenario", "model"]))


if __name__ == "__main__":
    main()
