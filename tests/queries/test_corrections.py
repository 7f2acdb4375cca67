"""Corrections that a loose test would not miss: each is held to its known size, from both sides."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import default

pytestmark = pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")


@pytest.mark.slow
def test_a_rules_value_is_corrected_for_a_modifier_that_the_model_makes_up():
    """The model promises 1.6 from tailoring, and the dose does nothing. The error is about 0.1."""
    random = np.random.default_rng(0)
    data = pd.DataFrame({"x": random.normal(size=3000), "t": random.choice([-1.0, 1.0], 3000)})
    made_up = db.outcome.KnownMean(lambda t, x: 2 * t * x["x"])
    model = default(outcome_model=made_up, gps=db.gps.Classes(), outcome_scale=None)
    gain = (
        model.fit(data.assign(y=random.normal(size=3000))).rule_value().loc["tailored - as given"]
    )
    assert abs(gain["estimate"]) < 0.3


def test_a_persons_own_survey_weight_widens_their_band(data):
    """A weight of a ninth of the whole leaves no finite 90% band, and one of a row's does."""
    parts = {"outcome_model": db.outcome.LinearMean(), "assignment": db.assignment.Observed()}
    model = default(weights="w", **parts).fit(data.assign(w=1.0), calibration_share=0.5)
    people = data[:1].loc[[0, 0]].assign(w=[1.0, len(data) / 2 / 8])
    assert model.predict_interval(people).to_frame()["unbounded"].tolist() == [False, True]


@pytest.mark.slow
def test_the_draws_spread_as_the_estimates_do():
    """With a straight truth and one split, se over the spread is about 1.15, give or take .13."""
    person, changes = pd.DataFrame({"x": [0.0]}), []
    for seed in range(40):
        random = np.random.default_rng(seed)
        x, t, noise = random.normal(size=(3, 500))
        model = default(outcome_model=db.outcome.Distributional(trees=3), gps=db.gps.Normal())
        model.fit(pd.DataFrame({"x": x, "t": t, "y": x + t + noise}), calibration_share=0.2)
        changes.append(model.compare(person, [1], reference=-1).to_frame().iloc[0])
    # The true spread is that of least squares, which 40 studies would give only roughly.
    assert 0.9 < pd.DataFrame(changes)["se"].mean() / (2 / np.sqrt(400)) < 1.4
