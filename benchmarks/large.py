"""Whether more rows give better answers: a rare event, and a weak interaction.

Usage: python -m benchmarks.large [--seeds 1] [--first-seed 0]
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

import dosebands as db
from benchmarks import output

WORLDS = ["rare event", "rare event, skewed dose", "weak interaction"]


def world(name: str, rows: int, random: Any, dose: float | None = None) -> tuple[pd.DataFrame, Any]:
    """The rows, and each one's true mean."""
    data = pd.DataFrame(random.normal(size=(rows, 15))).add_prefix("X")
    line = 0.5 * data["X1"] + 0.3 * data["X2"] + 0.2 * (data["X3"] + data["X4"] - data["X5"])
    t = 0.5 * data["X1"] + random.normal(size=rows)
    if "skewed" in name:
        t = random.gamma(4, 5 * np.exp(0.2 * data["X1"]))
        data["X2"], data["X7"] = 60 + 12 * data["X2"], 1 * (data["X7"] > 0)
    data["T"] = t = t if dose is None else dose
    if name == "weak interaction":
        mean = line + t * (0.3 + 0.05 * data["X7"])
        return data.assign(Y=mean + 2 * random.normal(size=rows)), mean.to_numpy()
    effect = (t - 20) * (0.01 + 0.03 * data["X7"]) if "skewed" in name else 0.3 * t
    mean = expit(-5.6 + line + effect)
    return data.assign(Y=random.random(rows) < mean), mean.to_numpy()


def run(rows: int, name: str, seed: int) -> list[dict[str, Any]]:
    random, dose = np.random.default_rng(seed), 30.0 if "skewed" in name else 1.0
    (people, true), data = world(name, 1000, random, dose), world(name, rows, random)[0]
    model = db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(data)
    ours = model.predict_mean(people, [dose]).to_frame()["mean"].to_numpy()
    x, new = (each.drop(columns="Y") for each in (data, people))
    if name != "rare event":
        x, new = (each.assign(both=each["T"] * each["X7"]) for each in (x, new))
    x, new = ((each - x.mean()) / x.std() for each in (x, new))
    if name == "weak interaction":
        theirs = LinearRegression().fit(x, data["Y"]).predict(new)
    else:
        theirs = LogisticRegression(C=1e6, tol=1e-8).fit(x, data["Y"]).predict_proba(new)[:, 1]
        ours, theirs, true = np.log([ours, theirs, true])
    errors = np.sqrt(np.nanmean((np.stack([ours, theirs + 0 * ours]) - true) ** 2, axis=1))
    return [{"world": name, "rows": rows, "error": errors[0], "right regression": errors[1]}]


def main() -> None:
    given = output.seeds(__doc__, 1)
    runs = pd.concat(
        output.gathered(partial(run, n), WORLDS, given.seeds) for n in (40_000, 400_000)
    )
    means = runs.groupby(["world", "rows"], as_index=False)[["error", "right regression"]].mean()
    output.publish("large", means.to_dict("records"))


if __name__ == "__main__":
    main()
