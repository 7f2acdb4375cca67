"""Advice on a model's arguments and parts."""

import numpy as np
import pytest
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.pipeline import make_pipeline

from dosebands import assignment as h
from dosebands import gps, outcome
from tests.advice.following import (
    CLASSES,
    DATA,
    LATE,
    NAMED,
    ROUNDED,
    ROW,
    SMOOTH,
    TIMED,
    ZEROS,
    follow_fit,
    true_density,
)

pytestmark = pytest.mark.slow
_AT_ZERO = {"data": ZEROS, "gps": gps.PointMass(at=0, rest=gps.Normal())}
_EVEN = {"low": 0.3, "medium": 0.4, "high": 0.3}
_CLASSED = {"data": NAMED, **CLASSES}
_HELD = {"data": DATA[:700], "calibration": DATA[700:]}


def picking(*names):
    return make_pipeline(make_column_transformer(("passthrough", list(names))), LinearRegression())


CASES = {
    " must be one of ": ({"side": "two"}, {"side": "both"}),
    "must be a whole number of at least": ({"random_state": -1}, {"random_state": 0}),
    "must be a finite number": (
        lambda: {"assignment": h.Nearby(np.nan)},
        {"assignment": h.Nearby(0.4)},
    ),
    "must be a number above 0": ({**TIMED, "horizon": -5}, TIMED),
    "must lie between 0 and 1": ({"confidence_level": 90}, {"confidence_level": 0.9}),
    "the smaller first": ({"outcome_bounds": (50, -5)}, {"outcome_bounds": (-5, 50)}),
    "must be a function, ": (
        lambda: {"assignment": h.Conditional("x")},
        {"assignment": h.Conditional(true_density)},
    ),
    "n_jobs must be a number of cores": ({"n_jobs": 0}, {"n_jobs": -1}),
    "The data itself goes to fit()": ({"outcome": DATA["y"]}, {}),
    "dose_limits must be a pair": ({"dose_limits": 9}, {"dose_limits": (0, 9)}),
    "Put the values in the data": (
        {"weights": 1 + ROW % 3},
        {"data": DATA.assign(w=1 + ROW % 3), "weights": "w"},
    ),
    "horizon= needs event=": ({**TIMED, "event": None}, TIMED),
    "entry= needs event=, the column that says whose time is an event.": (
        {"data": LATE, "entry": "start"},
        {**TIMED, "data": LATE, "entry": "start"},
    ),
    "the outcome is a time. Drop outcome_kind": ({**TIMED, "outcome_kind": "number"}, TIMED),
    "title must be text": ({"title": 2026}, {"title": "2026"}),
    "labels must map columns": ({"labels": ["Cost"]}, {"labels": {"y": "Yearly cost ($)"}}),
    "which is no column": ({"labels": {"Y": "Cost"}}, {"labels": {"y": "Cost"}}),
    "outcome_bounds must be a pair": ({"outcome_bounds": 0}, {"outcome_bounds": (-5, None)}),
    "gps must be a model": (
        {"gps": np.ones(len(DATA))},
        {"gps": gps.Ranked()},
        {"gps": gps.Known(true_density)},
    ),
    "must be made from dosebands.": ({"assignment": "pooled"}, {"assignment": h.Pooled()}),
    "With calibration rows of your own": ({**_HELD, "folds": 3}, _HELD),
    "With folds, every row calibrates": ({"folds": 3, "calibration_share": 0.3}, {"folds": 3}),
    "Five or ten are usual": ({"folds": 1001}, {"folds": 5}),
    "Widen the bounds": (
        {"outcome_bounds": (5, 12)},
        {"outcome_bounds": (-5, 30)},
    ),
    "dose_limits needs doses that are numbers": (
        {**_CLASSED, "dose_limits": (4, 6)},
        {"data": ROUNDED, "dose_limits": (4, 6), **CLASSES},
    ),
    "needs values above": (
        {"data": ZEROS, "gps": gps.Ranked(), "dose_scale": "log", **SMOOTH},
        {"data": ZEROS, "gps": gps.Ranked(), "dose_scale": "log1p", **SMOOTH},
        {"data": ZEROS[ZEROS["t"] > 0], "dose_scale": "log", **SMOOTH},
    ),
    "Drop dose_scale": ({**_CLASSED, "dose_scale": "log"}, _CLASSED),
    "Features are names, powers": ({"gps": gps.Normal(["X^2"])}, {"gps": gps.Normal(["x", "x^2"])}),
    "is not a scikit-learn regressor": (
        {"outcome_model": LinearRegression},
        {"outcome_model": LinearRegression()},
    ),
    "that it names no other column": (
        {"outcome_model": picking("age", "t")},
        {"outcome_model": picking("x", "t")},
    ),
    "The estimator has no parameter": (
        lambda: {"outcome_model": outcome.Sklearn(QuantileRegressor(), "quantil")},
        {"outcome_model": outcome.Sklearn(QuantileRegressor(alpha=0, solver="highs"), "quantile")},
    ),
    "Leave out the covariates that the dose is computed from": (
        {"data": DATA.assign(z=DATA["t"] - DATA["x"]), "covariates": ["x", "z"]},
        {},
    ),
    "too many for Classes()": (CLASSES, {"data": ROUNDED, **CLASSES}, {"gps": gps.Mixture()}),
    "Known needs a function": (
        lambda: {"gps": gps.Known(np.ones(len(DATA)))},
        {"gps": gps.Known(true_density)},
        {"gps": gps.Mixture()},
    ),
    "It must give a density, not its log": (
        {"gps": gps.Known(lambda t, x: np.log(true_density(t, x)))},
        {"gps": gps.Known(true_density)},
    ),
    "must give one number for each": (
        {"gps": gps.Known(lambda t, x: [0.1, 0.2])},
        {"gps": gps.Known(true_density)},
    ),
    "It must give finite ones": (
        {"gps": gps.Known(lambda t, x: np.nan * t)},
        {"gps": gps.Known(true_density)},
    ),
    "rest must be a density": (
        lambda: {"gps": gps.PointMass(0, gps.Classes())},
        *({"data": ZEROS, "gps": gps.PointMass(0, each)} for each in (gps.Ranked(), gps.Normal())),
    ),
    "Check `at`": ({"data": ZEROS, "gps": gps.PointMass(at=0.5)}, _AT_ZERO),
    "Too few doses lie off the point mass": (
        {"data": ROUNDED, "gps": gps.PointMass(at=4)},
        {"data": ROUNDED, **CLASSES},
    ),
    "named classes, which have no density": ({"data": NAMED}, _CLASSED),
    "Use Local(), Marginal() or Probabilities": (
        {**_CLASSED, "assignment": h.Uniform(4, 6)},
        *(
            {**_CLASSED, "assignment": each}
            for each in (h.Local(), h.Marginal(), h.Probabilities(_EVEN))
        ),
    ),
    "needs a dose without point masses": (
        {**_AT_ZERO, "assignment": h.Shift(by=1)},
        *(
            {**_AT_ZERO, "assignment": each}
            for each in (
                h.Local(),
                h.Marginal(),
                h.Probabilities({0: 0.3}, h.Uniform(4, 6)),
                h.Conditional(lambda t, x: np.where(t == 0, 0.3, 0.7 * true_density(t, x))),
            )
        ),
    ),
    "is discrete, but the GPS is a density": (
        {"data": ROUNDED, "assignment": stats.randint(4, 7)},
        {"assignment": stats.uniform(4, 2)},
        {"data": ROUNDED, "assignment": stats.randint(4, 7), **CLASSES},
    ),
    "needs a frozen SciPy distribution": (
        lambda: {"assignment": h.Distribution(stats.gamma)},
        {"assignment": h.Distribution(stats.gamma(25, scale=0.2))},
    ),
    "Write Probabilities({0: 0.3}": (
        lambda: {"assignment": h.Probabilities([0.3])},
        {**_AT_ZERO, "assignment": h.Probabilities({0: 0.3}, rest=h.Uniform(4, 6))},
    ),
    "They must add up to 1": (
        lambda: {"assignment": h.Probabilities({0: 0.3})},
        {**_CLASSED, "assignment": h.Probabilities(_EVEN)},
        {**_AT_ZERO, "assignment": h.Probabilities({0: 0.3}, rest=h.Uniform(4, 6))},
    ),
    "The GPS has no point mass at": (
        {"data": ZEROS, "assignment": h.Probabilities({0: 0.3}, h.Uniform(4, 6))},
        {**_AT_ZERO, "assignment": h.Probabilities({0: 0.3}, h.Uniform(4, 6))},
        {"data": ROUNDED, "assignment": h.Probabilities({4: 0.5, 5: 0.5}), **CLASSES},
    ),
    "The dose has only classes": (
        {"data": ROUNDED, "assignment": h.Probabilities({4: 0.5}, h.Uniform(4, 6)), **CLASSES},
        {"data": ROUNDED, "assignment": h.Probabilities({4: 0.3, 5: 0.4, 6: 0.3}), **CLASSES},
    ),
    "is no numeric covariate": (
        {"assignment": h.Rule("X", sd=5, times=10)},
        {"assignment": h.Rule("x", sd=5, times=10)},
    ),
    "Many doses share one value, which the ": (
        {"data": ZEROS},
        {"data": ZEROS, "gps": gps.Ranked()},
    ),
}


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_gives_the_right_answer(words):
    follow_fit(words, CASES)
