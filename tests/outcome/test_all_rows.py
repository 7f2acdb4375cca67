"""Past the rows that choose the terms, more rows still give better answers."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dosebands as db
from dosebands.smooth.sampling import case_control
from tests.helpers import default, in_r

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")]

FEW_TREES = {"outcome_model": db.outcome.Distributional(trees=5), "n_jobs": 1}
TIMED = {"event": "status", "horizon": 5}
KINDS = {
    "number": {},
    "costs": {"weights": "w", "cluster": "site", "missing": "impute"},
    "rare": {},
    "ordered": {"outcome_kind": "ordered"},
    "time": TIMED,
    "competing": {**TIMED, "event_value": 1, "competing": [2], "entry": "start"},
}


def study(rows, kind, seed=0):
    rng = np.random.default_rng(seed)
    x, z, e = rng.normal(size=(3, rows))
    t = 0.5 * x + rng.normal(size=rows)
    data, line = pd.DataFrame({"x": x, "z": z, "t": t}), 0.5 * x + 0.3 * t
    if kind == "costs":
        y = (rng.random(rows) < expit(line)) * np.exp(5 + line + e * np.exp(0.1 * z))
        y[rng.random(rows) < expit(z - 4)] = np.nan
        return data.assign(y=y, w=rng.uniform(1, 3, rows), site=np.arange(rows) // 3)
    if kind in ("time", "competing"):
        start = rng.uniform(-1, 1, rows).clip(0) * (kind == "competing")
        ends = rng.exponential(size=(3, rows)) * [
            10 * np.exp(z / 3),
            400 / np.exp(line),
            30 + 0 * z,
        ]
        ends = ends[: 2 + (kind == "competing")]
        data = data.assign(y=start + ends.min(axis=0), status=ends.argmin(axis=0))
        return data.assign(start=start) if kind == "competing" else data
    outcomes = {
        "number": x - (t - 0.5 * z) ** 2 + e * np.exp(0.1 * z),
        "rare": 1 * (rng.random(rows) < expit(line - 5)),
        "ordered": np.searchsorted([-3, 0, 1, 4], 4 * line + rng.logistic(size=rows)),
    }
    return data.assign(y=outcomes[kind])


def fitted(data, kind, **settings):
    model = default(covariates=["x", "z"], **{**FEW_TREES, **KINDS[kind], **settings})
    return model.fit(data[999:], data[:999])


def test_the_sample_of_a_rare_event_keeps_every_event():
    event = np.arange(300_000) % 200 == 0
    drawn = case_control(event)
    assert event[drawn.kept].sum() == event.sum() and len(drawn.kept) == 30_000
    assert (~event[drawn.kept]).sum() * drawn.others == pytest.approx((~event).sum())


@pytest.mark.parametrize("kind", KINDS)
def test_plain_r_agrees_and_the_summary_says_what_each_stage_used(kind, tmp_path):
    data = study(34_000, kind)
    model = fitted(data, kind)
    assert "all the training rows for the outcome's smooth model" in " ".join(
        model.summary().split()
    )
    model.export_r(tmp_path / "twin", data[:3].fillna(0), [0.0, 1.0])
    done = subprocess.run(["Rscript", "reference.R"], cwd=tmp_path / "twin", capture_output=True)
    assert float(done.stdout.split()[-1]) < 1e-8, done.stderr


# R's own fit to the rows `d`, as the risk of each of `new`.
IN_R = {
    "costs": (
        {"above": 0},
        'predict(glm(y > 0 ~ x + z + t, quasibinomial, d, weights = w), new, type = "response")',
    ),
    "ordered": (
        {"above": 3},
        'predict(MASS::polr(factor(y) ~ x + z + t, d), new, type = "probs")[, 5]',
    ),
    "time": (
        {},
        """library(survival)
        fit <- coxph(Surv(pmin(y, 5), status * (y <= 5)) ~ x + z + t, d)
        1 - exp(-predict(fit, cbind(new, y = 5, status = 0), type = "expected"))""",
    ),
}


@pytest.mark.parametrize("kind", IN_R)
def test_risks_are_far_nearer_rs_fit_to_all_the_rows_than_its_fits_to_fifths(kind, tmp_path):
    data, (event, code) = study(151_000, kind), IN_R[kind]
    model, people = fitted(data, kind, gps=db.gps.Normal()), data[:200]
    found = model.predict_risk(people, [0.5], **event).to_frame()["risk"].to_numpy()
    both = f"""new <- transform(d[1:200, c("x", "z", "t")], t = 0.5)
        d <- d[-(1:999), ]
        sapply(c(list(d), split(d, 1:nrow(d) %% 5)), function(d) {{ {code} }})"""
    whole, *fifths = in_r(both, data, tmp_path).reshape(6, -1)
    assert np.nanmean(np.abs(found - whole)) < 0.5 * np.abs(fifths - whole).mean()


def test_the_spread_the_mean_and_the_gps_follow_rows_that_no_sample_holds():
    rng, rows = np.random.default_rng(0), 90_999
    x, z, e, u = rng.normal(size=(4, rows))
    outside = np.arange(rows) % 3 != 0
    t = 0.5 * x + 0.15 * z * outside + u
    data = pd.DataFrame({"x": x, "z": z, "t": t, "y": np.exp(x + e * (0.5 + 0.1 * outside))})
    model, people = fitted(data, "number"), pd.DataFrame({"x": 0.0, "z": [-1.0, 1.0]})
    band = model.predict_bands(people, [0.0], adjust=False).to_frame()
    # The sample alone would give 0.5, 1.133 and no slope.
    assert np.log(band["upper"] / band["lower"]).mean() / 3.29 == pytest.approx(0.567, abs=0.015)
    assert band["mean"].mean() == pytest.approx((1.133 + 2 * 1.197) / 3, abs=0.015)
    centre = model._state()[0].weighting.gps[0].centre.at(people.to_numpy())[:, 0]
    assert np.diff(centre)[0] / 2 * t.std() == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize("kind", ["number", "time"])
def test_a_folds_own_outcomes_never_reach_its_fit(kind):
    data = study(62_000, kind)
    model = default(covariates=["x"], gps=db.gps.Normal(), **FEW_TREES, **KINDS[kind])
    fit = model.fit(data, folds=2)._state()[0]
    own, outcomes = fit.data.sample.position[fit.data.fold == 0], data.columns[3:]
    data.loc[own, outcomes] = data.loc[own[::-1], outcomes].to_numpy()
    other, rows = model.fit(data, folds=2)._state()[0], fit.data.sample.rows[:50]
    same = [
        np.array_equal(a.model.distribution(rows).mean(), b.model.distribution(rows).mean())
        for a, b in zip(fit.learners, other.learners)
    ]
    assert same == [True, False]


def test_more_rows_of_the_same_sites_leave_the_error_that_sites_cause():
    rng, site = np.random.default_rng(0), np.arange(300_000) % 60
    data = pd.DataFrame({"x": rng.normal(size=len(site)), "t": rng.normal(size=len(site))})
    data = data.assign(
        site=site, y=data["t"] + rng.normal(size=60)[site] + rng.normal(size=len(site))
    )
    model = default(cluster="site", gps=db.gps.Normal(), **FEW_TREES)
    found = model.fit(data, calibration_share=1 / 6).predict_mean(data[:1], [0.0]).to_frame()
    # Fifty sites train, so it is 0.14. Were the rows independent, it would be a third of that.
    assert 0.09 < found["se"][0] < 0.22
