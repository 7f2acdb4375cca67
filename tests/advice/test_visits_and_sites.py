"""Advice on a titration's visits, and on taking a model to another site."""

import numpy as np
import pytest

import dosebands as db
from dosebands.errors import warn
from tests.advice.following import (
    CAUSES,
    DATA,
    NOISE,
    PERSON,
    X,
    fit,
    follow,
    is_right,
    near,
    said,
    saying,
    shared,
)
from tests.scenarios import titration

pytestmark = pytest.mark.slow
VISITS = titration(np.random.default_rng(0), 150).drop(columns="need")
ROLES = {"id": "patient", "time": "day", "dose": "mg", "outcome": "inr", "measured": "after"}
SITE = DATA.assign(x=-X, y=2 * DATA["t"] - X + 0.5 * NOISE[::-1])[:300]


def history(visits=VISITS, **changes):
    return lambda: db.with_history(visits, **{**ROLES, **changes})


CASES = {
    "The table of visits is empty": history(VISITS[:0]),
    "Give each column one role": history(time="mg"),
    "which the history would overwrite": history(VISITS.assign(last_mg=1)),
    "such rows in all": history(VISITS.assign(day=VISITS["day"].clip(7))),
}


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_gives_every_visit(words):
    follow(words, CASES[words], [history()], lambda prepared: len(prepared.rows) == 750)


@pytest.mark.parametrize("day", ["soon", "03/04/2024", None])
def test_a_time_with_no_order_is_refused_by_patient_and_row(day):
    days = VISITS["day"].astype(object).mask(VISITS.index == 151, day)
    with pytest.raises(db.InputError, match="Patient 1 .* no order, in row 151"):
        history(VISITS.assign(day=days))()


def test_a_titration_needs_its_history_and_its_patients():
    prepared = history()()
    roles = {"outcome": "inr", "dose": "mg", "folds": 3}
    with saying("Prepare the visits with with_history"):
        fit(VISITS, covariates=["age"], cluster="patient", **roles)
    with saying("Declare the patient as the cluster"):
        fit(prepared.rows, covariates=prepared.covariates, **roles)
    message, model = said(
        lambda: fit(prepared.rows, covariates=prepared.covariates, cluster="patient", **roles)
    )
    # Near the usual dose of 32, the response rises by 0.9 * 2.5 / 32 for each mg.
    assert "histor" not in message and near(model.average_curve().slope()["estimate"], 0.07, 0.02)


def test_a_loaded_model_is_recalibrated_and_not_fitted_again():
    shared("smooth").save("model")
    with saying("starts afresh, and discards"):
        db.load("model").fit(SITE)
    with saying("are too few to recalibrate on"):
        db.load("model").recalibrate(SITE[:12])
    with saying("A validation needs at least"):
        db.load("model").diagnostics(SITE[:5])
    with saying("Convert it to the study's units"):
        db.load("model").recalibrate(SITE.assign(x=100 * SITE["x"]))
    assert is_right(db.load("model").recalibrate(SITE))


def test_a_model_that_is_off_is_recalibrated():
    model = fit(DATA.assign(y=DATA["y"] / 2))
    with saying("Recalibrate it on these rows"):
        warn(" ".join(map(str, model.diagnostics(SITE).findings)))
    assert is_right(model.recalibrate(SITE))


def test_a_recalibrated_model_gives_the_events_own_risk():
    local = shared("competing").recalibrate(CAUSES.assign(x=X + 1e-6))
    with saying("Ask predict_risk for the event."):
        local.predict_survival(PERSON, [5])
    assert is_right(local)
