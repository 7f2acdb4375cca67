"""The twin shares the smoother, so these set it against packages that others wrote."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands import rbridge
from dosebands.fit.settings import Settings
from dosebands.fit.study import read_observed
from dosebands.smooth.fitting import fit_additive
from dosebands.smooth.hazard import Hazard
from tests import designs
from tests.helpers import in_r, table
from tests.truths import TRUTHS


def read(frame, **settings):
    return read_observed(Settings("Y", "T", designs.COVARIATES, **settings), frame)[0]


def two_populations(n, random):
    """The dose helps one half and harms the other. The first weighs nine times as much."""
    frame, first = designs.TIMES.sample(n, random), random.random(n) < 0.5
    mean = np.where(first, 1, -1) * (frame["T"] + np.sin(2 * frame["T"])) + frame["X1"]
    return frame.assign(Y=mean + random.normal(size=n), w=np.where(first, 9, 1))


@pytest.mark.parametrize("family", ["plain", "binomial"])
def test_the_weighted_smoother_is_mgcvs(family, tmp_path):
    frame = two_populations(3000, np.random.default_rng(0))
    frame["Y"] = frame["Y"] if family == "plain" else 1 * (frame["Y"] > 0)
    rows = read(frame, weights="w").rows
    ours = fit_additive(rows, frame["Y"].to_numpy(), family)[0].surface.at(rows.x, rows.dose)[:, 0]
    link = "gaussian" if family == "plain" else "quasibinomial"
    code = f"predict(mgcv::gam(Y ~ s(T) + X1 + X2 + X3, {link}, d, weights = w, method = 'REML'))"
    theirs = in_r(code, frame, tmp_path)
    assert np.median(np.abs(ours - theirs)) < 0.1 * theirs.std()


def test_a_left_out_fit_is_that_of_least_squares_without_the_row(tmp_path):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(2, size=(40, 4)), columns=["X1", "X2", "X3", "T"])
    frame["Y"] = 20 * frame.sum(axis=1) + random.normal(size=40)
    left_out = fit_additive(read(frame).rows, frame["Y"].to_numpy(), "plain")[1]
    code = "sapply(1:40, function(i) predict(lm(Y ~ ., d[-i, ]), d[i, ]))"
    np.testing.assert_allclose(left_out, in_r(code, frame, tmp_path), atol=0.03)


def test_the_censoring_model_is_survivals_cox_model(tmp_path):
    frame, settings, _ = designs.censored(3000, np.random.default_rng(0))
    rows, left = read(frame, **settings).rows, ~frame["died"] & (frame["Y"] < 6)
    ours = Hazard.fit(rows, frame["Y"].to_numpy(), left.to_numpy()).survival(rows, 3.0)[:, 0]
    code = """fit <- survival::coxph(survival::Surv(Y, left) ~ T + X1 + X2 + X3, d)
        exp(-predict(fit, transform(d, Y = 3), "expected"))"""
    theirs = in_r(code, frame.assign(left=1 * left), tmp_path)
    assert theirs.std() > 0.1 and np.abs(ours - theirs).mean() < 0.02


def test_imputed_times_give_the_median_of_survivals_lognormal_model(tmp_path):
    frame, settings, scenario = designs.censored(3000, np.random.default_rng(0))
    parts = {"outcome_model": db.outcome.LinearMean(), "gps": db.gps.Normal(), "n_jobs": 1}
    model = db.ConformalDoseResponse("Y", "T", designs.COVARIATES, **parts, **settings)
    ours = table(model.fit(frame, folds=2), frame[:200], [0])["estimate"]
    code = """fit <- survival::survreg(survival::Surv(Y, died) ~ T + X1 + X2, d, dist = "lognormal")
        predict(fit, transform(d[1:200, ], T = 0))"""
    theirs = np.minimum(in_r(code, frame.assign(died=1 * frame["died"]), tmp_path), 6)
    assert np.abs(ours / theirs - 1).mean() < 0.08


def test_the_envelopes_edge_is_quantregs(tmp_path):
    x = np.random.default_rng(0).uniform(1, 3, size=(2000, 1))
    frame = pd.DataFrame({"x": x[:, 0], "t": x[:, 0] * np.random.default_rng(1).random(2000)})
    ours = rbridge.call("envelope_fit", x=x, dose=frame["t"].to_numpy())["ceiling"]["fitted"]
    theirs = in_r("fitted(quantreg::rq(t ~ x, 0.9975, d))", frame, tmp_path)
    np.testing.assert_allclose(ours, theirs, rtol=0.04)


def test_a_gross_outlier_hardly_moves_the_fit():
    frame = two_populations(500, np.random.default_rng(0))
    rows, y = read(frame).rows, frame["Y"].to_numpy()
    clean, wild = (
        fit_additive(rows, y + size * (frame.index == 3), "mean")[0].surface.at(rows.x, rows.dose)
        for size in (0, 300)
    )
    assert np.abs(wild - clean).mean() < 0.1  # least squares would move by 0.6


def test_a_product_of_two_covariates_is_found():
    frame = two_populations(1000, np.random.default_rng(0))
    rows, product = read(frame).rows, (frame["X2"] * frame["X3"]).to_numpy()
    noise = np.random.default_rng(1).normal(size=1000)
    assert (
        fit_additive(rows, product + noise, "mean")[0].surface.at(rows.x, rows.dose)[:, 0] - product
    ).std() < 0.3


def test_copies_of_a_row_in_its_cluster_add_no_evidence():
    guess, noise = np.random.default_rng(0).normal(size=(2, 100))

    def share(copies):
        repeated = {"guess": guess, "residual": 0.25 * guess + noise, "cluster": np.arange(100)}
        arrays = {name: np.repeat(each, copies) for name, each in repeated.items()}
        return rbridge.call("trees_share", weights=np.ones(100 * copies), **arrays)["share"][0]

    assert share(20) == pytest.approx(share(1), rel=0.01) and share(1) > 0


@pytest.mark.parametrize("link, law", [("cloglog", "weibull"), ("probit", "lognormal")])
def test_the_survival_model_is_survivals_parametric_one(link, law, tmp_path):
    scenario = TRUTHS["exponential times" if link == "cloglog" else "lognormal times"]
    frame = scenario.sample(3000, np.random.default_rng(0))
    model = scenario.fit(frame, {"folds": 2})
    ours = model.predict_risk(frame[:200], [0], below=3).to_frame()["risk"]
    code = f"""library(survival); fit <- survreg(Surv(Y, died) ~ T + X1 + X2, d, dist = "{law}")
        psurvreg(3, predict(fit, transform(d[1:200, ], T = 0), "lp"), fit$scale, "{law}")"""
    assert np.abs(ours - in_r(code, frame.assign(died=1 * frame["died"]), tmp_path)).mean() < 0.02
