"""The conventional regression against R's survey package, and the debiased curve against truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dosebands as db
from tests.helpers import in_r
from tests.scenarios import CONFOUNDED, CURVES

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")]
QUICK = {"outcome_model": db.outcome.LinearMean(), "gps": db.gps.Normal(), "n_jobs": 1}
SPLINE = """knots <- quantile(d$t, c(0.05, 0.35, 0.65, 0.95))
    spline <- function(t) splines::ns(t, knots = knots[2:3], Boundary.knots = knots[c(1, 4)])
"""
DESIGNS = {
    "plain": ({}, "~1, weights = ~one"),
    "weights": ({"weights": "w"}, "~1, weights = ~w"),
    "survey": (
        {"weights": "w", "cluster": "psu", "strata": "h"},
        "~psu, strata = ~h, weights = ~w",
    ),
}


def study(family, rows=3000):
    random = np.random.default_rng(0)
    x, z, u = random.normal(size=(3, rows))
    data = pd.DataFrame(
        {"x": x, "z": z, "t": 0.5 * x + u, "w": random.uniform(1, 4, rows), "one": 1}
    )
    data = data.assign(
        psu=data.index // 15, h=data.index // 300, years=random.uniform(0.5, 4, rows)
    )
    linear = 0.5 * x + 0.3 * data.t + 0.1 * data.t**2 + 0.3 * random.normal(size=200)[data.psu]
    outcomes = {
        "gaussian": linear + random.normal(size=rows),
        "quasibinomial": 1 * (random.random(rows) < expit(linear - 1)),
        "quasipoisson": random.poisson(data.years * np.exp(linear - 1)),
    }
    return data.assign(y=outcomes[family])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("family", ["gaussian", "quasibinomial", "quasipoisson"])
def test_a_contrast_is_that_of_svyglm(family, design, tmp_path):
    """Ours differ by the leverage correction, and by counting the covariates as a sample."""
    data, (ours, theirs), is_rate = study(family), DESIGNS[design], family == "quasipoisson"
    time = {"person_time": "years"} if is_rate else {}
    curve = db.average_curve(
        data, "y", "t", ["x", "z"], method="regression", **ours, **time, **QUICK
    )
    code = f"""{SPLINE}
        d$time <- {"d$years" if is_rate else 1}
        d[c("a", "b", "c")] <- spline(d$t)[, 1:3]
        fit <- survey::svyglm(
          y ~ a + b + c + x + z + offset(log(time)), survey::svydesign({theirs}, data = d),
          family = {family}()
        )
        share <- weights(fit$survey.design) / sum(weights(fit$survey.design) * d$time)
        change <- function(beta) {{
          at <- function(t) cbind(1, spline(rep(t, nrow(d))), d$x, d$z) %*% beta + log(d$time)
          sum(share * (fit$family$linkinv(at(1)) - fit$family$linkinv(at(-1))))
        }}
        rise <- function(h) change(coef(fit) + h) - change(coef(fit) - h)
        slope <- apply(diag(6) * 1e-6, 1, rise) / 2e-6
        c(change(coef(fit)), sqrt(slope %*% vcov(fit) %*% slope))"""
    estimate, se = in_r(code, data, tmp_path)
    change = curve.contrast(-1, 1)
    assert change["estimate"] == pytest.approx(estimate, rel=1e-6)
    assert change["se"] == pytest.approx(se, rel=0.08)


def test_the_tests_are_those_of_rms(tmp_path):
    data = study("gaussian", 3000).assign(y=lambda d: d.y - 0.06 * d.t**2 - 0.2 * d.t)
    tests = db.average_curve(data, "y", "t", ["x", "z"], method="regression", **QUICK).tests()
    code = """knots <- quantile(d$t, c(0.05, 0.35, 0.65, 0.95))
        fit <- rms::robcov(rms::ols(y ~ rms::rcs(t, knots) + x + z, d, x = TRUE, y = TRUE))
        wald <- function(k) drop(coef(fit)[k] %*% solve(vcov(fit)[k, k], coef(fit)[k])) / length(k)
        c(wald(2:4), wald(3:4))"""
    theirs = in_r(code, data, tmp_path)
    np.testing.assert_allclose(tests["statistic"][["overall", "non-linearity"]], theirs, rtol=0.02)


def test_the_standard_error_is_the_spread_over_studies():
    """Over 60 studies their ratio has a standard deviation of .09: 1 false alarm in 1,000."""
    scenario, changes = CURVES["Modified"], []
    for seed in range(60):
        data = scenario.sample(np.random.default_rng(seed), 600)
        changes.append(
            db.average_curve(data, "Y", "T", folds=2, bootstrap=1, **QUICK).contrast(-1, 1)
        )
    changes = pd.DataFrame(changes)
    assert 0.7 < changes["estimate"].std() / changes["se"].mean() < 1.3


def test_a_hundred_sites_do_not_give_a_placebo_an_effect():
    """The mean of four studies has a standard error of .035."""
    changes = []
    for seed in range(4):
        data = CONFOUNDED["Sites"].sample(np.random.default_rng(seed))
        model = db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(data, folds=3)
        own = model.compare(data[:200], [1], reference=-1).to_frame()["estimate"].mean()
        changes.append([own, model.average_curve([0]).contrast(-1, 1)["estimate"]])
    assert np.abs(np.mean(changes, axis=0)).max() < 0.15


def test_a_modifier_is_found_and_a_bend_is_not_taken_for_one():
    random = np.random.default_rng(0)
    data = CURVES["Weak"].sample(random, 3000)
    data["Y"] += 0.5 * data["T"] ** 2 + 0.2 * data["T"] * data["X3"]
    table = db.average_curve(data, "Y", "T", n_jobs=1, folds=3).modifiers()
    assert table.index[table["p_adjusted"] < 0.001].tolist() == ["X3"]
    assert table.loc["X3", "estimate"] == pytest.approx(0.2, abs=3.3 * table.loc["X3", "se"])


def test_a_covariate_that_is_the_sum_of_earlier_ones_is_no_modifier():
    data = study("gaussian", rows=600).eval("total = x + z")
    whole, parts = (
        db.average_curve(data, "y", "t", names, **QUICK).modifiers()
        for names in (["x", "z", "total"], ["x", "z"])
    )
    assert whole.index.tolist() == ["x", "z"]
    np.testing.assert_allclose(whole["estimate"], parts["estimate"], atol=0.2 * parts["se"].min())


def test_a_risk_with_tied_censoring_is_kaplan_and_meiers(tmp_path):
    random = np.random.default_rng(0)
    time, lost = random.exponential(5, 3000), np.where(random.random(3000) < 0.6, 2.0, 10.0)
    data = study("gaussian").assign(y=np.minimum(time, lost), died=1 * (time <= lost))
    curve = db.average_curve(
        data, "y", "t", ["x"], event="died", horizon=4, below=3, doses=[0], n_jobs=1
    )
    code = "1 - summary(survival::survfit(survival::Surv(y, died) ~ 1, d), times = 3)$surv"
    assert curve.to_frame()["estimate"][0] == pytest.approx(
        in_r(code, data, tmp_path)[0], abs=0.025
    )
