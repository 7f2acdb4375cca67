import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import assert_covers, linear
from tests.truths import DOSE_FINDING


def fitted_in(name, seed, folds):
    scenario, random = DOSE_FINDING[name], np.random.default_rng(seed)
    model = db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(
        scenario.sample(800, random), folds=folds
    )
    return scenario, model, scenario.people(1000, random), random


@pytest.mark.slow
def test_an_optimum_that_moves_is_found():
    scenario, model, people, _ = fitted_in("kinked", 0, 4)
    choice = model.choose_dose(people)
    assert (
        scenario.mean(people, scenario.best(people))
        - scenario.mean(people, choice.to_frame()["dose"])
    ).mean() < 8 - 6.3
    assert choice.summary().startswith("Tailoring the dose does better")


@pytest.mark.slow
def test_the_band_the_window_and_the_value_hold():
    """The band's false-alarm rate is 0.001. Four misses in ten 95% intervals are as rare."""
    covered, windows, missed = [], [], 0
    for seed in range(10):
        scenario, model, people, random = fitted_in("gentle and confounded", seed, 4)
        choice, value = model.choose_dose(people).to_frame(), model.rule_value().loc["tailored"]
        mean = scenario.mean(people, choice["dose"])
        covered.append(
            (mean + random.normal(size=1000)).between(choice["lower"], choice["upper"]).mean()
        )
        windows.append(
            scenario.best(people).between(choice["window_low"], choice["window_high"]).mean()
        )
        missed += not value["ci_lower"] <= (mean - people["X2"]).mean() <= value["ci_upper"]
    assert_covers(covered, at_most=0.93)
    assert np.mean(windows) > 0.9 and missed < 4


def test_the_choice_keeps_to_what_is_possible_and_says_so(usual, data):
    people = data.query("abs(x) < 0.5")[:5]
    found = usual.choose_dose(people, [4, 5, 6, 40])
    assert (
        list(found.to_frame())
        == "id dose window_low window_high mean lower upper unbounded reason informative".split()
    )
    assert (found.to_frame()["dose"] == 6).all() and found.to_frame()["reason"].str.contains(
        "at the edge"
    ).all()
    assert "no prescription" in repr(found) and "no prescription" in " ".join(
        found.summary().split()
    )
    assert (usual.choose_dose(people, [4, 5, 6], aim="low").to_frame()["dose"] == 4).all()
    limited = linear(dose_limits=(None, 5.5)).fit(data, folds=3).choose_dose(people).to_frame()
    assert limited["dose"].between(5.3, 5.5).all()


def test_a_range_and_the_lowest_dose_that_is_enough(usual):
    """The outcome is the dose plus standard normal noise."""
    person = pd.DataFrame({"x": [0], "z": 0.5, "g": "a"})
    assert usual.choose_dose(person, aim=(4, 6)).to_frame()["dose"][0] == pytest.approx(5, abs=0.4)
    enough = usual.choose_dose(person, aim=(4, None), enough=0.84).to_frame().iloc[0]
    assert (
        enough["dose"] == pytest.approx(5, abs=0.4)
        and enough["window_low"] < enough["dose"] < enough["window_high"]
    )
    never = usual.choose_dose(person, aim=(20, None), enough=0.5).to_frame().iloc[0]
    assert never["unbounded"] and np.isnan(never["dose"]) and "no dose is enough" in never["reason"]


def test_the_value_as_given_is_the_mean_outcome(usual):
    value = usual.rule_value()
    assert value["estimate"]["as given"] == pytest.approx(usual._state()[0].data.sample.y.mean())
    assert (
        list(value) == ["estimate", "se", "ci_lower", "ci_upper"]
        and value["ci_lower"]["tailored - as given"] > 0
    )


@pytest.mark.parametrize(
    "how, words",
    [
        ({"aim": "best"}, "aim must be"),
        ({"enough": 0.8}, "aim must be a range"),
        ({"aim": (3, 2)}, "lower end"),
    ],
)
def test_an_aim_that_makes_no_sense_is_refused(how, words, usual, data):
    with pytest.raises(db.InputError, match=words):
        usual.choose_dose(data[:1], **how)
