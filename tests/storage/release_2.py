"""The calls behind the fixtures of release 0.2.0. That release ran them, and wrote the folder."""

import numpy as np
import pandas as pd

import dosebands as db
from tests.helpers import FIXTURES, confounded, with_doses

FOLDER = FIXTURES / "release-0.2.0"
PEOPLE = pd.DataFrame({"x": [-0.5, 1], "z": [0.3, 0.6], "g": ["a", "c"]})
COVARIATES = ["x", "z", "g"]
PARTS = {
    "outcome_model": db.outcome.SmoothBart(trees=5),
    "gps": db.gps.Ranked(),
    "assignment": db.assignment.Nearby(),
    "outcome_scale": "steady",
}


def studies():
    """Each name's data and settings. Two folds of 1,100 rows are too many for the blend."""
    data, random = confounded(1100), np.random.default_rng(1)
    time, left = np.exp(data["y"] / 4), random.exponential(8, len(data))
    design = data.assign(w=1 + data["z"], site=data.index // 5, y=data["y"].mask(data.index < 60))
    return {
        "number": (data.assign(y=time), {}),
        "small": (with_doses(data[:120], "zeros"), {"groups": "g"}),
        "binary": (data[:300].assign(y=np.where(data["y"][:300] > 5, "yes", "no")), {}),
        "count": (with_doses(data.assign(y=random.poisson(time)), "named"), {}),
        "time": (
            data.assign(y=np.minimum(time, left), died=time <= left),
            {"event": "died", "horizon": 6},
        ),
        "design": (design, {"weights": "w", "cluster": "site", "missing": "impute"}),
    }


def fitted(name):
    data, settings = studies()[name]
    return db.ConformalDoseResponse("y", "t", COVARIATES, **PARTS, **settings).fit(data, folds=2)


def results(name, model):
    """One result of each kind that this model gives."""
    threshold = {} if name in ("binary", "time") else {"above": 4}
    found = {"bands": model.predict_bands(PEOPLE), "risks": model.predict_risk(PEOPLE, **threshold)}
    if name != "binary":
        found["quantiles"] = model.predict_quantiles(PEOPLE)
    if name == "number":
        path = PEOPLE.iloc[[0, 0]].assign(t=[4, 5], year=[1, 2], arm="more")
        found["paths"] = model.predict_paths(path, "year")
        found["effects"] = model.predict_effects(PEOPLE, reference=5)
        found["plain"] = model.predict_interval(PEOPLE.assign(t=5), adjust=False)
    return found
