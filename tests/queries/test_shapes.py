"""A person's numbers follow the data: weak effects, rare harms, thresholds and crossing hazards."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import confounded, default, in_r, linear

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")]


def study(seed, rows, effect):
    """`effect(marker)` is the dose's slope. Age confounds."""
    age, marker, chance, noise = np.random.default_rng(seed).normal(size=(4, rows))
    t = 0.5 * age + chance
    return pd.DataFrame(
        {"age": age, "marker": marker, "t": t, "y": age + effect(marker) * t + noise}
    )


def past_a_threshold(marker):
    return 0.8 * (marker > 0.8)


def test_an_effect_too_weak_to_be_significant_is_estimated_as_least_squares_does():
    for seed in range(3):
        data = study(seed, 600, lambda marker: 0.03)
        change = default().fit(data, folds=3).compare(data[:200], [0.5], reference=-0.5).to_frame()
        design = np.column_stack([data["t"], data["age"], np.ones(600)])
        slope = np.linalg.lstsq(design, data["y"], rcond=None)[0][0]
        # The slope's standard error is 0.04.
        assert (change["estimate"] != 0).all() and abs(change["estimate"].mean() - slope) < 0.03


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rare_severe_harm_outweighs_a_small_benefit(sign):
    """The true change is -2.4, and its standard error about 0.35."""
    random = np.random.default_rng(0)
    age, t = random.normal(size=10_000), random.random(10_000)
    y = age + t - 50 * (random.random(10_000) < 0.08 * t) + random.normal(size=10_000)
    model = default().fit(pd.DataFrame({"age": age, "t": t, "y": sign * y}), folds=2)
    person = pd.DataFrame({"age": [0.0]})
    change = model.compare(person, [0.9], reference=0.1).to_frame()["estimate"][0]
    assert sign * change == pytest.approx(-2.4, abs=1.1)
    assert model.choose_dose(person, aim="high" if sign > 0 else "low").to_frame()["dose"][0] < 0.3


def test_only_those_past_a_threshold_are_said_to_respond():
    """A spline is off by over 0.4 near the threshold. The standard error there is about 0.12."""
    model = default().fit(study(0, 6000, past_a_threshold), folds=3)
    people = pd.DataFrame({"age": 0.0, "marker": [-1, 0.6, 1.0, 2.0]})
    change = model.compare(people, [1], reference=-1).to_frame()["estimate"]
    np.testing.assert_allclose(change, [0, 0, 1.6, 1.6], atol=0.35)
    assert model.diagnostics().failed == ()


def test_hazards_may_cross():
    """The true risks differ by 0.20 early and by -0.12 late. Standard errors are under 0.02."""
    random = np.random.default_rng(0)
    t, leaves = random.random(5000), random.exponential(6, 5000)
    time = random.exponential(size=5000) ** np.exp(t - 0.5)
    data = pd.DataFrame({"age": random.normal(size=5000), "t": t, "y": np.minimum(time, leaves)})
    model = default(event="died", horizon=2.5).fit(data.assign(died=time <= leaves), folds=2)
    risks = model.predict_survival(data[:1].assign(age=0), [0.1, 0.9], [0.25, 2]).to_frame()
    true = 1 - np.exp(-risks["time"] ** np.exp(0.5 - risks["dose"]))
    np.testing.assert_allclose(risks["risk"], true, atol=0.05)


def test_a_model_that_misses_who_responds_fails_its_comparisons_and_says_so():
    data = study(0, 3000, past_a_threshold)
    model = linear(outcome_scale=None).fit(data, folds=3)
    worst = model.diagnostics().calibration.iloc[-1]
    assert (worst["output"], worst["by"], worst["level"]) == (
        "comparisons",
        "marker",
        "highest fifth",
    )
    assert "comparisons" in model.diagnostics().verdict
    for ask in (
        lambda: model.compare(data[:2], [1], reference=0),
        lambda: model.choose_dose(data[:2]),
    ):
        with pytest.warns(db.DoseBandsWarning, match="Do not rely on the comparisons"):
            assert ask().to_frame()["reason"].str.contains("comparisons failed").all()
    assert not model.predict_mean(data[:2], [0]).to_frame()["reason"].str.contains("compar").any()


def test_a_threshold_in_a_skewed_marker_is_found():
    data = study(0, 6000, past_a_threshold).eval("marker = exp(marker)")
    people = pd.DataFrame({"age": 0.0, "marker": np.exp([-1, 0.6, 1.0, 2.0])})
    change = default().fit(data, folds=3).compare(people, [1], reference=-1).to_frame()
    np.testing.assert_allclose(change["estimate"], [0, 0, 1.6, 1.6], atol=0.35)


def test_responders_whom_two_markers_define_fail_the_comparisons():
    """The product's slope is about eight standard errors."""
    data = study(0, 5000, lambda marker: 0).assign(other=np.random.default_rng(1).normal(size=5000))
    data["y"] += 0.8 * data["t"] * ((data["marker"] > 0.3) & (data["other"] > 0.3))
    checks = default().fit(data, folds=3).diagnostics()
    assert checks.failed == ("comparisons",) and "marker × other" in str(checks.findings[0])


def test_an_effect_that_turns_sharply_in_time_fails_the_risks():
    """The model smooths the turn, and is off there by about seven standard errors."""
    random, turn = np.random.default_rng(0), 0.6
    t, hazard = random.random(5000), random.exponential(2, 5000)
    early, late = np.exp(1.5 * (t - 0.5)), np.exp(-2 * (t - 0.5))
    time = np.where(hazard < early * turn, hazard / early, turn + (hazard - early * turn) / late)
    data = pd.DataFrame({"age": random.normal(size=5000), "t": t, "y": time, "died": 1})
    model = default(event="died", horizon=2.5).fit(data, folds=2)
    assert "do not rely on the risks" in model.diagnostics().verdict
    assert model.predict_survival(data[:1], [0.5]).to_frame()["reason"].str.contains("risks").all()


def test_a_right_model_seldom_fails_its_comparisons():
    """At the check's 1%, over 3 failures in 40 studies come less than once in 1,000."""
    models = (
        linear(outcome_scale=None).fit(study(seed, 800, lambda marker: 0.5), folds=2)
        for seed in range(40)
    )
    tables = [model.diagnostics().calibration.iloc[-1] for model in models]
    assert all(each["output"] == "comparisons" for each in tables)
    assert sum(each["failed"] for each in tables) <= 3


def test_a_hidden_confounder_widens_the_mean_of_a_cost_that_few_incur():
    """With weights within a factor of 2, the chance of a cost may be four times as large."""
    random = np.random.default_rng(0)
    data = study(0, 8000, lambda marker: 0)
    data["y"] = (random.random(8000) < 0.012) * random.gamma(4, 250, 8000)
    model, person = default().fit(data, folds=2), data[:1].assign(age=0, marker=0)
    plain, wary = (model.predict_mean(person, [0], gamma=g).to_frame().iloc[0] for g in (1, 2))
    assert wary["ci_upper"] > 3 * plain["ci_upper"] and wary["ci_lower"] < plain["ci_lower"] / 3


def test_where_doses_cannot_be_told_apart_none_is_named(usual, tmp_path):
    data = study(0, 600, lambda marker: 0)
    choice = default().fit(data, folds=3).choose_dose(data[:1].assign(age=0, marker=0))
    row = choice.to_frame().iloc[0]
    assert not row["informative"] and np.isfinite(row["dose"])
    assert "D" not in [line.get_marker() for line in choice.plot().lines]
    choice.report(tmp_path / "page.html")
    for text in (choice.summary(), repr(choice), (tmp_path / "page.html").read_text()):
        assert "titrated" in text
    assert "chosen dose" not in choice.summary().lower()
    clear = usual.choose_dose(confounded(1))
    assert "D" in [line.get_marker() for line in clear.plot().lines]
    assert "chosen dose" in clear.summary().lower()


def test_a_rules_value_respects_the_strata(tmp_path):
    data = study(0, 1200, lambda marker: 0.5).assign(stratum=np.arange(1200) % 4)
    data["y"] += 10 * data["stratum"]
    value = default(covariates=["age"], strata="stratum").fit(data, folds=2).rule_value()
    code = "survey::SE(survey::svymean(~y, survey::svydesign(~1, strata = ~stratum, data = d)))"
    assert value["se"]["as given"] == pytest.approx(in_r(code, data, tmp_path)[0], rel=0.1)
