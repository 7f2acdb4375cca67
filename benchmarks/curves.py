"""The debiased curve beside the conventional spline regression, where the truth is known.

The contrast is from the dose's 10th percentile to its 90th. The error is the root mean square over
ten doses. The last columns are the shares of studies in which each test rejects, and the share of
the true effect that `compare` keeps.
Usage: python -m benchmarks.curves [--seeds 200] [--first-seed 0] [--only Weak,Cost]
"""

from typing import Any

import numpy as np
import pandas as pd

import dosebands as db
from benchmarks import output
from tests.scenarios import CURVES, Scenario


def truth(name: str) -> tuple[Any, Any]:
    doses = CURVES[name].dose_quantiles([0.1, 0.9, *np.arange(0.05, 1, 0.1)])
    return doses, CURVES[name].curve(doses)


def run(study: tuple[str, Any], seed: int) -> list[dict[str, Any]]:
    name, (doses, true) = study
    data = CURVES[name].sample(np.random.default_rng([seed, *name.encode()]))
    rows = []
    model = db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(data)
    for method in ("debiased", "regression"):
        curve = model.average_curve(doses[2:], method=method)
        change, table, gap = curve.contrast(*doses[:2]), curve.to_frame(), true[1] - true[0]
        rows.append(
            {
                "scenario": name,
                "method": method,
                "bias": change["estimate"] - gap,
                "se": change["se"],
                "coverage": change["lower"] <= gap <= change["upper"],
                "width": change["upper"] - change["lower"],
                "error": np.mean((table["estimate"] - true[2:]) ** 2),
                "curve coverage": np.mean(
                    (table["lower"] <= true[2:]) & (true[2:] <= table["upper"])
                ),
                **(curve.tests()["p_value"] < 0.05),
            }
        )
    rows[0].update(model.dose_tests()["p_value"] < 0.05)
    rows[0]["compare keeps"] = _share_kept(CURVES[name], model, data[:300], *doses[:2])
    rows[0]["flagged"] = "o not rely" in model.diagnostics().verdict
    return rows


def _share_kept(scenario: Scenario, model: Any, people: Any, low: float, high: float) -> float:
    """The mean of people's own changes, over the mean of their true ones."""
    changes = model.compare(people, [high], reference=low).to_frame().dropna(subset="estimate")
    answered = people.loc[changes["id"]]
    true = np.mean(scenario.mean(answered, high) - scenario.mean(answered, low))
    return changes["estimate"].mean() / true if true else np.nan


def main() -> None:
    given = output.seeds(__doc__, 200, only=",".join(CURVES))
    runs = output.gathered(
        run, [(name, truth(name)) for name in given.only.split(",")], given.seeds
    )
    keys = ["scenario", "method"]
    by_scenario = runs.set_index(keys).astype(float).groupby(keys, sort=False)
    table: pd.DataFrame = by_scenario.mean()
    table.insert(2, "sd", by_scenario["bias"].std())
    output.publish("curves", table.assign(error=np.sqrt(table["error"])).reset_index())


if __name__ == "__main__":
    main()
