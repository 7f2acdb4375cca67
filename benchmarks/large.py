"""Whether more rows give better answers: a rare event, and a weak interaction.

Usage: python -m benchmarks.large [--seeds 1] [--first-seed 0]
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import dosebands as db
from benchmarks import output


def world(rare: bool, rows: int, random: Any) -> tuple[pd.DataFrame, Any]:
    data = pd.DataFrame(random.normal(size=(rows, 15))).add_prefix("X")
    t = data["T"] = 0.5 * data["X1"] + random.normal(size=rows)
    line = 0.5 * data["X1"] + 0.3 * data["X2"] + 0.2 * (data["X3"] + data["X4"] - data["X5"])
    mean = expit(-5.6 + line + 0.3 * t) if rare else line + t * (0.3 + 0.05 * data["X7"])
    data["Y"] = random.random(rows) < mean if rare else mean + 2 * random.normal(size=rows)
    return data, mean.to_numpy()


def run(rows: int, name: str, seed: int) -> list[dict[str, Any]]:
    rare, random = name == "rare event", np.random.default_rng(seed)
    (people, true), data = world(rare, 20_000, random), world(rare, rows, random)[0]
    at = ((people["T"] - 1).abs() < 0.05).to_numpy()  # so that a few doses serve for all
    people, true = people[at], true[at]
    model = db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(data)
    table = model.predict_mean(people, np.round(np.arange(95, 106) / 100, 2)).to_frame()
    own = table["dose"].to_numpy() == people["T"].round(2)[table["id"]].to_numpy()
    ours = table["mean"][own].to_numpy()
    x, new = (each.drop(columns="Y") for each in (data, people))
    if rare:
        theirs = LogisticRegression(C=1e6).fit(x, data["Y"]).predict_proba(new)[:, 1]
        ours, theirs, true = np.log([ours, theirs, true])
    else:
        x, new = (each.assign(one=1, both=each["T"] * each["X7"]) for each in (x, new))
        theirs = new.to_numpy() @ np.linalg.lstsq(x, data["Y"], rcond=None)[0]
    errors = np.sqrt(np.nanmean((np.stack([ours, theirs + 0 * ours]) - true) ** 2, axis=1))
    return [{"world": name, "rows": rows, "error": errors[0], "right regression": errors[1]}]


def main() -> None:
    given, names = output.seeds(__doc__, 1), ["rare event", "weak interaction"]
    runs = pd.concat(
        output.gathered(partial(run, n), names, given.seeds) for n in (40_000, 400_000)
    )
    means = runs.groupby(["world", "rows"], as_index=False)[["error", "right regression"]].mean()
    output.publish("large", means.to_dict("records"))


if __name__ == "__main__":
    main()
