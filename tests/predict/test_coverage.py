"""The guarantee, by simulation. Each check has a false-alarm rate of 0.001: see helpers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import dosebands as db
from tests.helpers import (
    SMALL_BART,
    assert_covers,
    assert_misses,
    confounded,
    covered,
    ends,
    linear,
    quick,
    table,
)

H = db.assignment.Normal(0, 0.6)
IGNORES_X = db.gps.Normal(features=[])


def truth(t, x, level):
    """Outcomes are noisiest at doses unusual for the person, which the data seldom shows."""
    return t + x["x"] + (0.2 + (t - x["x"]) ** 2) * stats.norm.ppf(level)


def scenario(n, random, doses=None):
    frame = pd.DataFrame({"x": random.uniform(-2, 2, n)})
    frame["t"] = random.normal(frame["x"]) if doses is None else doses(frame, random)
    return frame.assign(y=truth(frame["t"], frame, random.uniform(size=n)))


def coverages(model, doses, replications=20, n=3000, make=scenario, **fit):
    found = []
    for seed in range(replications):
        random = np.random.default_rng(seed)
        data, test = make(n, random), make(600, random, doses)
        found.append(covered(model.fit(data, **fit).predict_interval(test), test["y"]).mean())
    return found


def from_h(frame, random):
    return random.normal(H.mean, H.sd, len(frame))


@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_weights_restore_the_coverage_that_confounding_takes_away():
    weighted = quick(assignment=H, outcome_model=db.outcome.Bart("predictive", **SMALL_BART))
    assert_covers(coverages(weighted, from_h, n=2000), at_most=0.93)
    weighted.assignment = db.assignment.Observed()
    assert_misses(coverages(weighted, from_h, replications=8, n=2000), below=0.85)


@pytest.mark.parametrize("side", ["both", "upper", "lower"])
@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_a_right_gps_saves_a_wrong_outcome_model(side):
    model = linear(assignment=H, side=side, outcome_model=db.outcome.LinearQuantile())
    assert_covers(coverages(model, from_h), at_most=0.93)


@pytest.mark.usefixtures("undiagnosed")
def test_a_right_outcome_model_saves_a_wrong_gps():
    model = linear(assignment=H, gps=IGNORES_X, outcome_model=db.outcome.KnownQuantiles(truth))
    assert_covers(coverages(model, from_h), at_most=0.93)


@pytest.mark.usefixtures("undiagnosed")
def test_nothing_saves_both_being_wrong():
    model = linear(assignment=H, gps=IGNORES_X, outcome_model=db.outcome.LinearQuantile())
    assert_misses(coverages(model, from_h), below=0.85)


@pytest.mark.parametrize(
    "assignment, doses",
    [
        (db.assignment.Local(0.2), lambda x, r: np.full(len(x), 0.3)),
        (db.assignment.Uniform(-0.5, 0.5), lambda x, r: r.uniform(-0.5, 0.5, len(x))),
        (db.assignment.Shift(by=1), lambda x, r: r.normal(x["x"] + 1)),
        (db.assignment.Rule("x", sd=0.4, times=0.3), lambda x, r: r.normal(0.3 * x["x"], 0.4)),
        (
            db.assignment.Conditional(lambda t, x: stats.norm.pdf(t, x["x"] - 1, 0.5)),
            lambda x, r: r.normal(x["x"] - 1, 0.5),
        ),
    ],
)
@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_each_assignment_covers_its_own_doses(assignment, doses):
    assert_covers(coverages(linear(assignment=assignment), doses), at_most=0.94)


@pytest.mark.slow
def test_the_guard_keeps_coverage_where_the_rows_that_it_caps_are_the_noisiest():
    model = linear(gps=db.gps.Mixture(1), assignment=db.assignment.Local(0.2))
    assert_covers(coverages(model, lambda x, r: np.full(len(x), 1.5)), at_most=0.97)
    assert "capped" in model.summary()


@pytest.mark.usefixtures("undiagnosed")
def test_a_log_dose_takes_its_assignment_in_the_doses_own_units():
    def logged(n, random, doses=None):
        frame = scenario(n, random, doses)
        return frame.assign(t=np.exp(frame["t"]))

    model = linear(dose_scale="log", assignment=stats.lognorm(H.sd))
    assert_covers(coverages(model, from_h, make=logged), at_most=0.93)


@pytest.mark.parametrize("dose", [0, 2])
@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_coverage_at_a_point_mass_and_off_it(dose):
    def with_zeros(n, random, doses=None):
        x = random.uniform(-2, 2, n)
        t = random.normal(2 + 0.2 * x, 0.5) * (random.uniform(size=n) < expit(1.3 * x))
        t = t if doses is None else np.full(n, doses)
        return pd.DataFrame(
            {"x": x, "t": t, "y": t + random.normal(size=n) * np.exp(x * (1 - t) / 1.5)}
        )

    assert_covers(
        coverages(linear(gps=db.gps.PointMass(0, db.gps.Normal())), dose, make=with_zeros),
        at_most=0.94,
    )


def two_groups(n, seed):
    data = confounded(n, seed)
    return data.assign(
        y=data["t"]
        + data["x"]
        + np.random.default_rng([seed, 1]).normal(size=n) * np.where(data["g"] == "a", 2, 1)
    )


def noisy_groups_coverage(model, replications):
    found = []
    for seed in range(replications):
        data = two_groups(4000, seed)
        test = data[2000:].query("g == 'a'")
        found.append(covered(model.fit(data[:2000]).predict_interval(test), test["y"]).mean())
    return found


@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_groups_get_the_guarantee_each():
    assert_covers(noisy_groups_coverage(linear(groups="g"), 20), at_most=0.94)
    assert_misses(noisy_groups_coverage(linear(), 20), below=0.85)


@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_the_spread_forest_all_but_covers_a_noisy_group_that_nobody_named():
    """No guarantee applies, so the bar is 0.87, against under 0.8 for a constant spread."""
    assert_covers(noisy_groups_coverage(quick(gps=db.gps.Normal()), 12), level=0.87)


@pytest.mark.usefixtures("undiagnosed")
def test_cv_plus_covers_in_a_small_study_with_fewer_unbounded_intervals():
    model = linear(assignment=db.assignment.Shift(by=0.7))
    found = coverages(model, lambda x, r: r.normal(x["x"] + 0.7), replications=30, n=80, folds=5)
    assert_covers(found)
    data = confounded(50)
    split, crossed = (
        table(linear().fit(data, folds=k), data)["unbounded"].mean() for k in (None, 5)
    )
    assert crossed < split


@pytest.mark.usefixtures("undiagnosed")
def test_gamma_covers_under_a_real_hidden_confounder():
    # u shifts the dose's odds so that true weights are within a factor 2 of the fitted ones.
    def hidden(n, random, dose=None):
        u, x = random.uniform(size=n) < 0.5, random.normal(size=n)
        t = random.uniform(size=n) < np.where(u, 0.25, 0.75) if dose is None else np.full(n, dose)
        return pd.DataFrame({"x": x, "t": 1.0 * t, "y": x + t + 3 * u + random.normal(size=n)})

    found = {1: [], 2: []}
    for seed in range(20):
        random = np.random.default_rng(seed)
        model, test = linear(gps=db.gps.Classes(), side="upper").fit(hidden(1500, random)), hidden(
            600, random, 1
        )
        for gamma, each in found.items():
            each.append(covered(model.predict_interval(test, gamma=gamma), test["y"]).mean())
    assert_misses(found[1], below=0.86)
    assert_covers(found[2], at_most=0.97)


@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_effects_are_covered_for_people_in_the_data_and_for_new_ones():
    observed, new = [], []
    for seed in range(12):
        data = confounded(600, seed)
        # The same people at other doses, each time with noise of its own.
        at_5, at_6 = (
            dose
            + 2 * data["x"]
            + (data["g"] == "c")
            + np.random.default_rng([seed, dose]).normal(size=600)
            for dose in (5, 6)
        )
        model = linear().fit(data[:400])
        observed.append(covered(model.observed_effects(data, reference=5), data["y"] - at_5).mean())
        new.append(
            covered(model.predict_effects(data[400:], [6], reference=5), (at_6 - at_5)[400:]).mean()
        )
    assert_covers(observed, at_most=0.94)
    assert_covers(new, at_most=0.9995)


def test_nothing_fitted_or_chosen_sees_the_calibration_outcomes():
    data = confounded(600).assign(y=lambda d: np.exp(d["y"] / 2))
    spoilt = data[300:].assign(y=-data["y"][300:] * 1e3)
    first, second = (
        quick(outcome_scale="auto").fit(data[:300], held, trim=True)
        for held in (data[300:], spoilt)
    )
    assert "chosen on the training rows" in first.summary() and "own scale" not in first.summary()
    np.testing.assert_array_equal(*(ends(table(m, data, adjust=False)) for m in (first, second)))


def test_an_observed_persons_effect_has_not_seen_their_outcome(data):
    changed = data.assign(y=data["y"].mask(data.index == 3, 1e3))
    before, after = (
        linear().fit(d).observed_effects(d, reference=5).to_frame().iloc[3] for d in (data, changed)
    )
    assert before["observed"] - before["lower"] == pytest.approx(after["observed"] - after["lower"])


def test_calibrating_on_training_rows_is_refused(data):
    with pytest.raises(db.InputError, match="voids the guarantee"):
        linear().fit(data, calibration=data[:100])
