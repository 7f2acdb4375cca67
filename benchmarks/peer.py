"""Our defaults against Verhaeghe et al.'s method and against `Bart()`, on their twelve scenarios.

Usage: python -m benchmarks.peer [--seeds 3] [--first-seed 0] [--only A1,C2] [--methods ours,Bart]
"""

from functools import partial
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

import dosebands as db
from benchmarks import output
from benchmarks.scenarios import SCENARIOS
from tests.hard_scenarios import by_dose

_BOOSTING = HistGradientBoostingRegressor()
_METHODS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "ours": ({}, {}),
    # Only the outcome model differs, so it answers the very same questions.
    "Bart": ({"outcome_model": db.outcome.Bart()}, {}),
    "theirs": (
        {
            "outcome_model": _BOOSTING,
            "outcome_scale": None,
            "gps": db.gps.Flexible(_BOOSTING),
            "assignment": db.assignment.Local(width=0.2),
        },
        {"calibration_share": 0.5},
    ),
}


def run(methods: list[str], name: str, seed: int) -> list[dict[str, Any]]:
    scenario, random = SCENARIOS[name], np.random.default_rng([seed, *name.encode()])
    data, people = scenario.sample(3750, random), scenario.people(1250, random)
    doses, rows = np.linspace(*data["T"].quantile([0.02, 0.98]), 40), []
    for method in methods:
        settings, split = _METHODS[method]
        model = db.ConformalDoseResponse("Y", "T", random_state=seed, n_jobs=1, **settings)
        results = by_dose(
            model.fit(data, **split), scenario, people, doses, np.random.default_rng(seed)
        )
        rows += output.counts(*results, scenario=name, method=method)
    return rows


def main() -> None:
    given = output.seeds(__doc__, 3, only=",".join(SCENARIOS), methods=",".join(_METHODS))
    runs = output.gathered(
        partial(run, given.methods.split(",")), given.only.split(","), given.seeds
    )
    output.publish("peer", output.by_dose_table(runs, ["scenario", "method"]))


if __name__ == "__main__":
    main()
