"""Each number against a known truth. The bounds are the targets, several times the usual error."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import assert_covers, default, table
from tests.truths import ONE_MARKER, TRUTHS, binary, on_grid

pytestmark = pytest.mark.slow
DOSES = [-1.0, 0.0, 1.0]
EARLIER = {"outcome_model": db.outcome.SmoothBart(), "assignment": db.assignment.Nearby()}


def study(name, rows=4000, seed=0, **how):
    scenario, random = TRUTHS[name], np.random.default_rng(seed)
    return scenario, scenario.sample(rows, random, **how), scenario.people(500, random)


@pytest.mark.parametrize(
    "name", ["admissions", "rare counts", "zeros", "ceiling", "lognormal times"]
)
def test_the_mean_and_a_risk_are_right_for_awkward_outcomes(name):
    scenario, data, people = study(name)
    model = scenario.fit(data, {"folds": 3})
    ratio = (
        model.predict_mean(people, DOSES).to_frame()["mean"] / on_grid(scenario.mean, people, DOSES)
    ).dropna()
    assert abs(ratio.median() - 1) < 0.15 and ratio.between(1 / 1.5, 1.5).mean() > 0.9
    risk = model.predict_risk(people, DOSES, **scenario.event).to_frame()["risk"]
    assert (risk - on_grid(scenario.risk, people, DOSES)).abs().mean() < 0.03
    assert model.diagnostics().failed == ()
    median = model.predict_quantiles(people, DOSES, [0.5]).to_frame().query("not unbounded")
    np.testing.assert_allclose(
        median["quantile"], table(model, people, DOSES)["estimate"][median.index]
    )


@pytest.mark.parametrize(
    "name, output", [("admissions", "mean"), ("rare counts", "mean"), ("zeros", "risks")]
)
def test_the_checks_catch_what_the_earlier_default_gets_wrong(name, output):
    scenario, data, people = study(name)
    model = scenario.fit(data, {"folds": 3}, **EARLIER)
    assert output in model.diagnostics().failed and "do not rely" in model.diagnostics().verdict
    with pytest.warns(db.DoseBandsWarning, match=f"Do not rely on the {output}"):
        found = (
            model.predict_mean(people[:1])
            if output == "mean"
            else model.predict_risk(people[:1], above=0)
        )
    assert found.to_frame()["reason"].str.contains("failed").all() and "Do not rely" in repr(found)


def test_no_one_row_moves_everybodys_mean():
    scenario, data, people = study("costs", 1500)
    wild = data.assign(Y=data["Y"].mask(data.index == 7, 1e12))
    one, other = (
        table(scenario.fit(each, {"folds": 3}), people, [0])["mean"] for each in (data, wild)
    )
    np.testing.assert_allclose(other, one, rtol=0.1)


def test_a_placebo_gets_no_confident_change_or_choice():
    """Such intervals exclude 0 for about 2% of people, so over 15% in three studies is rare."""
    claims = []
    for seed in range(3):
        scenario, data, people = study("zeros", 1500, seed, effect=0)
        model = scenario.fit(data, {"folds": 3}, side="upper")
        changes = model.compare(people, [1], reference=-1).to_frame().dropna()
        claims.append(((changes["ci_lower"] > 0) | (changes["ci_upper"] < 0)).mean())
    assert np.mean(claims) < 0.15
    assert (
        "not proof of none" in " ".join(model.summary().split())
        and "titrated" in model.diagnostics().verdict
    )
    choice = model.choose_dose(people[:20])
    assert choice.to_frame()["reason"].str.contains("cannot tell the doses apart").all()
    assert choice.summary().startswith("No effect of the dose shows")


def test_a_covariate_that_only_modifies_the_effect_is_found():
    random = np.random.default_rng(0)
    model, people = ONE_MARKER.fit(
        ONE_MARKER.sample(2000, random), {"folds": 3}
    ), ONE_MARKER.people(300, random)
    change = model.compare(people, [0.5], reference=-0.5).to_frame()["estimate"].dropna()
    assert 0.8 < np.polyfit(people["X7"][change.index], change, 1)[0] < 1.2
    assert (model.dose_tests()["p_value"] < 0.001).all()


@pytest.mark.parametrize(
    "name, plan", [("sites and weights", {"folds": 4}), ("0/1", {"folds": None})]
)
@pytest.mark.usefixtures("undiagnosed")
def test_confidence_intervals_hold_the_truth(name, plan):
    """False-alarm rate 0.001."""
    held = []
    for seed in range(36):
        scenario, data, people = study(name, 600, seed)
        model = scenario.fit(data, plan)
        true = on_grid(scenario.mean, people, DOSES)
        change = true - np.repeat(true[1::3], 3)
        found = model.predict_mean(people, DOSES), model.compare(people, DOSES, reference=0)
        frames = [
            each.to_frame().assign(true=truth).dropna()
            for each, truth in zip(found, (true, change))
        ]
        held.append(
            np.mean([f["true"].between(f["ci_lower"], f["ci_upper"]).mean() for f in frames])
        )
        assert frames[0]["se"].median() < 0.35 * data["Y"].std()
    assert_covers(held, 0.95, at_most=1)


def test_the_tests_keep_their_size_under_confounding():
    """Were each to reject 5% of the time, over 9 of 60 would come about once in 1,000."""
    rejected = []
    for seed in range(60):
        scenario, data, _ = study("number", 400, seed, effect=0)
        parts = {
            "outcome_model": db.outcome.LinearMean(),
            "gps": db.gps.Normal(),
            "assignment": db.assignment.Local(),
        }
        rejected.append(
            scenario.fit(data, {"folds": 2}, outcome_scale=None, **parts).dose_tests()["p_value"]
            < 0.05
        )
    assert (np.sum(rejected, axis=0) <= 9).all()


def test_a_good_model_of_a_rare_event_is_not_called_useless():
    scenario, random = binary(lambda x, t: -5 + 0.7 * x.X1 + 0.3 * t), np.random.default_rng(0)
    found = scenario.fit(scenario.sample(12_000, random), {"folds": 2}).diagnostics()
    assert "no better" not in found.verdict and found.figures["concordance"] > 0.65


def test_a_missing_value_that_few_rows_show_is_shrunk_and_flagged():
    scenario, data, people = study("0/1", 1500)
    data.loc[data.query("Y == 1 and X1 < -1").index[:4], "X3"] = np.nan
    model, person = scenario.fit(data, {"folds": 3}, missing="impute"), people[:1].assign(
        X1=-1.5, X3=0
    )
    whole, blank = (
        model.predict_risk(each, [0]).to_frame().iloc[0]
        for each in (person, person.assign(X3=np.nan))
    )
    assert "few rows share" in blank["reason"] and blank["risk"] < whole["risk"] + 0.3


def test_doses_that_nobody_got_have_no_band_and_no_curve(data):
    data["t"] += 10 * (data["z"] > 0.5) * (data.index % 2)
    assert table(default(covariates=["x"]).fit(data, folds=2), data[:1], [5, 10, 15])[
        "unbounded"
    ].tolist() == [False, True, False]
    curve = db.average_curve(
        data, "y", "t", ["x"], doses=[5, 10, 15], outcome_model=db.outcome.LinearMean()
    )
    assert curve.to_frame()["estimate"].isna().tolist() == [
        False,
        True,
        False,
    ] and "nobody got" in repr(curve)


def test_two_covariates_that_act_only_together_are_found_among_many():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(3000, 30))).add_prefix("x")
    mean = data.iloc[:, 2:16].sum(axis=1) / 2 + data["x0"] * data["x1"]
    data = data.assign(t=rng.normal(size=3000), y=mean + rng.normal(size=3000))
    found = default().fit(data[500:], folds=None).predict_mean(data[:500], [0.0]).to_frame()
    # Without the pair the error is 1.
    assert np.sqrt(np.nanmean((found["mean"] - mean[:500]) ** 2)) < 0.5
