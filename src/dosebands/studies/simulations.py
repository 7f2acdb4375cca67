"""One replication of each simulation: for each setup, every test person's coverage and length."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import dosebands as db

Outcomes = list[dict[str, list[Any]]]

_ORACLE_GPS = db.gps.Normal(["X1", "X2^2", "X3"])
_LINEAR_MIXTURE = db.gps.Mixture(max_components=2, features=["X1", "X2", "X3"], guard=False)


def _start(
    simulation: db.datasets.Simulation, n: int, people: int, h: Any, seed: int, number: int
) -> tuple[Callable[..., db.ConformalDoseResponse], pd.DataFrame]:
    """A function that fits on this replication's data and split, and its test people."""
    random = np.random.default_rng([seed, number])
    data, test = simulation.sample(n, random), simulation.sample(people, random, doses=h.frozen())
    shared = {"assignment": h, "outcome_scale": None, "random_state": int(random.integers(2**31))}

    def fit(**settings: Any) -> db.ConformalDoseResponse:
        return db.ConformalDoseResponse(
            "Y", "T", simulation.covariates, n_jobs=1, **shared, **settings
        ).fit(data, calibration_share=0.5)

    return fit, test


def _score(model: db.ConformalDoseResponse, test: pd.DataFrame, adjust: bool = True) -> Any:
    bands = model.predict_interval(test, adjust=adjust).to_frame()
    covered = test["Y"].between(bands["lower"], bands["upper"])
    return {"covered": covered.tolist(), "length": (bands["upper"] - bands["lower"]).tolist()}


def _scenario(scenario: int, seed: int, number: int) -> Outcomes:
    simulation = db.datasets.scenario(scenario)
    fit, test = _start(simulation, 1000, 10, db.assignment.Normal(1, 0.5**0.5), seed, number)
    oracle = fit(outcome_model=db.outcome.KnownQuantiles(simulation.quantile), gps=_ORACLE_GPS)
    bart = fit(outcome_model=db.outcome.Bart(quantiles="mean"), gps=_ORACLE_GPS)
    estimated = [model.reweight(gps=_LINEAR_MIXTURE) for model in (oracle, bart)]
    return [
        *(_score(m, test) for m in (oracle, bart, *estimated)),
        _score(bart, test, adjust=False),
    ]


table1 = partial(_scenario, 1)
table2 = partial(_scenario, 2)


def table3(seed: int, number: int) -> Outcomes:
    lines = []
    for simulation in (db.datasets.truncated(), db.datasets.truncated(heteroskedastic=True)):
        h = db.assignment.TruncatedNormal(2, 0.8**0.5, 1, 5)
        fit, test = _start(simulation, 10_000, 10, h, seed, number)
        model = fit(
            outcome_model=db.outcome.LinearQuantile(["X", "T", "X*T"]),
            gps=db.gps.Known(simulation.density, offset=0.001),
            confidence_level=0.95,
        )
        lines.append(_score(model, test))
    return lines


def uniform(seed: int, number: int) -> Outcomes:
    simulation, random = db.datasets.scenario(2), np.random.default_rng([seed, number])
    h = db.assignment.Normal(1, 2)
    train, held = simulation.sample(500, random), simulation.sample(500, random)
    test = simulation.sample(200, random, doses=h.frozen())
    shared: dict[str, Any] = {"gps": _ORACLE_GPS, "assignment": h, "outcome_scale": None}
    means: list[db.outcome.OutcomeModel] = [
        db.outcome.LinearMean(),
        db.outcome.KnownMean(simulation.mean),
    ]
    linear, oracle = (
        db.ConformalDoseResponse("Y", "T", outcome_model=mean, n_jobs=1, **shared).fit(train, held)
        for mean in means
    )
    # The paper gives the uniform no range. The last row shows how much that matters.
    seen = db.assignment.Uniform(train["T"].min(), train["T"].max())
    models = [linear, linear.reweight(assignment=seen), oracle, oracle.reweight(assignment=seen)]
    models.append(linear.reweight(assignment=db.assignment.Uniform(-1000, 1000)))
    return [_score(model, test) for model in models]
