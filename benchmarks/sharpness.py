"""The defaults against the paper's recipe on NMES: 90% upper bounds, on the same splits.

Usage: python -m benchmarks.sharpness [--splits 10] [--first-seed 0]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dosebands as db
from benchmarks.output import publish
from dosebands.conformal.scoring import pinball

_RECIPES = {
    "defaults": {},
    "paper": {"outcome_model": db.outcome.Bart(quantiles="mean"), "outcome_scale": None},
}


def groups(rows: pd.DataFrame) -> dict[str, pd.Series]:
    age, third = rows["LASTAGE"], pd.qcut(rows["packyears"], 3, labels=False)
    return {
        "all": age > 0,
        "under 40": age < 40,
        "40–64": age.between(40, 64),
        "65+": age >= 65,
        "women": rows["MALE"] == 0,
        "men": rows["MALE"] == 1,
        **{f"dose third {number + 1}": third == number for number in range(3)},
    }


def run(data: pd.DataFrame, seed: int) -> list[dict[str, object]]:
    warnings.simplefilter("ignore", db.DoseBandsWarning)
    shuffled = data.sample(frac=1, random_state=seed)
    train, calibration, test = shuffled[:3882], shuffled[3882:6795], shuffled[6795:]
    columns = ("TOTALEXP", "packyears", db.datasets.NMES_COVARIATES)
    y, rows = test["TOTALEXP"].to_numpy(), []
    for recipe, settings in _RECIPES.items():
        model = db.ConformalDoseResponse(
            *columns, side="upper", dose_scale="log", random_state=seed, n_jobs=1, **settings
        ).fit(train, calibration)
        equal = model.reweight(gps=db.gps.Normal(), assignment=db.assignment.Observed())
        for weights, each in (("local", model), ("equal", equal)):
            frame = each.predict_interval(test).to_frame()
            lower, upper = frame["lower"].to_numpy(), frame["upper"].to_numpy()
            bounded = np.isfinite(upper)
            loss = pinball(y[bounded], lower[bounded], upper[bounded], 0.9, "upper")
            rows.append(
                {
                    "weights": weights,
                    "recipe": recipe,
                    "seed": seed,
                    **{name: (y <= upper)[rows].mean() for name, rows in groups(test).items()},
                    "unbounded": 1 - bounded.mean(),
                    "median bound": np.median(upper),
                    "pinball": loss.mean(),
                }
            )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    given, data = parser.parse_args(), db.datasets.nmes()
    seeds = range(given.first_seed, given.first_seed + given.splits)
    found = Parallel(n_jobs=-1)(delayed(run)(data, seed) for seed in seeds)
    runs = pd.DataFrame([row for rows in found for row in rows]).set_index(
        ["weights", "recipe", "seed"]
    )
    publish("sharpness", runs.groupby(["weights", "recipe"]).mean().reset_index())
    loss = runs["pinball"].unstack("recipe")
    gain = (
        100
        * (loss["paper"] - loss["defaults"])
        / loss["paper"].groupby("weights").transform("mean")
    )
    publish("sharpness-gain", gain.groupby("weights").agg(percent="mean", se="sem").reset_index())


if __name__ == "__main__":
    main()
