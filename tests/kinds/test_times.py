"""Survival curves, competing events and late entry, against known truths and R's survival."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import frame_from_r

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")]
HORIZON = 5


def rates(x, t):
    return 0.1 * np.exp(0.5 * x + 0.25 * (t - 5)), 0.12 * np.exp(-0.4 * x)


def cohort(rows, seed, rival=True, late=False):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, rows))
    t = 5 + 0.5 * x + rng.normal(size=rows)
    event, other = (rng.exponential(1 / each) for each in rates(x, t))
    other = other if rival else np.full(rows, np.inf)
    start = rng.uniform(0, 3, rows) * late * (rng.random(rows) < 0.8)
    left = start + rng.exponential(12 * np.exp(0.4 * z))
    time = np.minimum.reduce([event, other, left])
    status = np.select([time == event, time == other], ["relapse", "death"], "censored")
    frame = pd.DataFrame({"x": x, "z": z, "t": t, "time": time, "status": status, "start": start})
    return frame[time > start].assign(never=np.where(event < other, event, np.inf)[time > start])


def model(**more):
    given = {"event": "status", "event_value": "relapse", "horizon": HORIZON, "n_jobs": 1}
    return db.ConformalDoseResponse("time", "t", ["x", "z"], **given, **more)


@pytest.fixture(scope="module")
def competing():
    return model(competing="death").fit(cohort(4000, 0))


def error(fitted, rival):
    people = cohort(300, 1)
    found = fitted.predict_risk(people, [4.5, 5.5], below=4).to_frame().dropna(subset=["risk"])
    own, other = rates(people["x"][found["id"]].to_numpy(), found["dose"].to_numpy())
    total = own + other * rival
    return np.abs(found["risk"] - own / total * -np.expm1(-4 * total)).mean()


def test_a_risk_is_the_cumulative_incidence(competing):
    assert error(competing, True) < 0.03


def test_the_band_covers_the_time_of_the_event_that_may_never_come(competing):
    """With 4,000 rows and 4,000 people, true coverage of .9 falls under .88 once in 500."""
    people = cohort(4000, 2)
    bands = competing.predict_interval(people).to_frame()
    time = np.minimum(people["never"].to_numpy(), HORIZON)
    assert ((bands["lower"] <= time) & (time <= bands["upper"])).mean() > 0.88


def test_survival_never_rises_and_agrees_with_the_risk_and_the_mean(competing):
    person, times = cohort(9, 3)[:1].assign(x=0.3), np.linspace(0.05, HORIZON, 100)
    curve = competing.predict_survival(person, [5], times).to_frame()
    assert (np.diff(curve["survival"]) <= 0).all() and curve["survival"].iloc[-1] < 0.5
    assert np.allclose(curve[["survival", "risk", "competing"]].sum(axis=1), 1)
    risk = competing.predict_risk(person, [5], below=times[39]).to_frame()
    assert np.allclose(risk[["risk", "ci_upper"]], curve.loc[[39], ["risk", "ci_upper"]])
    mean = competing.predict_mean(person, [5]).to_frame()["mean"][0]
    assert mean == pytest.approx(HORIZON * (1 - curve["risk"].mean()), abs=0.05)


def test_every_question_is_answered_and_survives_the_file(competing, tmp_path):
    people = cohort(9, 3)
    competing.save(tmp_path / "m")
    for ask in (
        lambda m: m.predict_survival(people, [4, 6]),
        lambda m: m.compare(people, [6], reference=4, below=3, scale="ratio"),
        lambda m: m.choose_dose(people, aim="high"),
    ):
        found = ask(db.load(tmp_path / "m"))
        pd.testing.assert_frame_equal(found.to_frame(), ask(competing).to_frame())
        found.report(tmp_path / "r.html")
    assert "death" in competing.methods() and "relapse" in str(competing.summary())
    assert competing.evaluate(cohort(500, 4))["coverage"][0] > 0.8


def test_late_entry_is_allowed_for_and_questioned_if_left_out():
    study = cohort(5000, 5, rival=False, late=True)
    fitted = model(entry="start").fit(study)
    assert error(fitted, False) < 0.03
    unaware = model().fit(study[:1500])
    assert "entry='start'" in str(unaware.diagnostics()) and error(unaware, False) > 0.05


def test_a_third_value_and_a_changing_dose_are_refused():
    with pytest.raises(db.InputError, match="competing="):
        model().fit(cohort(300, 0))
    first = cohort(200, 0, rival=False).assign(id=range(200))
    second = first.assign(start=first["time"], time=first["time"] + 1, t=first["t"] + 1)
    with pytest.raises(db.InputError, match="changes over time"):
        model(entry="start").fit(pd.concat([first.assign(status="censored"), second]))


STUDIES = {
    "mgus2": (
        "transform(subset(mgus2, !is.na(hgb)), time = ifelse(pstat == 1, ptime, futime), "
        "cause = ifelse(pstat == 1, 1, 2 * death), t = hgb)",
        120,
    ),
    "pbc": ("transform(pbc, cause = c(0, 2, 1)[status + 1], t = albumin)", 2500),
}


@pytest.mark.parametrize("name", STUDIES)
def test_risks_average_to_the_aalen_johansen_estimate(name, tmp_path):
    code, by = STUDIES[name]
    made = f"library(survival); d <- {code}"
    study = frame_from_r(f'{made}; d[c("time", "cause", "t", "age", "sex")]', tmp_path)
    theirs = frame_from_r(
        f"{made}; s <- summary(survfit(Surv(time, factor(cause)) ~ 1, d), times = {by}); "
        "data.frame(p = c(s$pstate), se = c(s$std.err))",
        tmp_path,
    )
    fitted = db.ConformalDoseResponse(
        "time", "t", event="cause", event_value=1, competing=2, horizon=by, n_jobs=1
    ).fit(study)
    study["t"] = study["t"].round(1)
    ours = pd.concat(
        fitted.predict_survival(people, [dose], [by]).to_frame()
        for dose, people in study.groupby("t")
    )
    found = ours[["survival", "risk", "competing"]].mean().to_numpy()
    assert (np.abs(found - theirs["p"]) < 1.5 * theirs["se"]).all()


def test_the_population_has_a_survival_curve():
    how = {"event": "status", "event_value": "relapse", "competing": "death", "horizon": HORIZON}
    curve = db.average_curve(cohort(3000, 6), "time", "t", ["x", "z"], n_jobs=1, **how)
    found = curve.survival([2, 4], [4.5, 5.5])
    x = np.random.default_rng(0).normal(size=(50_000, 1))
    own, other = rates(x, found["dose"].to_numpy())
    truth = (own / (own + other) * -np.expm1(-found["time"].to_numpy() * (own + other))).mean(0)
    assert (np.abs(found["risk"] - truth) < 3.5 * found["se"]).all() and found["se"].max() < 0.03


def test_risks_that_tell_people_apart_are_not_judged_by_a_band_that_ends_at_the_horizon(competing):
    found = competing.diagnostics()
    assert "no better" not in found.verdict and found.figures["concordance"] > 0.65
