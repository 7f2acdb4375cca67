"""The calls behind the fixtures of release 0.3.0. That release ran them, and wrote the folder."""

import numpy as np
import pandas as pd

import dosebands as db
from tests.helpers import FIXTURES, SMALL_BART, confounded, with_doses

FOLDER = FIXTURES / "release-0.3.0"
PEOPLE = pd.DataFrame({"x": [-0.5, 1], "z": [0.3, 0.6], "g": ["a", "c"]})
COVARIATES = ["x", "z", "g"]
NAMED = {"gps": db.gps.Ranked(), "assignment": db.assignment.Pooled(), "outcome_scale": None}


def studies():
    """Each name's data and settings. The last two name every part."""
    data, random = confounded(300), np.random.default_rng(1)
    time, left, death = np.exp(data["y"] / 4), *random.exponential(9, (2, 300))
    causes = data.assign(y=np.min([left, time, death], 0), why=np.argmin([left, time, death], 0))
    late = causes.assign(start=random.uniform(-1, 2, 300).clip(0)).query("start < y")
    design = data.assign(w=1 + data["z"], site=data.index // 5, s=data.index // 50)
    timed = {"event": "why", "event_value": 1, "horizon": 5}
    return {
        "number": (data, {}),
        "costs": (with_doses(data.assign(y=time * (data.index % 4 > 0)), "zeros"), {}),
        "binary": (data.assign(y=np.where(data["y"] > 5, "yes", "no")), {"groups": "g"}),
        "count": (with_doses(data.assign(y=random.poisson(time)), "named"), {}),
        "ordered": (data.assign(y=pd.cut(data["y"], 4, labels=list("dcba"))), {}),
        "competing": (causes, {**timed, "competing": [2]}),
        "entry": (late, {**timed, "competing": [], "entry": "start"}),
        "design": (
            design.assign(y=data["y"].mask(data.index < 20), z=data["z"].mask(data.index > 270)),
            {"weights": "w", "cluster": "site", "strata": "s", "missing": "impute"},
        ),
        "bart": (data, {**NAMED, "outcome_model": db.outcome.Bart(**SMALL_BART)}),
        "linear": (data.assign(y=time), {**NAMED, "outcome_model": db.outcome.LinearQuantile()}),
    }


def fitted(name):
    data, settings = studies()[name]
    settings = {"outcome_model": db.outcome.Distributional(trees=5), **settings}
    return db.ConformalDoseResponse("y", "t", COVARIATES, **settings).fit(data, folds=2)


def results(name, model):
    """One result of each kind that this model gives."""
    doses = {"count": ["low", "high"], "costs": [0, 0.8]}.get(name, [4.5, 5.5])
    timed = name in ("competing", "entry")
    threshold = {} if timed or name == "binary" else {"above": "c" if name == "ordered" else 4}
    asked = {
        "bands": model.predict_bands(PEOPLE, doses),
        "means": model.predict_mean(PEOPLE, doses),
        "risks": model.predict_risk(PEOPLE, doses, **threshold),
        "comparisons": model.compare(PEOPLE, doses, reference=doses[0]),
        "choices": model.choose_dose(PEOPLE, doses),
    }
    if name != "binary":
        asked["quantiles"] = model.predict_quantiles(PEOPLE, doses)
    if timed:
        asked["survival"] = model.predict_survival(PEOPLE, doses, [2, 4])
    if name == "ordered":
        asked["levels"] = model.predict_levels(PEOPLE, doses)
    if name == "number":
        asked["effects"] = model.predict_effects(PEOPLE, doses, reference=5)
    return asked


def curve(name):
    """The doubly robust curve under named parts."""
    data, settings = studies()[name]
    parts = {"outcome_model": db.outcome.LinearMean(), "gps": db.gps.Normal()}
    more = {"by": "g"} if name == "number" else {}
    return db.average_curve(
        data, "y", "t", COVARIATES, method="doubly_robust", **parts, **settings, **more
    )


def curve_figures(curve):
    parts = curve.to_frame(), curve.contrast(4.5, 5.5), curve.shift(by=0.3)
    return np.hstack([np.ravel(each[["estimate", "lower", "upper", "se"]]) for each in parts])
