import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dosebands as db
from dosebands.average.paper_estimators import METHODS
from tests.helpers import FALSE_ALARM, confounded, rscript, with_doses

DIRECT = """
library(causaldrf)
d <- read.csv(commandArgs(TRUE)); at <- c(4, 5, 6); f <- t ~ x + z + g
run <- function(name, ...) do.call(name, list(
  Y = quote(y), treat = quote(t), treat_formula = f, data = d, treat_mod = "Normal", ...))$param
p <- fitted(lm(f, d)); fifth <- cut(p, quantile(p, 0:5 / 5), include.lowest = TRUE)
within <- function(s) predict(lm(y ~ t + I(t^2), s), data.frame(t = at)) * nrow(s) / nrow(d)
surface <- y ~ t + I(t^2) + gps + I(gps^2) + t * gps
write.csv(row.names = FALSE, data.frame(
  hirano_imbens = run("hi_est", outcome_formula = surface, grid_val = at),
  msm = drop(cbind(1, at, at^2) %*% run("iptw_est", numerator_formula = t ~ 1, degree = 2)),
  subclassification = rowSums(sapply(split(d, fifth), within)),
  gam = run("gam_est", grid_val = at),
  spline = run("add_spl_est", grid_val = at, knot_num = 3),
  kernel = run("nw_est", grid_val = at, bandw = 0.4),
  local_linear = run("iw_est", grid_val = at, bandw = 0.4)))
"""
SURFACES = ("hirano_imbens", "gam", "spline")


def curve(data, **settings):
    return db.average_curve(
        data,
        "y",
        "t",
        ["x", "z", "g"],
        **{"method": "hirano_imbens", "doses": [4, 5, 6], "bootstrap": 0, **settings},
    ).to_frame()


@pytest.mark.slow
def test_each_method_equals_a_direct_call_in_r(study, data):
    (study / "direct.R").write_text(DIRECT)
    (study / "r.csv").write_text(rscript("direct.R", "data.csv"))
    theirs = pd.read_csv("r.csv")
    for method in METHODS:
        ours = curve(data, method=method, bandwidth=0.4)["estimate"]
        np.testing.assert_allclose(ours, theirs[method], rtol=1e-8, err_msg=method)


@pytest.mark.parametrize("method", SURFACES)
def test_a_surface_in_the_dose_and_the_gps_finds_the_curve_when_that_is_the_truth(method):
    """With Y = t + 10 f(t | x), the curve is t plus ten times the dose's marginal density."""
    data, at, random = confounded(8000), np.array([4, 5, 6]), np.random.default_rng(1)
    data["t"] = random.normal(5 + data["x"], 1)
    data["y"] = random.normal(data["t"] + 10 * stats.norm.pdf(data["t"], 5 + data["x"]), 0.5)
    truth = at + 10 * stats.norm.pdf(at, 5, np.sqrt(2))
    naive = np.abs(np.polyval(np.polyfit(data["t"], data["y"], 4), at) - truth).max()
    assert np.abs(curve(data, method=method)["estimate"] - truth).max() < naive / 4


@pytest.mark.parametrize("method", [each for each in METHODS if each not in SURFACES])
def test_each_other_method_removes_most_of_the_confounding(method):
    """The true curve is t + 1/3. Several methods keep some bias by design, so the bar is half."""
    data, truth = confounded(8000), np.array([4, 5, 6]) + 1 / 3
    naive = np.abs(np.polyval(np.polyfit(data["t"], data["y"], 1), [4, 5, 6]) - truth).max()
    assert np.abs(curve(data, method=method)["estimate"] - truth).max() < naive / 2


@pytest.mark.slow
def test_the_bootstrap_interval_covers_the_true_curve():
    """A true 80% interval fails this with probability under 0.001."""
    hits = 0
    for seed in range(40):
        data = confounded(200, seed)
        data["y"] -= 2 * data["x"]
        found = curve(
            data, method="subclassification", bootstrap=60, confidence_level=0.8, n_jobs=1
        )
        hits += found["lower"][1] <= 5 + 1 / 3 <= found["upper"][1]
    assert stats.binom.ppf(FALSE_ALARM / 2, 40, 0.8) <= hits < 40


def test_levels_nest_and_workers_do_not_matter(data):
    one, two = (curve(data, bootstrap=45, n_jobs=n) for n in (1, 2))
    assert one.equals(two) and (one["draws"] == 45).all()
    half = curve(data, bootstrap=45, n_jobs=1, confidence_level=0.5)
    assert (half["lower"] > one["lower"]).all() and (half["upper"] < one["upper"]).all()


def test_a_log_dose_is_given_in_its_own_units(data):
    logged = curve(data.assign(t=np.exp(data["t"])), dose_scale="log", doses=np.exp([4, 5, 6]))
    np.testing.assert_allclose(logged["estimate"], curve(data)["estimate"])


def test_what_a_curve_cannot_do_is_said(data):
    with pytest.raises(db.InputError, match="numeric dose"):
        curve(with_doses(data, "named"))
    with pytest.raises(db.InputError, match="no estimate at 1 of the doses"):
        curve(data, method="kernel", doses=[5, 500])
    with pytest.warns(db.DoseBandsWarning, match="share one value"):
        curve(with_doses(data, "zeros"), doses=[1])


@pytest.mark.parametrize("method", METHODS)
def test_those_that_are_biased_say_so(method, data):
    found = db.average_curve(data, "y", "t", ["x"], method=method, bootstrap=0)
    assert ("is biased" in repr(found)) == (method not in ("msm", "local_linear"))


def test_a_contrast_comes_from_the_same_resamples(data):
    found = db.average_curve(data, "y", "t", ["x"], method="msm", doses=[4, 6], bootstrap=10)
    change = found.contrast(4, 6)
    assert change["estimate"] == pytest.approx(np.diff(found.to_frame()["estimate"])[0])
    assert change["lower"] < change["estimate"] < change["upper"]
