"""The next dose of a titrated drug: 500 patients with six visits, and an aim of 2 to 3.

Usage: python -m benchmarks.titration [--seeds 4] [--first-seed 0]
"""

from typing import Any

import numpy as np

import dosebands as db
from benchmarks import output
from tests.scenarios import response, titration

ROLES: dict[str, Any] = {"id": "patient", "time": "day", "dose": "mg", "outcome": "inr"}
STUDIES: dict[str, dict[str, Any]] = {
    "The record holds all": {},
    "The sicker come more often": {"sicker_come_more": True},
    "The prescriber knows more": {"insight": 0.5},
}


def run(name: str, seed: int) -> list[dict[str, Any]]:
    random = np.random.default_rng([seed, *name.encode()])
    study, new = (
        db.with_history(
            titration(random, **STUDIES[name]), measured="after", covariates=["age"], **ROLES
        )
        for _ in range(2)
    )
    model = db.ConformalDoseResponse("inr", "mg", study.covariates, cluster="patient", n_jobs=1)
    rows = new.rows
    chosen = model.fit(study.rows).choose_dose(rows, aim=(2, 3)).to_frame()["dose"].to_numpy()
    chosen = np.where(np.isnan(chosen), rows["last_mg"], chosen)
    line = {
        "study": name,
        "in range": response(chosen, rows["need"], random).between(2, 3).mean(),
        "prescriber": rows["inr"].between(2, 3).mean(),
    }
    for factor in (0.8, 1, 1.25):
        asked = rows.assign(mg=factor * rows["last_mg"])
        asked["inr"] = response(asked["mg"], rows["need"], random)
        table = model.evaluate(asked, by="earlier_doses").set_index(["by", "level"])
        line[f"covers at {factor}"] = table["coverage_answered"].iloc[0]
        line[f"answered at {factor}"] = table["answered"].iloc[0]
        if factor == 1:
            line["first visit"], *_, line["last visit"] = table["coverage_answered"][
                "earlier_doses"
            ]
    return [line]


def main() -> None:
    runs = output.gathered(run, list(STUDIES), output.seeds(__doc__, 4).seeds)
    output.publish("titration", runs.groupby("study", sort=False).mean().reset_index())


if __name__ == "__main__":
    main()
