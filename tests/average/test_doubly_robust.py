import numpy as np
import pytest
from scipy import stats

import dosebands as db
from dosebands.average import smoothing
from tests import designs
from tests.hard_scenarios import SCENARIOS
from tests.helpers import FALSE_ALARM, confounded, in_r, rscript, with_doses
from tests.smooth.test_against_r import two_populations

DOSES = np.array([-1.4, 0, 1.4])
RIGHT = {"outcome_model": db.outcome.LinearMean(), "gps": db.gps.Normal()}


def curve(data, **settings):
    settings = {"doses": DOSES, "n_jobs": 1, "method": "doubly_robust", **settings}
    return db.average_curve(data, "Y", "T", designs.COVARIATES, **settings)


def assert_mostly(held):
    """Were 95% of them held, this would fail under once in 1,000."""
    assert np.sum(held) >= stats.binom.ppf(FALSE_ALARM, len(held), 0.95)


@pytest.mark.parametrize(
    "wrong", [{}, {"outcome_model": db.outcome.LinearMean(["T"])}, {"gps": db.gps.Normal(["X3"])}]
)
@pytest.mark.slow
def test_either_model_may_be_wrong(wrong):
    """The truth is the dose itself. With no adjustment, the ends are off by 1.1."""
    samples = (SCENARIOS["linear"].sample(1000, np.random.default_rng(seed)) for seed in range(40))
    curves = [curve(data, **{**RIGHT, **wrong}) for data in samples]
    frames = [each.to_frame().assign(true=DOSES) for each in curves]
    assert np.abs(np.mean([each["estimate"] for each in frames], axis=0) - DOSES).max() < 0.11
    assert np.median([each["upper"] - each["estimate"] for each in frames]) < 1.1 / 2
    assert_mostly([each["true"].between(each["lower"], each["upper"])[0] for each in frames])
    assert_mostly([f["true"].between(f["band_lower"], f["band_upper"]).all() for f in frames])
    changes = [each.contrast(-1, 1) for each in curves]
    assert_mostly([each["lower"] <= 2 <= each["upper"] for each in changes])


def test_the_defaults_remove_the_confounding_and_show_balance():
    found = curve(
        SCENARIOS["linear"].sample(2000, np.random.default_rng(0)), doses=[*DOSES, 2.8, 50]
    )
    frame, balance = found.to_frame(), found.balance().set_index("covariate").loc["X1"]
    np.testing.assert_allclose(frame["estimate"][:3], DOSES, atol=0.3)
    assert balance["before"] > 0.4 and abs(balance["after"]) < 0.1
    assert frame["could_get"][1] > 0.95 and frame["could_get"][3] < 0.7
    assert np.isnan(frame["estimate"][4]) and "could get that dose" in repr(found)


def test_a_risk_curve_stays_within_zero_and_one():
    random = np.random.default_rng(0)
    frame, people = curve(designs.EVENTS.sample(3000, random)).to_frame(), designs.EVENTS.people(
        10**5, random
    )
    true = [designs.EVENTS.mean(people, dose).mean() for dose in DOSES]
    assert (np.abs(frame["estimate"] - true) < 3.6 * frame["se"]).all() and frame["se"].max() < 0.05
    assert frame["band_lower"].min() >= 0


@pytest.mark.parametrize("kind, doses", [("zeros", [0, 1]), ("rounded", [4, 4.5, 6])])
def test_masses_stand_by_themselves(kind, doses):
    data = with_doses(confounded(2000), kind)
    data["y"] = 2 * data["x"] + data["t"] + 3 * (data["t"] == 0) + np.sin(999 * data["z"])
    frame = db.average_curve(data, "y", "t", ["x", "g"], doses=doses).to_frame()
    true = 2 * data["x"].mean() + np.array(doses) + 3 * np.equal(doses, 0)
    np.testing.assert_allclose(frame["estimate"], true, atol=0.2)


def test_weights_and_clusters_reach_the_curve():
    random = np.random.default_rng(0)
    data = SCENARIOS["linear"].sample(2000, random)
    tilted = curve(data.assign(w=np.where(data["X1"] > 0, 3, 1)), weights="w", **RIGHT).to_frame()
    np.testing.assert_allclose(tilted["estimate"], DOSES + 0.8, atol=0.3)
    data, settings, _ = designs.clustered(2000, random)
    allowed, ignored = (curve(data, **RIGHT, **each).to_frame()["se"][1] for each in (settings, {}))
    assert allowed > 2.5 * ignored
    with pytest.raises(db.InputError, match="8 clusters.*at least 10"):
        curve(data[:200], cluster="site")
    with pytest.raises(db.InputError, match="cannot be combined with 'cluster'"):
        curve(data, cluster="site", method="msm")


def test_the_smoother_is_rs_weighted_quadratic(tmp_path):
    z, y, w = np.random.default_rng(0).uniform(0.1, 2, (3, 200))
    np.savetxt(tmp_path / "rows", np.column_stack([z, y, w]), header="z y w", comments="")
    code = """d <- read.table(commandArgs(TRUE), TRUE);
        fit <- lm(y ~ I(z - 1) + I((z - 1)^2), d, weights = w * dnorm(z, 1, 0.3));
        cat(format(coef(fit)[1], digits = 15))"""
    theirs = float(rscript("-e", " ".join(code.split()), tmp_path / "rows"))
    assert smoothing.local_quadratic(z, w, 1, 0.3)[0][0] @ y == pytest.approx(theirs, rel=1e-8)


def test_a_surveys_contrast_is_that_of_rs_survey(tmp_path):
    """The outcome model is left unweighted and flat, so only the weights can find the effect."""
    data = two_populations(4000, np.random.default_rng(0))
    data["T"] = np.sign(data["T"])
    nothing = {"outcome_model": db.outcome.KnownMean(lambda t, x: 0 * t), "gps": db.gps.Classes([])}
    ours = curve(data, weights="w", doses=[-1, 1], **nothing).contrast(-1, 1)
    code = """fit <- survey::svyglm(Y ~ I(T > 0), survey::svydesign(~1, weights = ~w, data = d))
        c(coef(fit)[2], survey::SE(fit)[2])"""
    np.testing.assert_allclose(ours[["estimate", "se"]], in_r(code, data, tmp_path), rtol=0.02)


def test_the_error_allows_for_an_outcome_model_that_varies_by_fold():
    slopes = iter([-2.0, -1.0, 0.0, 1.0, 2.0])

    class Unsteady:
        def fit(self, rows, task):
            slope = next(slopes)
            return db.outcome.KnownMean(lambda t, x: slope * x["X1"]).fit(rows, task)

    data = SCENARIOS["linear"].sample(4000, np.random.default_rng(0))
    found = curve(data, outcome_model=Unsteady(), gps=db.gps.Normal([]), doses=[1.25]).to_frame()
    # At this dose X1 averages 0.5, which equal weights leave in: the jackknife of 0.5 * slopes.
    assert found["se"][0] == pytest.approx(0.5 * np.sqrt(4 * 2), rel=0.25)


def test_the_error_is_that_of_a_mean_when_the_outcome_has_no_noise():
    data = (
        SCENARIOS["linear"]
        .sample(900, np.random.default_rng(0))
        .assign(Y=lambda d: d["X2"] + d["X3"])
    )
    found = curve(
        data,
        outcome_model=db.outcome.KnownMean(lambda t, x: x["X2"] + x["X3"]),
        gps=db.gps.Normal(),
    )
    np.testing.assert_allclose(found.to_frame()["se"], data["Y"].sem(), rtol=0.01)


def test_a_small_arms_error_is_the_jackknifes():
    data = (
        SCENARIOS["linear"]
        .sample(400, np.random.default_rng(0))
        .assign(T=lambda d: 1.0 * (d.index < 6))
    )
    nothing, even = db.outcome.KnownMean(lambda t, x: 0 * t), db.gps.Known(
        lambda t, x: 0.5 + 0 * t, [0, 1]
    )
    found = curve(data, doses=[1], outcome_model=nothing, gps=even).to_frame()
    assert found["se"][0] == pytest.approx(data["Y"][:6].sem() * np.sqrt(6 / 5), rel=0.01)
