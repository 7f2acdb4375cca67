"""Generators after published papers, on which no default was chosen. Do not tune on them.

Errors are root mean squares at five doses: of a person's mean, and of the population's.
Usage: python -m benchmarks.untuned [--seeds 5] [--first-seed 0]
"""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr
from sklearn.ensemble import HistGradientBoostingRegressor

import dosebands as db
from benchmarks import output
from tests.scenarios import Scenario, normal_people


def _index(x: pd.DataFrame) -> Any:
    return x.to_numpy() @ (1 / np.arange(1, x.shape[1] + 1) ** 2)


def _kennedy_dose(x: pd.DataFrame, random: np.random.Generator) -> Any:
    mean = expit(-0.8 + x.to_numpy() @ [0.1, 0.1, -0.1, 0.2])
    return 20 * random.beta(mean, 1 - mean)


def _kennedy_risk(x: pd.DataFrame, t: Any) -> Any:
    slope = 0.1 - 0.1 * x.X1 + 0.1 * x.X3 - 0.13**3 * t**2
    return expit(1 + x.to_numpy() @ [0.2, 0.2, 0.3, -0.1] + t * slope)


def _wu_mean(x: pd.DataFrame, t: Any) -> Any:
    slope = 0.1 * (1 - x.X1 + x.X4 + x.X5 + x.X3**2)
    return -10 - x.to_numpy() @ [2, 2, 3, -1, 2, 2] - t * slope + 0.13**2 * t**3


GENERATORS = {
    "Hirano and Imbens 2004": Scenario(
        lambda x, random: random.exponential(1 / (x.X1 + x.X2)),
        lambda x, t: t + (x.X1 + x.X2) * np.exp(-t * (x.X1 + x.X2)),
        people=lambda n, random: pd.DataFrame(
            random.exponential(size=(n, 2)), columns=["X1", "X2"]
        ),
    ),
    "Kennedy et al. 2017": Scenario(
        _kennedy_dose,
        _kennedy_risk,
        lambda risk, random: random.binomial(1, risk),
        normal_people(4),
    ),
    "Colangelo and Lee 2020": Scenario(
        lambda x, random: ndtr(3 * _index(x)) - 0.5 + 0.75 * random.normal(size=len(x)),
        lambda x, t: 1.2 * t + 1.2 * _index(x) + t**2 + t * x.X1,
        people=normal_people(20),
    ),
    "Wu et al. 2024": Scenario(
        lambda x, random: random.normal(
            9.8 + x.to_numpy() @ [0.9, 0.9, -0.9, 1.8, 0.9, 0.9], 5**0.5
        ),
        _wu_mean,
        lambda mean, random: random.normal(mean, 10**0.5),
    ),
}


def _in_r(data: pd.DataFrame, asked: pd.DataFrame) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        asked.to_csv(Path(folder, "asked.csv"), index=False)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R")], cwd=folder, check=True)
        return pd.read_csv(Path(folder, "predicted.csv"))


def run(name: str, seed: int) -> list[dict[str, Any]]:
    scenario, random = GENERATORS[name], np.random.default_rng([seed, *name.encode()])
    data, doses = scenario.sample(random), scenario.dose_quantiles([0.1, 0.3, 0.5, 0.7, 0.9])
    people = scenario.people(1000, random)
    asked = people.loc[people.index.repeat(5)].reset_index(drop=True)
    truth = np.asarray(scenario.mean(asked, np.tile(doses, 1000)))
    asked["T"] = np.tile(doses, 1000)
    model = db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(data)
    bands = model.predict_bands(people, doses).to_frame().assign(y=scenario.draw(truth, random))
    boosting = HistGradientBoostingRegressor(early_stopping=True, random_state=0)
    means = _in_r(data, asked).assign(
        ours=bands["mean"], boosting=boosting.fit(data[asked.columns], data["Y"]).predict(asked)
    )
    given, curve = ~bands["unbounded"], model.average_curve(doses).to_frame()
    errors, true_curve = means.sub(truth, axis=0), scenario.curve(doses)
    curves = (errors.groupby(asked["T"]).mean() ** 2).mean()
    curves["ours"] = np.mean((curve["estimate"] - true_curve) ** 2)
    line = {
        "generator": name,
        "answered": given.mean(),
        "band covers": bands[given].eval("lower <= y <= upper").mean(),
        "curve covers": np.mean((curve["lower"] <= true_curve) & (true_curve <= curve["upper"])),
    }
    own = (errors[given] ** 2).mean() ** 0.5
    return [{**line, **own.add_prefix("person: "), **(curves**0.5).add_prefix("curve: ")}]


def main() -> None:
    runs = output.gathered(run, list(GENERATORS), output.seeds(__doc__, 5).seeds)
    output.publish("untuned", runs.groupby("generator", sort=False).mean().reset_index())


if __name__ == "__main__":
    main()
