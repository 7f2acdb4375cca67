"""Under the defaults, a band is given only where there are data, and is right there."""

import numpy as np
import pytest

import dosebands as db
from tests.hard_scenarios import SCENARIOS, by_dose
from tests.helpers import assert_covers, assert_misses, confounded, default, ends, linear, table


def model(**settings):
    return db.ConformalDoseResponse("Y", "T", n_jobs=1, **settings)


@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_the_low_end_of_a_skewed_dose_is_covered_even_by_a_poor_model():
    """False-alarm rate 0.001."""
    scenario, found = SCENARIOS["saturating"], []
    for seed in range(10):
        random = np.random.default_rng(seed)
        data, people = scenario.sample(2000, random), scenario.people(1000, random)
        fitted = model(outcome_model=db.outcome.LinearMean(), outcome_scale=None).fit(data)
        for each in (fitted, fitted.reweight(assignment=db.assignment.Local())):
            covered, width = by_dose(each, scenario, people, [0.16], random)
            assert np.isfinite(width).mean() > 0.5
            found.append(covered[np.isfinite(width)].mean())
    assert_covers(found[::2])
    assert_misses(found[1::2], 0.5)


@pytest.mark.slow
def test_a_dose_that_the_young_cannot_have_is_refused_with_its_reason():
    scenario, random = SCENARIOS["limited by age"], np.random.default_rng(0)
    fitted, people = model().fit(scenario.sample(2000, random)), scenario.sample(1000, random)
    frame = table(fitted, people, None)
    impossible = frame["dose"].to_numpy() > 2 * (people["age"] - 18)[frame["id"]].to_numpy()
    assert impossible.sum() > 1000 and frame["unbounded"][impossible].mean() > 0.95
    assert frame["reason"][impossible].str.contains("not a dose that people").mean() > 0.95
    assert fitted.predict_interval(people).to_frame()["unbounded"].mean() < 0.04


def test_a_persons_range_ends_where_their_band_does(usual, data):
    found = usual.dose_range(data[:5])
    for row, (_, low, high) in enumerate(found.to_numpy()):
        doses = [low - 0.01, low, high, high + 0.01]
        assert table(usual, data[row : row + 1], doses)["unbounded"].tolist() == [1, 0, 0, 1]


def test_stated_limits_are_numbers_or_columns(data):
    data["most"] = np.where(data.index % 2, 5.5, 9)
    fitted = linear(covariates=["x"], dose_limits=(4, "most")).fit(data)
    frame = table(fitted, data[:2], [3.9, 5.5, 5.6])
    assert frame["reason"].str.contains("stated dose limits").tolist() == [1, 0, 0, 1, 0, 1]
    assert fitted.dose_range(data[1:2]).iloc[0, 1:].tolist() == [4, 5.5]
    with pytest.raises(db.InputError, match="no column 'most'"):
        fitted.predict_bands(data[["x"]])


def test_a_round_dose_is_an_ordinary_one():
    data = SCENARIOS["rounded"].sample(2000, np.random.default_rng(0))
    fitted = model().fit(data)
    frame = table(fitted, data[:50], [20, 20.01])
    width = (frame["upper"] - frame["lower"]).to_numpy().reshape(-1, 2)
    np.testing.assert_allclose(*width[np.isfinite(width).all(axis=1)].T, rtol=0.03)
    assert "usual dose" in fitted.reweight(assignment=db.assignment.Shift(1)).summary()
    grid = table(fitted, data[:1], None)["dose"]
    assert (grid % 1 == 0).all() and grid.between(*data["T"].quantile([0.02, 0.98])).all()


@pytest.mark.slow
def test_the_estimate_is_the_median_and_the_mean_is_the_mean():
    data, people = confounded(3000), confounded(200, seed=1)
    fitted = default().fit(data.assign(y=np.exp(0.3 * data["y"] + np.sin(999 * data["z"]))))
    frame, at_five = table(fitted, people, [5]), confounded(200, seed=1, doses=5.0)
    median = np.exp(0.3 * (5 + 2 * at_five["x"] + (at_five["g"] == "c")))
    assert (frame["estimate"] / median).median() == pytest.approx(1, abs=0.12)
    # exp(0.3 ** 2 / 2) for the normal noise, times the mean of exp(sin).
    assert (frame["mean"] / median).median() == pytest.approx(1.046 * 1.266, abs=0.12)


@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_the_seed_hardly_moves_a_bound():
    data = db.datasets.nmes()[::6]
    columns = ("TOTALEXP", "packyears", db.datasets.NMES_COVARIATES)
    models = (db.ConformalDoseResponse(*columns, side="upper", random_state=s) for s in range(3))
    upper = np.array([table(each.fit(data[100:]), data[:100], [10])["upper"] for each in models])
    upper = upper[:, np.isfinite(upper).all(axis=0)]
    assert np.median(upper.max(axis=0) / upper.min(axis=0)) < 1.15


def test_a_default_band_depends_on_its_own_question_alone(usual):
    people, doses = confounded(1100, seed=3), [6.0, 3.5, 5.0]
    whole = ends(table(usual, people, doses)).reshape(-1, 3, 3)
    np.testing.assert_array_equal(ends(table(usual, people[77:78], doses)), whole[77])
    own = usual.predict_interval(people.assign(t=3.5)).to_frame()
    np.testing.assert_array_equal(ends(own), whole[:, 1])


def test_a_window_offers_no_refused_dose_and_effects_own_up_to_noise(usual, data):
    found = usual.predict_bands(data[:20], [4, 5, 30]).windows(above=-100)
    assert not found["window"].str.contains("30").any() and (found["best_dose"] != 30).all()
    said = repr(usual.predict_effects(data[:20], [5.1], reference=5))
    assert "mostly noise" in said and "not over people picked" in said
    assert "mostly noise" not in repr(usual.predict_effects(data[:20], [6], reference=4))
