"""Advice on what a study's columns hold."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands.diagnose import advice
from dosebands.errors import warn
from tests.advice.following import (
    BINARY,
    CAUSES,
    CLASSES,
    COMPETING,
    DATA,
    LATE,
    LEVELS,
    NAMED,
    NOISE,
    ORDERED,
    PAIN,
    PERSON,
    ROW,
    SICK,
    SMOOTH,
    TIMED,
    TIMES,
    fit,
    follow_fit,
    is_right,
    near,
    saying,
)

pytestmark = pytest.mark.slow
_FEW = ROW % 50 == 7
_SITES = DATA.assign(site=ROW // 10)
_WEIGHED = DATA.assign(w=1 + ROW % 3)
_ENTERED = {**TIMED, "data": LATE, "entry": "start"}
_TWO_LEVELS = pd.concat({"": DATA}, axis=1).swaplevel(axis=1)
_LONG = pd.concat([DATA.drop(columns="y"), DATA[["y"]]]).rename_axis("id").reset_index()
_CLOSE = DATA.assign(z=DATA["t"] - 5 + DATA["z"] / 1.7)
_TOWNS = DATA.assign(town=[f"t{each}" for each in np.where(ROW < 1100, ROW, 0)])
_TOWNS = pd.concat([_TOWNS, _TOWNS.assign(y=_TOWNS["y"] - NOISE)], ignore_index=True)


def data(frame=DATA, **columns):
    return {"data": frame.assign(**columns)}


def spoilt(name, value, frame=DATA):
    return {"data": frame.assign(**{name: frame[name].astype(type(value)).mask(_FEW, value)})}


def using(*names):
    return {"covariates": ["x", *names]}


def status(*values, frame=TIMES, name="status"):
    coded = frame.drop(columns="status").assign(**{name: np.take(values, frame["status"])})
    return {**TIMED, "data": coded, "event": name}


def flattened(frame):
    frame = frame.copy()
    frame.columns = ["_".join(filter(None, map(str, each))) for each in frame.columns]
    return frame


_IMPUTE = {"missing": "impute"}
CASES = {
    "must be a pandas DataFrame": (
        {"data": DATA.to_dict("list")},
        {"data": pd.DataFrame(DATA.to_dict("list"))},
    ),
    "levels of names. Flatten them": ({"data": _TWO_LEVELS}, {"data": flattened(_TWO_LEVELS)}),
    "There is no column": ({"covariates": ["X"]}, {"covariates": ["x"]}),
    "Rename one": ({"data": DATA.rename(columns={"z": "x"})}, {}),
    "should hold numbers, but has": (
        {"data": DATA.assign(t=DATA["t"].astype(object).mask(_FEW, "9+"))},
        {**spoilt("t", np.nan), **_IMPUTE},
        {},
    ),
    "holds dates or times": (
        {**data(z=pd.Timestamp("2020") + pd.to_timedelta(ROW % 99, "D")), **using("z")},
        {**data(z=ROW % 99 - 49), **using("z")},
        {},
    ),
    "A weight cannot be guessed": (
        {**spoilt("w", np.nan, _WEIGHED), "weights": "w"},
        {"data": _WEIGHED, "weights": "w"},
        {"data": _WEIGHED[~_FEW], "weights": "w"},
    ),
    "is negative or infinite in": (
        {**spoilt("w", -1, _WEIGHED), "weights": "w"},
        {"data": _WEIGHED, "weights": "w"},
    ),
    "with a label of its own": (
        {**spoilt("site", np.nan, _SITES), "cluster": "site"},
        {**data(site=np.where(_FEW, 1000 + ROW, ROW // 10)), "cluster": "site"},
    ),
    "There are no rows in": ({"data": DATA[DATA["g"] == "A"]}, {"data": DATA[DATA["g"] == "a"]}),
    "There are infinite values in": (
        {**spoilt("x", np.inf), **_IMPUTE},
        {**spoilt("x", np.nan), **_IMPUTE},
        _IMPUTE,
    ),
    "to keep those rows, or drop them": (
        spoilt("x", np.nan),
        {},
        {**spoilt("x", np.nan), **_IMPUTE},
        {**spoilt("x", np.nan), "missing": "drop"},
    ),
    "or leave those columns out": (
        {**data(z=np.nan), **using("z"), "missing": "drop"},
        using("z"),
        data(z=np.nan),
    ),
    "is both the outcome and the dose": ({"outcome": "t"}, {}),
    "Give each its own": ({"cluster": "t"}, {"data": _SITES, "cluster": "site"}),
    "Bin it first": (
        {"groups": "z"},
        {**data(g=pd.cut(DATA["z"], [-9, 0, 9], labels=["a", "b"])), "groups": "g"},
    ),
    "To choose for yourself": (
        {**data(id=ROW + 1), "covariates": None},
        {**data(id=ROW + 1), **using("z")},
    ),
    "Name the covariates without it: they": ({**data(z=12 * DATA["t"]), **using("z")}, {}),
    "or make it the index": (
        {**data(id=[f"p{each}" for each in ROW]), **using("id")},
        {"data": DATA.set_axis([f"p{each}" for each in ROW], axis=0), "covariates": None},
    ),
    "looks like a row number": ({**data(n=ROW + 1), **using("n")}, data(n=ROW + 1)),
    "different texts, such as": (
        data(t=DATA["t"].map("about {:.2f}".format)),
        {},
        {"data": NAMED, **CLASSES},
    ),
    "Pool the rare ones": (
        {"data": _TOWNS, **using("town")},
        {"data": _TOWNS.assign(g=np.where(_TOWNS["town"] == "t0", "b", "a")), **using("g")},
        {"data": _TOWNS},
        {"data": _TOWNS, "cluster": "town"},
    ),
    "Name fewer covariates": (
        {
            **data(**{f"c{j}": (ROW + j) % (700 + j) for j in range(8)}),
            **using(*(f"c{j}" for j in range(8))),
            "categorical": [f"c{j}" for j in range(8)],
        },
        {},
    ),
    "nothing can be learnt of a new cluster": (
        {**data(site=1), "cluster": "site"},
        {"data": _SITES, "cluster": "site"},
        data(site=1),
    ),
    "rows are too few": ({"data": DATA[:4]}, {}),
    "is constant in the training rows": ({**data(mg=5.0), "dose": "mg"}, data(mg=5.0)),
    "Keep each cluster on one side": (
        {"data": _SITES[::2], "calibration": _SITES[1::2], "cluster": "site"},
        {"data": _SITES[:700], "calibration": _SITES[700:], "cluster": "site"},
        {"data": _SITES, "cluster": "site"},
    ),
    "Pass rows that were held out": (
        {"calibration": DATA[:500]},
        {"data": DATA[500:], "calibration": DATA[:500]},
        {},
    ),
    "as with groupby(id).first()": ({"data": _LONG}, {"data": _LONG.groupby("id").first()}),
    "Recode it, or drop outcome_kind": (
        {**BINARY, **data(SICK, y=2 * SICK["y"]), "outcome_kind": "binary"},
        {**BINARY, "outcome_kind": "binary"},
    ),
    "needs an outcome with two values": ({**ORDERED, "event_value": "sharp"}, ORDERED),
    "does not hold. It holds": ({**BINARY, "event_value": "yes"}, {**BINARY, "event_value": 1}),
    "which of them is the event cannot be guessed": (
        {**BINARY, **data(SICK, y=np.take(["well", "ill"], SICK["y"]))},
        {**BINARY, **data(SICK, y=np.take(["well", "ill"], SICK["y"])), "event_value": "ill"},
    ),
    "whose order cannot be guessed": (
        {**SMOOTH, "data": PAIN},
        ORDERED,
        {**SMOOTH, **data(y=PAIN["y"].map(LEVELS.index)), "outcome_kind": "ordered"},
    ),
    "pass event_value=0 and competing=[]": (
        {**TIMED, **data(TIMES, CNSR=(1 - TIMES["status"]) * (1 + ROW % 2)), "event": "CNSR"},
        {
            **TIMED,
            **data(TIMES, CNSR=(1 - TIMES["status"]) * (1 + ROW % 2)),
            "event": "CNSR",
            "event_value": 0,
            "competing": [],
        },
    ),
    "and which rule it out": ({**TIMED, "data": CAUSES}, COMPETING),
    "Take it out of competing=": ({**COMPETING, "competing": [1, 2]}, COMPETING),
    "If all of them are censoring": (
        {**COMPETING, "competing": None},
        COMPETING,
        {
            **COMPETING,
            **data(TIMES, status=TIMES["status"].mask((TIMES["status"] == 0) & _FEW, 2)),
            "competing": [],
        },
    ),
    ". Say which is the event with event_value=.": (
        status(3, 7),
        {**status(3, 7), "event_value": 7},
    ),
    "State that, or the reverse": (
        status(0, 1, name="censored"),
        {**status(0, 1, name="censored"), "event_value": 1},
        {**status(1, 0, name="censored"), "event_value": 0},
    ),
    "as R's survival package": (status(2, 1), {**status(2, 1), "event_value": 1}),
    "times to the event are negative": ({**TIMED, **spoilt("y", -1.0, TIMES)}, TIMED),
    "A censored row needs a time too": (
        {**TIMED, **data(TIMES, y=TIMES["y"].where(TIMES["status"] == 1))},
        TIMED,
    ),
    "never says that a row was censored": (
        status(np.nan, 1),
        status(0, 1),
        status("censored", "died"),
    ),
    "Both must be on one clock": (
        {**_ENTERED, **data(LATE, y=LATE["y"] - LATE["start"])},
        _ENTERED,
    ),
    "No row was followed for any time": ({**_ENTERED, **data(LATE, start=LATE["y"])}, _ENTERED),
    "Keep one row for each person": (
        {
            **_ENTERED,
            "data": pd.concat(
                [
                    LATE.assign(y=(LATE["start"] + LATE["y"]) / 2, status=0),
                    LATE.assign(start=(LATE["start"] + LATE["y"]) / 2, t=LATE["t"] + 1),
                ]
            )
            .rename_axis("id")
            .reset_index(),
        },
        _ENTERED,
    ),
    # The cautions, which are warnings of what a column may mean.
    "If it is a code, blank it": (spoilt("x", 999.0), {**spoilt("x", np.nan), **_IMPUTE}),
    "looks like a copy of the outcome": ({**data(z=(2.2 * DATA["y"]).round(1)), **using("z")}, {}),
    "never varies: it has one value": ({**BINARY, "data": SICK[SICK["y"] == 0]}, BINARY),
    "holds only 1 and 2, which": (
        {**BINARY, **data(SICK, y=2 - SICK["y"])},
        {**BINARY, **data(SICK, y=2 - SICK["y"]), "event_value": 1},
    ),
    "categories, but they look like numbers": (
        data(x=DATA["x"].map("{:.1f} cm".format)),
        data(x=DATA["x"].round(1)),
    ),
    "Reshape the data to one row for each person, with both": (
        {"data": _LONG.fillna(0)},
        {"data": _LONG.groupby("id").sum(numeric_only=True)},
    ),
    "Declare those rows as clusters": (
        data(participant=ROW // 10),
        {**data(participant=ROW // 10), "cluster": "participant"},
    ),
    "looks like a survey weight": (
        data(_LLCPWT=np.exp(5 + DATA["z"] / 2)),
        {**data(_LLCPWT=np.exp(5 + DATA["z"] / 2)), "weights": "_LLCPWT"},
    ),
    "Declare the strata": (
        {**data(psu=ROW % 2, stratum=ROW // 20), "cluster": "psu"},
        {**data(psu=ROW % 2, stratum=ROW // 20), "cluster": "psu", "strata": "stratum"},
    ),
    "looks like a censored time": (
        {**data(TIMES, years=TIMES["y"], died=TIMES["status"]), "outcome": "years"},
        {
            **TIMED,
            **data(TIMES, years=TIMES["y"], died=TIMES["status"]),
            "outcome": "years",
            "event": "died",
        },
    ),
    "it may mark the censored": (
        status(1, 0, name="cens"),
        {**status(1, 0, name="cens"), "event_value": 0},
    ),
    "Declare the late entry": ({**TIMED, "data": LATE}, _ENTERED),
    # The findings of a fit.
    "Use more data, or let every row calibrate": ({"data": DATA[:16]}, {}),
    "or a lower confidence level": ({"folds": 2, "data": DATA[:8]}, {"folds": 2}),
    "report on the others only": (
        {"data": _CLOSE, **using("z")},
        {"data": _CLOSE, **using("z"), "trim": True},
    ),
    "Try the default model of the dose": (
        {"gps": db.gps.Normal(["z"]), **using("z")},
        {"gps": db.gps.Ranked(), **using("z")},
    ),
    "Try the default outcome model": (
        {"outcome_model": db.outcome.LinearMean(["z"]), **using("z")},
        {**SMOOTH, **using("z")},
    ),
    "Fill in those values, in the study": (
        {**data(z=DATA["z"].mask(ROW < 4)), **using("z"), **_IMPUTE},
        {**using("z"), **_IMPUTE},
    ),
    "which runs longer where it must": (
        {"outcome_model": db.outcome.Bart(trees=3, draws=10, burn=1, quantiles=None)},
        SMOOTH,
    ),
}


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_gives_the_right_answer(words):
    follow_fit(words, CASES)


@pytest.mark.parametrize("horizon", [None, 500])
def test_the_horizon_that_is_offered_will_do(horizon):
    with pytest.raises(db.InputError) as refused:
        fit(**{**TIMED, "horizon": horizon})
    offered = str(refused.value).split("horizon=")[-1]
    with saying("One that would do is horizon="):
        raise refused.value
    model = fit(**{**TIMED, "horizon": float(offered.rstrip("."))})
    assert near(model.predict_risk(PERSON, [5], below=5).to_frame()["risk"], 0.27, 0.06)


def test_without_trim_the_diagnostics_show_that_the_covariates_fix_the_dose():
    fixed = {"data": DATA[:100].assign(z=DATA["t"] + DATA["z"] / 20), **using("z")}
    with saying("Fit without trim to see the diagnostics"):
        fit(**fixed, trim=True)
    assert fit(**fixed).diagnostics().figures["outside_overlap"] == 1


def test_the_advice_on_weights_leads_step_by_step_to_the_right_band():
    def advised(**settings):
        model = fit(**settings)
        warn(str(advice.on_weights(model._state()[0]).given("", "")))
        return model

    settings = {"data": _CLOSE, **using("z"), "gps": db.gps.Stacked()}
    with saying("Answer only where there are data"):
        advised(**settings, assignment=db.assignment.Local())
    with saying("Leave out the people outside the overlap"):
        advised(**settings, assignment=db.assignment.Pooled())
    with saying("report this as a limit of the study"):
        last = advised(**settings, trim=True)
    assert is_right(last)
