import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands.fit import cross_fitting
from tests.helpers import confounded, default, ends, table


def crowded(effect, n=3000):
    """Twenty covariates, and a dose whose effect is small beside the noise."""
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(n, 20))).add_prefix("x")
    data["t"] = 0.3 * data["x0"] + random.normal(size=n)
    noise = 3 * random.normal(size=n)
    return data.assign(y=data.filter(like="x").sum(axis=1) + effect(data["t"]) + noise)


@pytest.mark.parametrize("rise", [0, 1.5])
@pytest.mark.slow
def test_a_weak_effect_survives_and_none_is_invented(rise):
    """The rise's standard error is about 0.15."""
    data = crowded(lambda t: -rise * (t / 1.5) ** 2)
    means = table(default().fit(data), data[:300], [-1.5, 0, 1.5]).groupby("dose")["mean"].mean()
    assert means[0] - means[[-1.5, 1.5]].mean() == pytest.approx(rise, abs=0.45)


def test_the_width_follows_the_person_and_the_dose():
    data = confounded(3000)
    sd = np.exp(0.3 * (data["t"] - 5)) * np.where(data["g"] == "a", 2, 1)
    data["y"] = data["x"] + sd * np.random.default_rng(1).normal(size=3000)
    people = pd.DataFrame({"x": 0.0, "z": 0.5, "g": ["a", "c"]})
    frame = table(default().fit(data), people, [4, 6])
    true = 3.29 * np.exp([-0.3, 0.3, -0.3, 0.3]) * [2, 2, 1, 1]
    np.testing.assert_allclose(frame["upper"] - frame["lower"], true, rtol=0.2)


def test_the_estimate_does_not_run_away_outside_the_study(usual, data):
    frame = table(usual, data[:1].assign(x=1e6), [5, 1e6])
    assert frame["estimate"].abs().max() < 30 and "far outside" in frame["reason"][0]


def test_a_row_is_scored_by_a_fit_that_has_not_seen_its_outcome():
    data = confounded(700)
    first = default().fit(data)._state()[0]
    own = first.data.sample.position[first.data.fold == 2]
    second = default().fit(data.assign(y=data["y"] + 50 * data.index.isin(own)))._state()[0]
    rows = first.data.sample.rows[:20]
    same = [
        np.array_equal(one.model.with_units(rows), other.model.with_units(rows))
        for one, other in zip(first.learners, second.learners)
    ]
    assert same == [fold == 2 for fold in range(10)]


def test_a_helper_process_changes_no_number(usual, data, monkeypatch):
    monkeypatch.setattr(cross_fitting, "_LEAST_SHARED_ROWS", 0)
    for _ in range(2):  # the second fit finds the helper ready
        shared = default(n_jobs=2).fit(confounded(1500))
        np.testing.assert_array_equal(ends(table(shared, data)), ends(table(usual, data)))


def test_the_papers_recipe_is_one_word_and_yields_to_what_is_named(data):
    model = default(recipe="paper", outcome_model=db.outcome.LinearMean()).fit(data)
    assert (model.gps, model.assignment) == (db.gps.Normal(), db.assignment.Deciles())
    assert "200 to train, 200 to calibrate" in model.summary() and model.outcome_scale is None
    assert default(recipe="paper", outcome_scale="steady").outcome_scale == "steady"
