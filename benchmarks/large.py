"""Whether more rows give better answers: rare events, a weak interaction, costs and levels.

Usage: python -m benchmarks.large [--seeds 1] [--first-seed 0]
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor

import dosebands as db
from benchmarks import output

SCENARIOS = [
    *("rare event", "rare event, skewed dose", "rare censored event"),
    *("weak interaction", "skewed costs", "ordered levels"),
]
_FIGURES = ["error", "right regression", "interval holds", "answered"]
_SETTINGS: dict[str, dict[str, Any]] = {
    "rare censored event": {"event": "event", "horizon": 5},
    "ordered levels": {"outcome_kind": "ordered"},
}


def scenario(
    name: str, rows: int, random: Any, dose: float | None = None
) -> tuple[pd.DataFrame, Any]:
    """The rows, and each one's true mean or risk. That of ordered levels is of the highest."""
    data = pd.DataFrame(random.normal(size=(rows, 15))).add_prefix("X")
    line = 0.5 * data["X1"] + 0.3 * data["X2"] + 0.2 * (data["X3"] + data["X4"] - data["X5"])
    t = 0.5 * data["X1"] + random.normal(size=rows)
    if "skewed dose" in name:
        t = random.gamma(4, 5 * np.exp(0.2 * data["X1"]))
        data["X2"], data["X7"] = 60 + 12 * data["X2"], 1 * (data["X7"] > 0)
    data["T"] = t = t if dose is None else dose
    if name == "weak interaction":
        mean = line + t * (0.3 + 0.05 * data["X7"])
        return data.assign(Y=mean + 2 * random.normal(size=rows)), mean.to_numpy()
    if name == "skewed costs":
        mean = np.exp(5 + line + 0.3 * t)
        return data.assign(Y=mean * random.lognormal(-1.125, 1.5, rows)), mean.to_numpy()
    if name == "ordered levels":
        level = np.searchsorted([-1, 0, 1, 3], line + 0.3 * t + random.logistic(size=rows))
        return data.assign(Y=level), expit(line + 0.3 * t - 3).to_numpy()
    if name == "rare censored event":
        rate, lost = np.exp(-7 + line + 0.3 * t).to_numpy(), random.uniform(0, 15, rows).clip(max=5)
        time = random.exponential(1 / rate)
        return data.assign(Y=np.minimum(time, lost), event=time < lost), 1 - np.exp(-5 * rate)
    effect = (t - 20) * (0.01 + 0.03 * data["X7"]) if "skewed dose" in name else 0.3 * t
    mean = expit(-5.6 + line + effect)
    return data.assign(Y=random.random(rows) < mean), mean.to_numpy()


def right_regression(name: str, data: pd.DataFrame, people: pd.DataFrame) -> Any:
    """A regression with the right form, on all the rows and every covariate."""
    x, new = (each.filter(regex="^[XT]") for each in (data, people))
    if name in ("rare event, skewed dose", "weak interaction"):
        x, new = (each.assign(both=each["T"] * each["X7"]) for each in (x, new))
    x, new = ((each - x.mean()) / x.std() for each in (x, new))
    y = data["Y"]
    if name == "weak interaction":
        return LinearRegression().fit(x, y).predict(new)
    if name == "skewed costs":
        fit = LinearRegression().fit(x, np.log(y))
        return np.exp(fit.predict(new) + np.var(np.log(y) - fit.predict(x)) / 2)
    if name == "rare censored event":
        rates = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-10)
        return 1 - np.exp(-5 * rates.fit(x, data["event"] / y, sample_weight=y).predict(new))
    event = y == y.max()
    return LogisticRegression(C=1e6, tol=1e-8).fit(x, event).predict_proba(new)[:, 1]


def run(rows: int, name: str, seed: int) -> list[dict[str, Any]]:
    random, dose = np.random.default_rng(seed), 30.0 if "skewed dose" in name else 1.0
    (people, true), data = scenario(name, 1000, random, dose), scenario(name, rows, random)[0]
    model = db.ConformalDoseResponse("Y", "T", n_jobs=1, **_SETTINGS.get(name, {})).fit(data)
    if name in _SETTINGS:
        event = {"above": 3} if name == "ordered levels" else {}
        table = (
            model.predict_risk(people, [dose], **event).to_frame().rename(columns={"risk": "mean"})
        )
    else:
        table = model.predict_mean(people, [dose]).to_frame()
    given = ~table["unbounded"].to_numpy()
    held = (table["ci_lower"] <= true) & (true <= table["ci_upper"])
    values = np.stack([table["mean"], right_regression(name, data, people), true])[:, given]
    values = values if name == "weak interaction" else np.log(values)
    ours, theirs = np.sqrt(np.mean((values[:2] - values[2]) ** 2, axis=1))
    figures = {"error": ours, "right regression": theirs, "interval holds": held[given].mean()}
    return [{"scenario": name, "rows": rows, **figures, "answered": given.mean()}]


def main() -> None:
    given = output.seeds(__doc__, 1)
    runs = pd.concat(
        output.gathered(partial(run, n), SCENARIOS, given.seeds) for n in (40_000, 400_000)
    )
    means = runs.groupby(["scenario", "rows"], as_index=False)[_FIGURES].mean()
    output.publish("large", means.to_dict("records"))


if __name__ == "__main__":
    main()
