"""Windows, sensitivity, effects and paths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dosebands as db
from tests.helpers import assert_covers, confounded, covered, ends, linear, quick, table

DOSES = np.arange(3, 7.5, 0.5)


def test_a_window_is_the_doses_whose_band_clears_the_threshold():
    data = confounded(3000)
    data["y"] += 3 * (data["t"] - 5) ** 2 - data["t"]
    model = linear(outcome_model=db.outcome.LinearMean(["x", "g", "t", "t^2"])).fit(data)
    people = pd.DataFrame({"x": [0, 1.2, 9], "z": 0.5, "g": "a"}, index=["low", "high", "odd"])
    found = model.predict_bands(people, DOSES[::-1]).windows(below=3).set_index("id")
    assert found["window"].tolist() == ["4.5 to 5.5", "", ""]
    assert found.loc["low", ["best_dose", "stands_out"]].tolist() == [5, True]
    assert found.loc["low", "worst_case"] == table(model, people, [5])["upper"][0]
    assert found.loc["odd", "unbounded"] == 1 and np.isnan(found.loc["odd", "best_dose"])
    assert model.predict_bands(people, DOSES).windows(above=3)["window"][0] == "3 to 3.5, 6.5 to 7"


@pytest.mark.slow
def test_a_dose_that_does_nothing_gives_flat_bands_and_no_better_window():
    """The coverage check has a false-alarm rate of 0.001."""
    coverages, standing_out = [], []
    for seed in range(10):
        data = confounded(2300, seed)
        data["y"] -= data["t"]
        bands = quick(gps=db.gps.Normal()).fit(data[:2000]).predict_bands(data[2000:], [4, 5, 6])
        coverages.append(covered(bands, data["y"][2000:].repeat(3)).mean())
        standing_out.append(bands.windows(below=2)["stands_out"].mean())
        assert np.ptp(bands.to_frame().groupby("dose")["estimate"].mean()) < 0.4
    assert_covers(coverages)
    assert np.mean(standing_out) < 0.005


@pytest.mark.parametrize("folds", [None, 3])
@pytest.mark.parametrize("goal", [{"below": 9}, {"above": 3}, {"above": 1, "below": 9}])
def test_a_conclusion_stands_up_to_its_gamma_and_no_further(goal, folds, data):
    model = linear(outcome_scale="asinh").fit(data, folds=folds)
    found = model.predict_bands(data[:12], [5]).sensitivity(**goal)
    assert found["clears"].equals(found["gamma"].notna()) and 0 < found["clears"].sum() < 12
    for person, gamma in found.set_index("id")["gamma"].dropna().items():
        bands = (
            model.predict_bands(data.loc[[person]], [5], gamma=max(1, gamma * f))
            for f in (0.999, 1.001)
        )
        assert [each.sensitivity(**goal)["clears"][0] for each in bands] == [True, False]
    assert_array_equal(model.predict_bands(data[:12], [5]).windows(**goal)["gamma"], found["gamma"])


def test_an_effect_for_new_people_takes_each_band_at_half_the_miss_rate(data):
    effect = linear().fit(data).predict_effects(data[:9], [6, 5], reference=5).to_frame()
    wider = linear(confidence_level=0.95).fit(data)
    at_6, at_5 = (table(wider, data[:9], [dose]) for dose in (6, 5))
    assert_allclose(effect["lower"][::2], at_6["lower"] - at_5["upper"])
    assert_allclose(effect["upper"][::2], at_6["upper"] - at_5["lower"])
    assert (ends(effect[1::2]) == 0).all()


def test_an_upper_band_bounds_an_observed_effect_from_below(data):
    model = linear(side="upper").fit(data)
    frame = model.observed_effects(data, reference=5).to_frame()
    assert np.isposinf(frame["upper"]).all() and np.isfinite(frame["lower"]).mean() > 0.9
    assert frame["observed"].tolist() == data["y"].tolist()
    with pytest.raises(db.InputError, match='side="both"'):
        model.predict_effects(data, [6], reference=5)
    with pytest.raises(db.InputError, match="can never show"):
        model.predict_bands(data).windows(above=1)


def test_paths_are_sorted_by_person_arm_and_step(fitted, data):
    people = data.loc[[9, 2]]
    rows = pd.concat(
        people.assign(plan=arm, year=year, z=year / 10, t=5 + slope * year)
        for year in (2, 1)
        for arm, slope in (("stay", 0), ("rise", 0.5))
    )
    frame = fitted.predict_paths(rows, along="year", arm="plan").to_frame()
    assert frame[["id", "arm", "step", "dose"]][:5].to_numpy().tolist() == [
        [9, "stay", 1, 5],
        [9, "stay", 2, 5],
        [9, "rise", 1, 5.5],
        [9, "rise", 2, 6],
        [2, "stay", 1, 5],
    ]
    assert_array_equal(ends(frame[3:4]), ends(table(fitted, people[:1].assign(z=0.2), [6])))
    with pytest.raises(db.InputError, match="same index"):
        fitted.predict_paths(pd.concat([rows, rows]), along="year", arm="plan")
