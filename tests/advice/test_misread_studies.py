"""Advice on studies whose rows or columns are not what they seem."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands.errors import warn
from tests.advice.following import (
    BINARY,
    DATA,
    LEVELS,
    NOISE,
    ORDERED,
    PAIN,
    PERSON,
    ROW,
    SICK,
    SMOOTH,
    TIMED,
    TIMES,
    X,
    fit,
    follow_fit,
    is_right,
    near,
    said,
    saying,
)

pytestmark = pytest.mark.slow
_RANDOM = np.random.default_rng(5)
_HOLES = DATA.assign(x=DATA["x"].mask(ROW % 4 == 0))
_FILLS = [X + _RANDOM.normal(0, 0.1, len(X)) for _ in range(3)]
_COPIES = pd.concat(
    [
        _HOLES.assign(m=0),
        *(_HOLES.fillna({"x": pd.Series(x)}).assign(m=m) for m, x in enumerate(_FILLS, 1)),
    ],
    ignore_index=True,
)
GIVEN = {"data": _COPIES, "imputations": "m"}
_CODED = DATA.assign(site=(100 + ROW % 25).astype(str))
_IN_GRAMS = ROW % 3 == 0
_UNITS = DATA.assign(
    unit=np.where(_IN_GRAMS, "g", "mg"), y=DATA["y"] / np.where(_IN_GRAMS, 1000, 1)
)
_UNSURE = pd.Categorical(
    PAIN["y"].mask(ROW % 9 == 0, "Don't know"), [*LEVELS, "Don't know"], ordered=True
)
_FOREIGN = _UNSURE.rename_categories({"Don't know": "Ne sait pas"})
_REPLICATES = DATA.assign(w=2.0, **{f"r{k}": 2.2 * (ROW % 11 != k) for k in range(11)})
_YEARS = _RANDOM.uniform(0.5, 8, len(X))
_FALLS = DATA.assign(years=_YEARS, y=_RANDOM.poisson(_YEARS * np.exp(0.2 * (DATA["t"] - 5))))


def changed(frame, row, **values):
    return frame.assign(
        **{name: frame[name].mask(frame.index == row, v) for name, v in values.items()}
    )


CASES = {
    "If they are codes, such as a site's": (
        {"data": _CODED, "covariates": ["x", "site"]},
        {"data": _CODED},
    ),
    "among its levels, which is no answer": (
        {**ORDERED, "data": PAIN.assign(y=_UNSURE)},
        {
            **ORDERED,
            "data": PAIN.assign(y=_UNSURE.remove_categories("Don't know")),
            "missing": "multiple",
        },
    ),
    "its rows belong nearer the middle": (
        {**ORDERED, "data": PAIN.assign(y=_FOREIGN)},
        {
            **ORDERED,
            "data": PAIN.assign(y=_FOREIGN.remove_categories("Ne sait pas")),
            "missing": "multiple",
        },
    ),
    "as if the rows were copies": ({"data": _COPIES[_COPIES.m > 0].drop(columns="m")}, {}, GIVEN),
    "Convert them all to one unit": (
        {"data": _UNITS},
        {"data": _UNITS.assign(y=DATA["y"], unit="mg")},
    ),
    "as in imputed copies of one study": ({"data": _COPIES[_COPIES.m > 0]}, GIVEN),
    "give the horizon in the time's own unit": (
        {**TIMED, "data": TIMES.assign(y=365 * TIMES["y"] + 30)},
        TIMED,
    ),
    "is recorded in too few rows to be imputed": (
        {"data": _HOLES.assign(z=np.nan), "covariates": ["x", "z"], "missing": "multiple"},
        {"data": _HOLES, "imputations": 2},
    ),
    "imputations= goes with": ({**GIVEN, "missing": "drop"}, GIVEN),
    "Imputed copies cannot be combined": ({**GIVEN, "calibration": DATA[:99]}, GIVEN),
    "Every copy must hold the same people": ({**GIVEN, "data": _COPIES[:-1]}, GIVEN),
    "Sort each copy in the same order": ({**GIVEN, "data": changed(_COPIES, 1501, z=9)}, GIVEN),
    "Number every copy": ({**GIVEN, "data": changed(_COPIES, 7, m=np.nan)}, GIVEN),
    "pooling needs at least two": ({**GIVEN, "data": _COPIES[_COPIES.m < 2]}, GIVEN),
    "only covariates are taken from the copies": (
        {**GIVEN, "data": changed(_COPIES, 1, y=np.nan)},
        GIVEN,
    ),
    "is still missing in the imputed copies": (
        {**GIVEN, "data": changed(_COPIES, 1500, x=np.nan)},
        GIVEN,
    ),
    "The filled rows stay confounded": (
        {"data": _HOLES, "missing": "impute"},
        {"data": _HOLES, "missing": "multiple", "imputations": 2},
    ),
    "Give one of the two": ({**TIMED, "person_time": "z"}, TIMED),
    "A rate needs numbers in person_time": ({"person_time": "g"}, {}),
    "Name fewer covariates, or pool rare categories": (
        lambda: {
            "data": DATA.assign(**{f"c{k}": (ROW + k) % 700 for k in range(9)}),
            "covariates": [f"c{k}" for k in range(9)],
            "categorical": [f"c{k}" for k in range(9)],
        },
        {},
    ),
    "If it is right, report both results": (
        {"data": changed(DATA, int(DATA["t"].sub(5.8).abs().idxmin()), y=1100), "folds": 3},
        {"folds": 3},
    ),
}


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_gives_the_right_answer(words):
    follow_fit(words, CASES)


def test_codes_that_are_declared_draw_no_caution():
    message, model = said(lambda: fit(_CODED, covariates=["x", "site"], categorical="site"))
    assert "digits as text" not in message and "25 categories" in message
    assert is_right(model, PERSON.assign(site="103"))


def test_replicate_weights_are_never_covariates():
    with saying("look like replicate weights"):
        model = fit(_REPLICATES.drop(columns=["z", "g"]), covariates=None, weights="w")
    assert model._state()[0].schema.names == ["x"]


def test_a_count_over_unequal_times_becomes_a_rate():
    with saying("which looks like its denominator"):
        fit(_FALLS, **SMOOTH)
    with saying("Correct those rows, or leave them out."):
        fit(changed(_FALLS, 3, years=0), person_time="years")
    message, model = said(lambda: fit(_FALLS, person_time="years", folds=3, **SMOOTH))
    assert "denominator" not in message
    assert near(model.average_curve().contrast(4, 6, scale="ratio")["estimate"], np.exp(0.4), 0.12)


def test_a_table_of_frequencies_is_expanded():
    people = SICK.assign(x=SICK["x"].round().clip(-1, 1), t=SICK["t"].round().clip(3, 7))
    cells = people.groupby(["x", "t", "y"]).size().rename("people").reset_index()
    with saying("Repeat each row that many times"):
        fit(cells, gps=db.gps.Classes())
    expanded = cells.loc[cells.index.repeat(cells["people"])].drop(columns="people")
    message, model = said(lambda: fit(expanded, gps=db.gps.Classes(), folds=3))
    assert "cell of a table" not in message
    assert near(model.average_curve([5]).to_frame()["estimate"], 0.22, 0.06)


def test_matched_sets_are_weighted_back_to_the_population():
    cases, controls = SICK[SICK.y == 1], SICK[SICK.y == 0]
    pairs = pd.concat(
        [each[: len(cases)].assign(pair=range(len(cases))) for each in (cases, controls)]
    )
    with saying("inverse of its chance of being sampled"):
        fit(**{**BINARY, "data": pairs})
    weighted = pairs.assign(w=np.where(pairs.y, 1, len(controls) / len(cases)))
    assert is_right(fit(**{**BINARY, "data": weighted, "weights": "w", "folds": 3}))


@pytest.mark.parametrize("held_as", ["timedelta64[ns]", object, str])
def test_a_timedelta_is_read_in_days(held_as):
    durations = {**TIMED, "data": TIMES.assign(y=pd.to_timedelta(TIMES["y"], "D").astype(held_as))}
    assert is_right(fit(**durations))
    assert is_right(fit(**{**durations, "horizon": pd.Timedelta(hours=120)}))


def test_a_mistyped_dose_is_named_and_leaves_a_contrast_right():
    curve = db.average_curve(changed(DATA, 7, t=500), "y", "t", ["x"], folds=3, n_jobs=1)
    with saying("report a contrast between usual doses"):
        warn(" ".join(map(str, curve.diagnostics().findings)))
    assert "row 7, where 't' is 500" in str(curve.diagnostics().findings)
    sound = db.average_curve(DATA, "y", "t", ["x"], folds=3, n_jobs=1)
    assert not sound.diagnostics().findings
    change = sound.contrast(4, 6)
    assert near(curve.contrast(4, 6)["estimate"], change["estimate"], change["se"])


def test_an_imputed_model_refuses_what_it_cannot_give():
    model = fit(**GIVEN)
    with saying("answers only for complete rows"):
        model.predict_bands(PERSON.assign(x=np.nan))
    with saying("repeats neither multiple imputation nor recalibration"):
        model.export_r("folder")
    assert is_right(model)


def test_confounding_that_is_left_goes_with_the_right_covariates():
    """Straight lines miss a product, and the check misses it in under 1 study of 1,000."""
    product = X * DATA["z"]
    study = DATA.assign(t=DATA["t"] + product, y=DATA["y"] + 5 * product, xz=product)
    parts = {
        "outcome_model": db.outcome.LinearMean(["t", "x", "z"]),
        "gps": db.gps.Normal(["x", "z"]),
    }
    with saying("in the form in which they act"):
        fit(study, covariates=["x", "z"], folds=3, **parts)
    message, model = said(lambda: fit(study, covariates=["x", "z", "xz"], folds=3))
    assert "is left" not in message and near(model.average_curve().slope()["estimate"], 2, 0.05)


def test_the_curve_corrects_an_outcome_model_that_is_off():
    model = fit(outcome_model=db.outcome.KnownMean(lambda t, x: t + x["x"] + 5))
    with saying("which corrects for that model's error"):
        warn(" ".join(map(str, model.diagnostics().findings)))
    assert near(model.average_curve().slope()["estimate"], 2, 0.06)


def test_a_rare_class_keeps_its_answers_with_the_rows():
    study = DATA[:300].assign(t=np.repeat([0, 1, 2, 4], [110, 110, 62, 18]))
    model = fit(study.assign(y=study.t + NOISE[:300]), gps=db.gps.Classes(), folds=5)
    with saying("is pooled with its neighbour"):
        model.save("small", keep_data=False)
    model.save("whole")
    assert not db.load("whole").predict_bands(PERSON, [2]).to_frame()["unbounded"][0]
