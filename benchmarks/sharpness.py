"""The defaults against the paper's recipe on NMES: 90% upper bounds, on the same splits.

Coverage is among the answered, and the loss is over the rows that both answer.

Usage: python -m benchmarks.sharpness [--seeds 10] [--first-seed 0]
"""


from typing import Any

import numpy as np
import pandas as pd

import dosebands as db
from benchmarks import output
from dosebands.conformal.scoring import pinball

_RECIPES: dict[str, dict[str, Any]] = {
    "defaults": {},
    "paper": {"recipe": "paper", "dose_scale": "log"},
    # The paper's weights give a few vast bounds. These are its outcome model without them.
    "paper, local weights": {
        "recipe": "paper",
        "dose_scale": "log",
        "gps": db.gps.Mixture(),
        "assignment": db.assignment.Local(),
    },
    "paper, equal weights": {
        "recipe": "paper",
        "dose_scale": "log",
        "assignment": db.assignment.Observed(),
    },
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


def run(seed: int) -> list[dict[str, object]]:
    shuffled = db.datasets.nmes().sample(frac=1, random_state=seed)
    study, test = shuffled[:6795], shuffled[6795:]
    columns = ("TOTALEXP", "packyears", db.datasets.NMES_COVARIATES)
    y, frames = test["TOTALEXP"].to_numpy(), {}
    for recipe, settings in _RECIPES.items():
        model = db.ConformalDoseResponse(
            *columns, side="upper", random_state=seed, n_jobs=1, **settings
        )
        frames[recipe] = model.fit(study).predict_interval(test).to_frame()
    both = ~np.any([frame["unbounded"] for frame in frames.values()], axis=0)
    rows = []
    for recipe, frame in frames.items():
        lower, upper, given = (
            frame["lower"].to_numpy(),
            frame["upper"].to_numpy(),
            ~frame["unbounded"].to_numpy(),
        )
        rows.append(
            {
                "recipe": recipe,
                "seed": seed,
                "answered": given.mean(),
                **{name: (y <= upper)[rows & given].mean() for name, rows in groups(test).items()},
                "median bound": np.median(upper[given]),
                "pinball": pinball(y[both], lower[both], upper[both], 0.9, "upper").mean(),
            }
        )
    return rows


def main() -> None:
    runs = output.gathered(run, output.seeds(__doc__, 10).seeds).set_index(["recipe", "seed"])
    output.publish("sharpness", runs.groupby("recipe").mean().reset_index())
    loss = runs["pinball"].unstack("recipe")
    gain = 100 * loss.sub(loss.pop("defaults"), axis=0) / loss.mean()
    output.publish(
        "sharpness-gain", pd.DataFrame({"percent": gain.mean(), "se": gain.sem()}).reset_index()
    )


if __name__ == "__main__":
    main()
