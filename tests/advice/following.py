"""Small studies with known answers, and how a message's advice is followed to those answers.

A table of cases maps words of one message to the mistake that draws it, and then to each remedy
that it names. The bounds are far wider than chance needs, and far narrower than a misreading gives.
"""

import warnings
from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import dosebands as db

ROWS = 1500
_RNG = np.random.default_rng(0)
X, _U, NOISE, OTHER = _RNG.normal(size=(4, ROWS))
T = (5 + 0.5 * X + _U).clip(1)
ROW = np.arange(ROWS)
PERSON = pd.DataFrame({"x": [0.5], "g": "a", "z": 0.0})


def with_dose(t):
    """At x = 0.5 and a dose of 5 the mean is 10.5, and 90% lie within 0.82 of it."""
    frame = pd.DataFrame({"x": X, "z": OTHER, "g": np.take(["a", "b"], ROW % 2), "t": t})
    return frame.assign(y=2 * t + X + 0.5 * NOISE)


DATA, ROUNDED = with_dose(T), with_dose(T.round().clip(4, 6))
NAMED = ROUNDED.assign(t=ROUNDED["t"].map({4: "low", 5: "medium", 6: "high"}))
ZEROS = with_dose(np.where(ROW % 3 == 0, 0, T))
SICK = DATA.assign(y=1 * (_RNG.random(ROWS) < expit(-1.5 + X + 0.5 * (T - 5))))
LEVELS = ["none", "dull", "sharp"]
PAIN = DATA.assign(y=np.take(LEVELS, np.searchsorted([-1, 1.5], X + _RNG.logistic(size=ROWS))))

_EVENT, _DEATH = _RNG.exponential(size=(2, ROWS)) / [0.05 * np.exp(0.5 * X), 0.3 + 0 * X]
_LOST = _RNG.uniform(0, 30, ROWS)
TIMES = DATA.assign(y=np.minimum(_EVENT, _LOST), status=1 * (_EVENT < _LOST))
CAUSES = DATA.assign(
    y=np.min([_LOST, _EVENT, _DEATH], axis=0), status=np.argmin([_LOST, _EVENT, _DEATH], axis=0)
)
_START = _RNG.uniform(-1, 3, ROWS).clip(0)
LATE = TIMES.assign(start=_START)[_START < TIMES["y"]]

SMOOTH = {"outcome_model": db.outcome.Distributional(trees=3)}
TIMED = {**SMOOTH, "data": TIMES, "event": "status", "horizon": 5}
COMPETING = {**TIMED, "data": CAUSES, "event_value": 1, "competing": [2]}
BINARY = {**SMOOTH, "data": SICK}
ORDERED = {**SMOOTH, "data": PAIN.assign(y=pd.Categorical(PAIN["y"], LEVELS, ordered=True))}
CLASSES = {"gps": db.gps.Classes()}


def true_density(t, x):
    return stats.norm.pdf(t, 5 + 0.5 * x["x"])


def fit(data=DATA, outcome="y", dose="t", covariates=("x",), **changes):
    plan = ("calibration", "calibration_share", "folds", "trim")
    plan = {"folds": None, **{name: changes.pop(name) for name in plan if name in changes}}
    parts = {"outcome_model": db.outcome.LinearMean(), "gps": db.gps.Normal()}
    settings = {**parts, "outcome_scale": None, "n_jobs": 1, **changes}
    return db.ConformalDoseResponse(outcome, dose, covariates, **settings).fit(data, **plan)


@cache
def shared(name="plain"):
    """Tests must not change it."""
    kinds = {"timed": TIMED, "competing": COMPETING, "binary": BINARY, "ordered": ORDERED}
    return fit(**{**kinds, "plain": {}, "smooth": SMOOTH}[name])


def near(found, truth, within):
    return bool(np.all(np.abs(np.asarray(found, dtype=float) - truth) < within))


def is_right_band(table):
    ends = table[["estimate", "lower", "upper"]].iloc[0]
    return near(ends, [10.5, 9.68, 11.32], [0.25, 0.6, 0.6])


def is_right(model, person=PERSON):
    """Whether its answer for that person at a dose of 5 is the truth of its study."""
    schema = model._state()[0].schema
    kind, dose = schema.outcome_type, ["medium" if "medium" in (schema.dose.levels or ()) else 5]
    if kind.name in ("number", "count"):
        return is_right_band(model.predict_bands(person, dose).to_frame())
    event = {"above": kind.levels[1]} if kind.name == "ordered" else {}
    risk = model.predict_risk(person, dose, **event).to_frame()["risk"]
    # The risk is 0.27 in all but the study of competing events.
    return near(risk, 0.148 if kind.competing else 0.27, 0.06)


def said(work):
    """All that `work` raised or warned of, and its result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", db.DoseBandsWarning)
        try:
            result, error = work(), ""
        except db.DoseBandsError as raised:
            result, error = None, str(raised)
    found = [str(each.message) for each in caught]
    if isinstance(result, db.ConformalDoseResponse):
        found.append(" ".join(result.summary().split()))
    return " ".join([*found, error]), result


def follow(words, mistake, remedies, right):
    assert words in said(mistake)[0]
    for number, remedy in enumerate(remedies, 1):
        message, result = said(remedy)
        assert result is not None and words not in message, f"remedy {number}: {message}"
        assert right(result), f"remedy {number} gives a wrong answer"


def follow_fit(words, cases):
    """Each step is `fit`'s arguments, or a function that gives them."""
    mistake, *remedies = (
        lambda each=each: fit(**(each() if callable(each) else each)) for each in cases[words]
    )
    follow(words, mistake, remedies, is_right)


@contextmanager
def saying(words):
    """Within it, the mistake: it must raise or warn with these words."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", db.DoseBandsWarning)
        try:
            yield
        except db.DoseBandsError as error:
            assert words in str(error)
            return
    if not any(words in str(each.message) for each in caught):
        pytest.fail(f"Nothing said {words!r}")
