"""Multiple imputation of a confounder that 30% of people lack, where the truth is known.

The contrast is from dose 0 to 1. Each study has 800 rows and ten imputations.
Usage: python -m benchmarks.missing [--seeds 40] [--first-seed 0]
"""

from typing import Any

import numpy as np

import dosebands as db
from benchmarks import output
from tests.scenarios import with_missing_confounder

TIMED, SURVEY = {"event": "died", "horizon": 1}, {"weights": "w", "cluster": "site"}
STUDIES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "A number, missing given the outcome": ({"given_outcome": True}, {}),
    "0/1, missing given the outcome": ({"kind": "binary", "given_outcome": True}, {}),
    "A censored time": ({"kind": "time"}, TIMED),
    "A bend, with weights and clusters": ({"bend": 0.3}, SURVEY),
}


def run(name: str, seed: int) -> list[dict[str, Any]]:
    (how, settings), random = STUDIES[name], np.random.default_rng([seed, *name.encode()])
    data = with_missing_confounder(random, **how)
    data = data.assign(w=random.uniform(1, 3, len(data)), site=data.index // 8)
    model = db.ConformalDoseResponse("Y", "T", ["X1", "X2"], imputations=10, n_jobs=1, **settings)
    change = model.fit(data, folds=5).average_curve([0]).contrast(0, 1)
    true = how.get("bend", 0.0)
    new = with_missing_confounder(random, **{**how, "given_outcome": False}, rows=1500).dropna()
    bands = model.evaluate(new.assign(w=1.0, site=new.index)).iloc[0]
    return [
        {
            "study": name,
            "bias": change["estimate"] - true,
            "se": change["se"],
            "interval holds": change["lower"] <= true <= change["upper"],
            "answered": bands["answered"],
            "band covers": bands["coverage_answered"],
        }
    ]


def main() -> None:
    runs = output.gathered(run, list(STUDIES), output.seeds(__doc__, 40).seeds)
    by_study = runs.set_index("study").astype(float).groupby("study", sort=False)
    output.publish("missing", by_study.mean().assign(sd=by_study["bias"].std()).reset_index())


if __name__ == "__main__":
    main()
