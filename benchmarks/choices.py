"""Choosing a dose: its value beside CRAN's simsl, its window, its band, and `rule_value`.

Usage: python -m benchmarks.choices [--seeds 6] [--first-seed 0] [--only smooth] [--simsl no]
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dosebands as db
from benchmarks import output
from benchmarks.timing import run as run_program
from tests.truths import DOSE_FINDING


def _simsl(name: str, data: pd.DataFrame, people: pd.DataFrame) -> Any:
    """Its index is a line, so where the best dose is not, it is given the squares too."""
    if "kinked" in name:
        data, people = (d.join(d.filter(like="X") ** 2, rsuffix="sq") for d in (data, people))
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / name for name in ("study.csv", "people.csv")]
        for table, file in zip((data, people), files):
            table.to_csv(file, index=False)
        said = run_program("Rscript", Path(__file__).with_name("simsl.R"), *files)
    return np.array(said.split()[-len(people) :], dtype=float)


def run(simsl: bool, name: str, seed: int) -> list[dict[str, Any]]:
    scenario, random = DOSE_FINDING[name], np.random.default_rng([seed, *name.encode()])
    data, new = scenario.sample(800, random), scenario.sample(2000, random)
    model, best = db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(data), scenario.best(new)
    band, choice = model.predict_interval(new).to_frame(), model.choose_dose(new).to_frame()
    given, mean = ~choice["unbounded"], scenario.mean(new, choice["dose"].fillna(new["T"]))
    y, value = mean + random.normal(size=len(new)), model.rule_value()
    # Each value is taken as a loss against the best dose, which spares it the people's own noise.
    true = 8 - (scenario.mean(new, best) - mean).mean()
    figures = {
        "value": true,
        "simsl": 8
        - (
            scenario.mean(new, best) - scenario.mean(new, _simsl(name, data, new.iloc[:, :-2]))
        ).mean()
        if simsl
        else np.nan,
        "band / oracle's": (band["upper"] - band["lower"])[~band["unbounded"]].median() / 3.29,
        "answered": given.mean(),
        "band at choice": y.between(choice["lower"], choice["upper"])[given].mean(),
        "window holds": best.between(choice["window_low"], choice["window_high"])[given].mean(),
        "window": (choice["window_high"] - choice["window_low"]).median(),
        "value held": value["ci_lower"]["tailored"] <= true <= value["ci_upper"]["tailored"],
        "value's error": value["estimate"]["tailored"] - true,
        "gain claimed": value["ci_lower"]["tailored - one dose"] > 0,
    }
    return [{"scenario": name, **figures}]


def main() -> None:
    given = output.seeds(__doc__, 6, only=",".join(DOSE_FINDING), simsl="yes")
    runs = output.gathered(partial(run, given.simsl == "yes"), given.only.split(","), given.seeds)
    output.publish("choices", runs.groupby("scenario", sort=False).mean().reset_index())


if __name__ == "__main__":
    main()
