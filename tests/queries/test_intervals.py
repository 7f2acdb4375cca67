"""What means, risks and comparisons give, and refuse."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import confounded, linear, table, with_doses

INTERVAL = ["se", "ci_lower", "ci_upper"]


def test_the_columns(usual, data):
    mean = usual.predict_mean(data[:2], [5, 50]).to_frame()
    assert list(mean) == ["id", "dose", "mean", *INTERVAL, "unbounded", "reason"]
    assert mean["mean"].isna().tolist() == mean["unbounded"].tolist() == [False, True] * 2
    np.testing.assert_allclose(mean["mean"][::2], table(usual, data[:2], [5])["mean"])
    risks = usual.predict_risk(data[:2], [5], above=5)
    assert (
        list(risks.to_frame())[2:5] == ["risk", "lower", "upper"]
        and list(risks.to_frame())[-3:] == INTERVAL
    )
    assert " lower" not in repr(risks) and "ci_lower" in repr(risks)


def test_a_range_is_the_difference_of_two_risks(usual, data):
    both, low, high = (
        usual.predict_risk(data[:20], [5], **each).to_frame()["risk"]
        for each in ({"above": 4, "below": 6}, {"below": 4}, {"below": 6})
    )
    np.testing.assert_allclose(both, high - low, atol=1e-12)


@pytest.mark.parametrize("event", [{}, {"above": 5}])
def test_a_comparison_is_that_of_the_two_estimates(event, usual, data):
    people = data.query("abs(x) < 1")[:5]
    each = (usual.predict_risk if event else usual.predict_mean)(
        people, [4.5, 6], **event
    ).to_frame()
    base, moved = each.iloc[:, 2].to_numpy().reshape(-1, 2).T
    for scale, expected, none in (("difference", moved - base, 0), ("ratio", moved / base, 1)):
        found = usual.compare(people, [4.5, 6], reference=4.5, scale=scale, **event).to_frame()
        np.testing.assert_allclose(found["estimate"][1::2], expected)
        assert (found.iloc[::2][["estimate", "ci_lower", "ci_upper"]] == none).all(axis=None)
        assert (found["ci_lower"][1::2] > none).all()


def test_a_comparison_that_cannot_be_made_says_why(usual, data):
    assert "reference dose" in usual.compare(data[:1], [5], reference=50).to_frame()["reason"][0]
    below = usual.compare(data[:1].assign(x=-2.5), [3.5], reference=3, scale="ratio").to_frame()
    assert "two means above 0" in below["reason"][0] and np.isnan(below["estimate"][0])


def test_gamma_and_the_level_widen_an_interval(usual, data):
    def width(**how):
        found = usual.predict_mean(data[:1], [5], **how).to_frame().iloc[0]
        return found["ci_upper"] - found["ci_lower"]

    assert width(confidence_level=0.5) < width() / 2
    # Weights within a factor of 1.5 can move the mean of a standard normal by 0.324.
    assert (width(gamma=1.5) - width()) / 2 == pytest.approx(0.324, rel=0.15)


def test_an_answer_does_not_depend_on_the_batch(usual, data):
    for ask in (usual.predict_mean, usual.choose_dose):
        pd.testing.assert_frame_equal(
            ask(data[:150]).to_frame()[: len(ask(data[:1]))],
            ask(data[:1]).to_frame(),
            check_exact=True,
        )


def test_a_split_of_a_plain_model_says_what_would_give_an_interval(data):
    with pytest.warns(db.DoseBandsWarning, match="again with folds"):
        found = linear().fit(data).predict_mean(data[:1], [5]).to_frame()
    assert found[INTERVAL].isna().all(axis=None) and found["mean"].notna().all()
    assert linear().fit(data, folds=5).predict_mean(data[:1], [5]).to_frame()["se"][0] > 0


def test_named_classes_are_compared_and_chosen(data):
    named = with_doses(confounded(800), "named")
    model = linear(gps=db.gps.Classes()).fit(named, folds=5)
    assert model.compare(named[:1], ["high"], reference="low").to_frame()["ci_lower"][0] > 1
    assert (
        model.choose_dose(named[:1]).to_frame().loc[0, ["dose", "window"]].tolist() == ["high"] * 2
    )
