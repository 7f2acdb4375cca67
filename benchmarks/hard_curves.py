"""The average curve on hard ground: beside mgcv, for costs with a long tail, and under a placebo.

The first world is that of Nie, Ye, Liu and Nicolae (2021).
Usage: python -m benchmarks.hard_curves [--seeds 30] [--first-seed 0]
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import dosebands as db
from benchmarks import output
from tests.helpers import frame_from_r

MGCV = """
d <- read.csv("d.csv"); x <- paste0("X", 1:6)
terms <- c("s(T)", sprintf("s(%s, k = 5)", x), sprintf("ti(T, %s, k = 4)", x))
fit <- mgcv::bam(reformulate(terms, "Y"), data = d)
doses <- read.csv("doses.csv")$dose
data.frame(mean = sapply(doses, function(t) mean(predict(fit, transform(d, T = t)))))
"""


def mean(name: str, x: Any, t: Any) -> Any:
    if name != "Nie":
        return expit(0.5 + x[0]) * np.exp(6 + x[1] + (name == "costs") * t + 1.3**2 / 2)
    size = t**2 + 4 * np.maximum(x[0], x[5]) ** 3 * np.sin(x[3]) / (1 + 2 * x[2] ** 2)
    return np.cos(2 * np.pi * (t - 0.5)) * size


def study(name: str, random: Any) -> pd.DataFrame:
    rows = 500 if name == "Nie" else 1000
    x, noise = random.random((6, rows)), random.normal(size=(2, rows))
    if name == "Nie":
        top = 10 * np.sin(x[:3].max(axis=0)) + x[2:5].max(axis=0) ** 3
        logit = top / (1 + (x[0] + x[4]) ** 2) + np.sin(x[2] / 2) * (1 + np.exp(x[3] - x[2] / 2))
        t = expit(logit + x[2] ** 2 + 2 * np.sin(x[3]) + 2 * x[4] - 6.5 + noise[0] / 2)
        y = mean(name, x, t) + noise[1] / 2
    else:
        t, spends = expit(x[0] + x[1] - 1 + noise[0]), expit(0.5 + x[0])
        size = mean(name, x, t) / spends * np.exp(1.3 * noise[1] - 1.3**2 / 2)
        y = size * (random.random(rows) < spends)
    return pd.DataFrame({**{f"X{j + 1}": x[j] for j in range(6)}, "T": t, "Y": y})


def run(name: str, seed: int) -> list[dict[str, Any]]:
    random = np.random.default_rng([seed, *name.encode()])
    data, people = study(name, random), random.random((6, 100_000))
    doses = np.quantile(data["T"], (np.arange(20) + 0.5) / 20)
    true = np.array([mean(name, people, t).mean() for t in doses])
    curve = db.average_curve(data, "Y", "T", doses=doses, n_jobs=1, bootstrap=100)
    found, change = curve.to_frame(), curve.contrast(doses[2], doses[-3])
    row = {
        "world": name,
        "held": ((found["lower"] <= true) & (true <= found["upper"])).mean(),
        "contrast held": change["lower"] <= true[-3] - true[2] <= change["upper"],
        "squared error": ((found["estimate"] - true) ** 2).mean(),
    }
    if name == "Nie":
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(Path(folder) / "d.csv")
            found.to_csv(Path(folder) / "doses.csv")
            row["mgcv's"] = ((frame_from_r(MGCV, Path(folder))["mean"] - true) ** 2).mean()
    return [row]


def main() -> None:
    runs = output.gathered(run, ["Nie", "costs", "placebo"], output.seeds(__doc__, 30).seeds)
    output.publish("hard_curves", runs.groupby("world", as_index=False).mean())


if __name__ == "__main__":
    main()
