"""Quantiles, risks, 0/1 outcomes, counts and times to an event."""

import numpy as np
import pytest
from scipy import stats

import dosebands as db
from tests import designs
from tests.hard_scenarios import SCENARIOS
from tests.helpers import FALSE_ALARM, assert_covers, assert_misses, confounded, linear, table


def model(**settings):
    return db.ConformalDoseResponse("Y", "T", designs.COVARIATES, n_jobs=1, **settings)


def test_quantiles_never_cross_and_hold_their_share(usual):
    """Each share's standard error is at most 0.02, from the calibration rows near the dose."""
    people, levels = confounded(4000, seed=1, doses=5.0), [0.02, 0.25, 0.5, 0.51, 0.9]
    frame = usual.predict_quantiles(people, [5], levels).to_frame()
    fan = frame["quantile"].to_numpy().reshape(-1, 5)
    given = np.isfinite(fan).all(axis=1)
    assert given.mean() > 0.9 and (np.diff(fan[given]) >= 0).all()
    np.testing.assert_allclose(
        (people[["y"]].to_numpy() <= fan)[given].mean(axis=0), levels, atol=0.06
    )


def test_a_risk_never_contradicts_the_band(usual, data):
    for row in range(10):
        person = data[row : row + 1]
        band = table(usual, person, [5]).iloc[0]
        over = usual.predict_risk(person, [5, 30], above=band["upper"]).to_frame()
        under = usual.predict_risk(person, [5], below=band["lower"] - 1e-9).to_frame()
        assert max(over["risk"][0], under["risk"][0]) <= 0.1 + 1e-12
        assert over["lower"][0] <= over["risk"][0] <= over["upper"][0]
        assert np.isnan(over["risk"][1]) and over["unbounded"][1] and over["reason"][1]


@pytest.mark.parametrize(
    "scenario, above", [(designs.EVENTS, None), (designs.COUNTS, 2), (SCENARIOS["linear"], 1)]
)
@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_risks_are_calibrated_for_people_set_to_a_dose(scenario, above):
    """Were a fifth's risk off by no more than 0.01, this would fail under once in 1,000."""
    gaps = []
    for seed in range(4):
        random = np.random.default_rng(seed)
        gaps.append(
            designs.gaps_by_fifth(
                model().fit(scenario.sample(4000, random)), scenario, random, above
            )
        )
    error = np.sqrt(0.25 / 800 / 4)
    assert np.abs(np.mean(gaps, axis=0)).max() < 0.01 + stats.norm.isf(FALSE_ALARM / 10) * error


@pytest.mark.parametrize("words", [(0, 1), (False, True), ("No", "Yes")])
def test_a_two_valued_outcome_is_recognised(words, data):
    events = data.assign(y=np.where(data["y"] > 5, words[1], words[0]))
    fitted = linear().fit(events)
    assert f"the event is {'Yes' if 'Yes' in words else 1}" in " ".join(fitted.summary().split())
    assert set(table(fitted, data)[["lower", "upper"]].to_numpy().ravel()) == {0, 1}
    risk = fitted.predict_risk(data, [4, 6]).to_frame().groupby("dose")["risk"].mean()
    assert 0.2 < risk[4] < risk[6] - 0.1 < 0.7


def test_evaluate_gives_a_calibration_table_and_the_brier_score():
    random = np.random.default_rng(0)
    fitted, held = model().fit(designs.EVENTS.sample(1500, random)), designs.EVENTS.sample(
        900, random
    )
    found, own = (
        fitted.evaluate(held),
        fitted.predict_risk(held[:1], held["T"][:1]).to_frame()["risk"],
    )
    assert fitted.evaluate(held[:1])["brier"][0] == pytest.approx((own[0] - held["Y"][0]) ** 2)
    fifths = found[found["by"] == "predicted risk"]
    assert len(fifths) == 5 and fifths["predicted"].is_monotonic_increasing
    assert found["brier"][0] < held["Y"].var()


def test_a_count_gets_whole_ends_that_are_not_negative():
    data = designs.COUNTS.sample(1000, np.random.default_rng(0))
    plain = {"outcome_model": db.outcome.LinearMean(), "outcome_scale": None}
    count, number = (model(outcome_kind=kind, **plain).fit(data) for kind in ("auto", "number"))
    found = table(count, data[:50], [0]).query("not unbounded")[["lower", "upper"]].to_numpy()
    assert (found % 1 == 0).all() and found.min() == 0 and "a count" in count.summary()
    assert table(number, data[:50], [0])["lower"].median() < 0


@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_true_times_are_covered_though_half_are_censored():
    """False-alarm rate 0.001."""
    declared, ignored, ratios = [], [], []
    for seed in range(8):
        random = np.random.default_rng(seed)
        data, settings, scenario = designs.censored(1500, random)
        fitted = model(side="lower", **settings).fit(data, folds=5)
        for each, found in ((fitted, declared), (model(side="upper").fit(data, folds=2), ignored)):
            people = scenario.people(1000, random)
            frame, truth = table(each, people, [0.5]), scenario.outcome(people, 0.5, random)
            given = ~frame["unbounded"]
            found.append(((frame["lower"] <= truth) & (truth <= frame["upper"]))[given].mean())
        best = scenario.quantile(people, 0.5, 0.1)
        ratios.append((table(fitted, people, [0.5])["lower"] / best).median())
    assert_covers(declared, at_most=0.94)
    assert_misses(ignored, 0.8)
    assert np.mean(ratios) > 0.85


@pytest.mark.slow
def test_what_a_time_cannot_do_is_said():
    data, settings, _ = designs.censored(800, np.random.default_rng(0))
    with pytest.raises(db.InputError, match="past the follow-up.*horizon=") as caught:
        model(event="died", horizon=50).fit(data)
    latest = float(str(caught.value).rpartition("=")[2].rstrip("."))
    fitted = model(event="died", horizon=latest).fit(data)
    with pytest.raises(db.InputError, match="past the horizon"):
        fitted.predict_risk(data[:1], below=latest + 1)
    with pytest.raises(db.InputError, match="cannot be combined with event="):
        fitted.predict_effects(data[:1], reference=0)
    with pytest.warns(db.DoseBandsWarning, match="looks like a censored time.*event='died'"):
        linear(outcome="years", dose="T").fit(data.rename(columns={"Y": "years"}))


def test_a_question_that_makes_no_sense_is_refused(usual, data):
    with pytest.raises(db.InputError, match="needs a threshold"):
        usual.predict_risk(data)
    with pytest.raises(db.InputError, match="lower end as above="):
        usual.predict_risk(data, above=2, below=1)
    with pytest.raises(db.InputError, match="between 0 and 1"):
        usual.predict_quantiles(data, levels=[50])
