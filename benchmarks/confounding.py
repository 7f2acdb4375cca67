"""Measured confounding that a penalty or a stiff model would pass to the dose.

Each change is from dose -1 to 1, less the true one. "Claims" are intervals that miss the truth.
Usage: python -m benchmarks.confounding [--seeds 20] [--first-seed 0] [--only Sites,Steps]
"""

from typing import Any

import numpy as np

import dosebands as db
from benchmarks import output
from tests.scenarios import CONFOUNDED

DOSES = [-1.5, -0.75, 0.0, 0.75, 1.5]


def run(name: str, seed: int) -> list[dict[str, Any]]:
    scenario, random = CONFOUNDED[name], np.random.default_rng([seed, *name.encode()])
    model = db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(scenario.sample(random))
    people = scenario.people(1000, random)
    shown, true = scenario.shown(people), np.mean(
        scenario.mean(people, 1) - scenario.mean(people, -1)
    )
    own = model.compare(shown[:300], [1], reference=-1).to_frame()["estimate"]
    change = model.average_curve([0]).contrast(-1, 1)
    holds = change["lower"] <= true <= change["upper"]
    flagged = model.diagnostics().verdict.startswith("Do not rely")
    row = {
        "scenario": name,
        "compare": own.mean() - true,
        "curve": change["estimate"] - true,
        "se": change["se"],
        "curve claims": not holds,
        "rule claims": model.rule_value()["ci_lower"]["tailored - as given"] > 0
        if true == 0
        else np.nan,
        "flagged": flagged,
        "holds or flagged": holds or flagged,
    }
    bands = model.predict_bands(shown, DOSES).to_frame()
    y = np.column_stack([scenario.draw(scenario.mean(people, dose), random) for dose in DOSES])
    bands = bands.assign(y=y.ravel()).query("~unbounded").eval("held = lower <= y <= upper")
    row.update(answered=len(bands) / y.size, width=(bands["upper"] - bands["lower"]).median())
    return [{**row, **bands.groupby("dose")["held"].mean()}]


def main() -> None:
    given = output.seeds(__doc__, 20, only=",".join(CONFOUNDED))
    runs = output.gathered(run, given.only.split(","), given.seeds)
    table = runs.set_index("scenario").astype(float).groupby("scenario", sort=False).mean()
    table["band at its worst dose"] = table[DOSES].min(axis=1)
    output.publish("confounding", table.drop(columns=DOSES).reset_index())


if __name__ == "__main__":
    main()
