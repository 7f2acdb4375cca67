"""A person's numbers under weak effects, placebos, a rare harm, a threshold and crossing hazards.

Each figure is averaged over the people who are answered, and then over the studies.
Usage: python -m benchmarks.changes [--seeds 40] [--first-seed 0] [--only Weak,Threshold]
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import dosebands as db
from benchmarks import output
from tests.scenarios import CURVES, Scenario, normal_people

Random = np.random.Generator
_PEOPLE = 600
# A threshold in one covariate, under a confounded dose. A sixth of the people respond.
_THRESHOLD = replace(CURVES["Weak"], mean=lambda x, t: x.X1 + 0.6 * t * (x.X2 > 1), rows=3000)


def _fitted(data: pd.DataFrame, **settings: Any) -> db.ConformalDoseResponse:
    return db.ConformalDoseResponse("Y", "T", n_jobs=1, **settings).fit(data)


def _placebo(scenario: Scenario) -> Scenario:
    return replace(scenario, mean=lambda x, t: scenario.mean(x, 0))


def change(scenario: Scenario, random: Random) -> pd.DataFrame:
    """`compare` from dose -1 to 1, for new people."""
    model, people = _fitted(scenario.sample(random)), scenario.people(_PEOPLE, random)
    truth = scenario.mean(people, 1) - scenario.mean(people, -1)
    return model.compare(people, [1], reference=-1).to_frame().assign(truth=truth)


def rare_harm(random: Random, rows: int = 4000) -> pd.DataFrame:
    """Each unit of dose adds 1 point, and a 4% chance of losing 60. The best dose is 0."""
    data = normal_people(1)(rows, random).assign(T=random.random(rows))
    harmed = random.random(rows) < 0.04 * data["T"]
    model = _fitted(data.assign(Y=data.X1 + data["T"] - 60 * harmed + random.normal(size=rows)))
    people = normal_people(1)(_PEOPLE, random)
    choice = model.choose_dose(people).to_frame()
    table = model.compare(people, [0.9], reference=0.1).to_frame()
    return table.assign(truth=-1.12, harmful=choice["informative"] & (choice["dose"] > 0.5))


def crossing_hazards(random: Random, rows: int = 1500) -> pd.DataFrame:
    """The dose changes a Weibull's shape. These are risks at two doses and three times."""
    data = normal_people(1)(rows, random).assign(T=random.random(rows))
    time = (random.exponential(size=rows) / np.exp(0.5 * data.X1)) ** np.exp(data["T"] - 0.5)
    censored = random.exponential(6, rows)
    data = data.assign(Y=np.minimum(time, censored), died=time <= censored)
    model, people = _fitted(data, event="died", horizon=2.5), normal_people(1)(50, random)
    risks = model.predict_survival(people, [0.1, 0.9], [0.25, 1, 2]).to_frame()
    rate = np.exp(0.5 * people.X1[risks["id"]].to_numpy())
    truth = 1 - np.exp(-rate * risks["time"] ** np.exp(0.5 - risks["dose"]))
    return risks.assign(estimate=risks["risk"], truth=truth)


def rule_value(rows: int, random: Random) -> pd.DataFrame:
    """What choosing between two doses gains over the doses given, under a straight effect."""
    data = normal_people(1)(rows, random).assign(T=random.random(rows))
    model = _fitted(data.assign(Y=data.X1 + data["T"] + random.normal(size=rows)))
    chosen = model.choose_dose(data, doses=[0.1, 0.9]).to_frame()["dose"].fillna(data["T"])
    gain = model.rule_value(doses=[0.1, 0.9]).loc[["tailored - as given"]]
    return gain.assign(truth=(chosen - data["T"]).mean(), unbounded=False)


STUDIES: dict[str, Callable[[Random], pd.DataFrame]] = {
    "Weak": partial(change, CURVES["Weak"]),
    "Binary": partial(change, CURVES["Binary"]),
    "Weak placebo": partial(change, _placebo(CURVES["Weak"])),
    "Binary placebo": partial(change, _placebo(CURVES["Binary"])),
    "Rare harm": rare_harm,
    "Threshold": partial(change, _THRESHOLD),
    "Crossing hazards": crossing_hazards,
    "Rule 150": partial(rule_value, 150),
    "Rule 400": partial(rule_value, 400),
}


def _figures(name: str, table: pd.DataFrame) -> dict[str, Any]:
    answered = table[~table["unbounded"]]
    return {
        "scenario": name,
        "answered": len(answered) / len(table),
        "truth": answered["truth"].mean(),
        "estimate": answered["estimate"].mean(),
        "exactly 0": (answered["estimate"] == 0).mean(),
        "holds": answered.eval("ci_lower <= truth <= ci_upper").mean(),
        "excludes 0": answered.eval("ci_lower > 0 or ci_upper < 0").mean(),
        "width": (answered["ci_upper"] - answered["ci_lower"]).median(),
        "harmful dose named": table["harmful"].mean() if "harmful" in table else np.nan,
    }


def run(name: str, seed: int) -> list[dict[str, Any]]:
    table = STUDIES[name](np.random.default_rng([seed, *name.encode()]))
    if name != "Threshold":
        return [_figures(name, table)]
    responds = table["truth"].abs() > 0
    groups = {"responders": table[responds], "others": table[~responds]}
    return [_figures(f"{name}: {who}", rows) for who, rows in groups.items()]


def main() -> None:
    given = output.seeds(__doc__, 40, only=",".join(STUDIES))
    runs = output.gathered(run, given.only.split(","), given.seeds).groupby("scenario", sort=False)
    table = runs.mean()
    table.insert(3, "its standard error", runs["estimate"].sem())
    table.insert(6, "holds: standard error", runs["holds"].sem())
    output.publish("changes", table.reset_index())


if __name__ == "__main__":
    main()
