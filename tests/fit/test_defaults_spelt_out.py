"""Spelling out a default changes no answer."""

import numpy as np
import pytest

import dosebands as db
from tests.helpers import default, table


def test_naming_the_usual_folds_leaves_a_counts_band_whole(data):
    counts = data.assign(y=np.random.default_rng(0).poisson(0.7, len(data)))
    parts = {"gps": db.gps.Normal(), "assignment": db.assignment.Local(), "outcome_scale": None}
    model = default(outcome_model=db.outcome.LinearMean(), **parts)
    unnamed, named = (table(model.fit(counts, **each), data[:3]) for each in ({}, {"folds": 5}))
    assert named.equals(unnamed) and (named["lower"] == 0).all()


@pytest.mark.slow
def test_naming_the_default_outcome_model_leaves_the_curve(data):
    skewed = data.assign(y=np.exp(data["y"] / 3))
    unnamed, named = (
        db.average_curve(skewed, "y", "t", n_jobs=1, **each).to_frame()
        for each in ({}, {"outcome_model": db.outcome.Distributional()})
    )
    assert named.equals(unnamed)


def test_reweighting_keeps_labels_that_were_set_after_the_fit(data):
    model = default(outcome_model=db.outcome.LinearMean()).fit(data)
    model.labels, model.title = {"y": "Yearly cost"}, "Costs"
    summary = model.reweight(gps=db.gps.Normal()).summary()
    assert "Yearly cost" in summary and summary.startswith("Costs")
