"""Tiny samples, odd doses, odd outcomes and extreme weights."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dosebands as db
from tests.helpers import assert_covers, confounded, covered, ends, linear, quick, table, with_doses

ZERO = db.outcome.KnownMean(lambda t, x: 0 * t)


def equal_weights(**settings):
    return linear(outcome_model=ZERO, assignment=db.assignment.Observed(), **settings)


@pytest.mark.parametrize(
    "rows, level, side, needed", [(5, 0.9, "both", 9), (20, 0.99, "upper", 99)]
)
def test_too_few_calibration_rows(rows, level, side, needed, data):
    with pytest.warns(db.DoseBandsWarning, match=f"{rows} calibration rows.*at least {needed}"):
        model = equal_weights(confidence_level=level, side=side).fit(data[rows:], data[:rows])
    frame = table(model, data)
    assert np.isposinf(frame["upper"]).all() and frame["unbounded"].all()
    assert frame["reason"].str.contains("too few calibration rows").all()


def test_nine_rows_give_the_largest_score_even_when_weights_are_equal_only_up_to_rounding(data):
    known = db.gps.Known(lambda t, x: stats.norm.pdf(t, 5, 2))
    model = linear(outcome_model=ZERO, gps=known, assignment=db.assignment.Normal(5, 2))
    frame = table(model.fit(data[9:], data[:9]), data, np.linspace(3, 7, 30))
    assert_allclose(frame["upper"], data["y"][:9].abs().max(), rtol=1e-14)


@pytest.mark.parametrize("rows", [8, 12, 24])
def test_the_defaults_cope_with_a_handful_of_rows(rows):
    data = confounded(rows)
    assert not np.isnan(ends(table(db.ConformalDoseResponse("y", "t").fit(data), data))).any()


def test_impossible_doses(data):
    with pytest.raises(db.InputError, match="but 3 of 400"):
        linear(dose_scale="log").fit(data.assign(t=data["t"].where(data.index > 2, 0)))
    with pytest.raises(db.InputError, match="1 of 2 in doses"):
        linear(dose_scale="log").fit(data).predict_bands(data, [0, 1])
    with pytest.raises(db.InputError, match="constant"):
        linear().fit(data.assign(t=3))
    with pytest.raises(db.InputError, match="fix the dose"):
        quick().fit(data.assign(t=data["x"] + data["z"]))
    with pytest.raises(db.InputError, match="too few"):
        linear().fit(data[:4])


@pytest.mark.parametrize(
    "assignment", [db.assignment.Local(), db.assignment.Normal(5, 0.5), db.assignment.Marginal()]
)
def test_a_dose_far_outside_the_data_is_flagged(assignment, data):
    frame = table(linear(assignment=assignment).fit(data), data, [-50, 1e6, 1e200])
    assert frame["reason"].str.contains("dose outside the data").all()
    assert not np.isnan(ends(frame)).any()


def test_a_dose_that_the_assignment_never_gives_is_flagged(data):
    frame = table(linear(assignment=db.assignment.Uniform(4, 6)).fit(data), data, [5, 6.5])
    assert frame["reason"].str.contains("outside the assignment").tolist() == [False, True] * 400


@pytest.mark.parametrize(
    "kind, words, doses",
    [
        ("zeros", "point mass at 0", [0, 1]),
        ("rounded", "5 dose classes", [4, 6]),
        ("named", "3 dose classes", ["low", "high"]),
    ],
)
def test_point_masses_and_classes_are_recognised(kind, words, doses):
    data = with_doses(confounded(1000), kind)
    model = quick().fit(data)
    assert words in model.summary()
    frame = table(model, data, doses)
    assert frame["dose"].tolist()[:2] == doses
    assert frame["unbounded"].mean() < 0.1 and not np.isnan(ends(frame)).any()


def test_a_dose_between_classes_is_unbounded(data):
    assert table(quick().fit(with_doses(data, "rounded")), data, [4.5])["unbounded"].all()


def test_a_normal_gps_on_a_point_mass_is_remarked_on(data):
    assert "cannot describe" in linear().fit(with_doses(data, "zeros")).summary()


def test_ties_too_small_for_a_point_mass_give_no_spike():
    data = confounded(1000)
    data["t"] = data["t"].mask(data.index % 25 == 0, 5.0).round(1)
    sigmas = quick().fit(data)._fitted[0].weighting.gps[0].sigmas
    assert sigmas.min() > 0.05


@pytest.mark.parametrize("kind", ["zeros", "binary"])
@pytest.mark.slow
def test_tied_outcomes_are_covered(kind):
    """False-alarm rate 0.001."""
    coverages = []
    for seed in range(12):
        data = confounded(1400, seed)
        data["y"] = (data["y"] - 7.9).clip(lower=0) if kind == "zeros" else 1 * (data["y"] > 5)
        scale = ["asinh", "log1p", None][seed % 3]
        model = quick(gps=db.gps.Normal(), assignment=db.assignment.Observed(), outcome_scale=scale)
        bands = model.fit(data[:1000], calibration_share=0.5).predict_interval(data[1000:])
        coverages.append(covered(bands, data["y"][1000:]).mean())
    assert_covers(coverages, at_most=0.97)


def test_an_outcome_of_zeros_and_ones_is_not_a_probit(data):
    data["y"] = 1 * (data["y"] > 5)
    estimate = quick().fit(data).predict_interval(data).to_frame()["estimate"]
    assert estimate.mean() == pytest.approx(data["y"].mean(), abs=0.07)
    assert estimate.between(-0.5, 1.5).all()


@pytest.mark.parametrize(
    "model", [db.outcome.Bart(), db.outcome.Bart("predictive"), db.outcome.LinearQuantile()]
)
def test_a_constant_outcome_gives_that_constant(model, data):
    fitted = linear(outcome_model=model, outcome_scale="auto").fit(data.assign(y=0.3))
    assert (ends(table(fitted, data[:9], [5])) == 0.3).all()
    assert "outcome is constant" in fitted.summary()


@pytest.mark.parametrize("tiny", [1e-320, 0.0])
def test_a_vanishing_gps_gives_no_nan(tiny, data):
    gps = db.gps.Known(lambda t, x: np.where(t > 7, tiny, stats.norm.pdf(t, 5, 1.2)))
    with pytest.warns(db.DoseBandsWarning, match="next to no chance"):
        model = linear(gps=gps, assignment=db.assignment.Uniform(4, 6)).fit(data)
    frame = table(model, data, [5, 7.5])
    assert not np.isnan(ends(frame)).any() and not frame["unbounded"][::2].any()
    assert not frame["effective_n"].isna().any()
    local = table(model.reweight(assignment=db.assignment.Local()), data, [7.5])
    assert (local["reason"] != "").all()


def test_the_scale_of_the_weights_does_not_matter(data):
    first, second = (
        linear(gps=db.gps.Known(lambda t, x, k=k: k * stats.norm.pdf(t, 5 + x["x"]))).fit(data)
        for k in (1, 1e6)
    )
    assert_array_equal(ends(table(first, data)), ends(table(second, data)))


def test_crossed_ends_are_flagged_and_counted(data):
    # Far too wide for most, so the cutoff is negative; crossed for those with z under 0.05.
    def quantile(t, x, level):
        return t + 2 * x["x"] + np.where(x["z"] < 0.05, -1, 30) * (level - 0.5)

    model = linear(outcome_model=db.outcome.KnownQuantiles(quantile)).fit(data[200:], data[:200])
    bands = model.predict_bands(data[data["x"].abs() < 1], [5])
    frame = bands.to_frame()
    crossed = frame["reason"].str.contains("crossed")
    assert (frame["lower"] <= frame["upper"]).all()
    assert crossed.tolist() == (data["z"][frame["id"]] < 0.05).tolist()
    assert f"{crossed.sum()} × ends crossed" in bands.summary()
    assert f"{(data['z'][:200] < 0.05).sum()} calibration rows have crossed" in model.summary()


def test_only_stated_bounds_cut_an_interval_and_it_stays_counted(data):
    frame = table(linear(outcome_bounds=(-20, 30)).fit(data), data[:1], [50])
    assert frame[["lower", "upper", "unbounded"]].to_numpy().tolist() == [[-20, 30, True]]
    assert "shown at outcome_bounds" in frame["reason"][0]


@pytest.mark.parametrize("gps", [lambda v: db.gps.Known(v), lambda v: v])
def test_gps_values_at_the_observed_doses_are_not_enough(gps):
    with pytest.raises(db.InputError, match=r"function of \(t, x\)"):
        linear(gps=gps(np.ones(400)))


@pytest.mark.parametrize(
    "density, words",
    [
        (lambda t, x: -t, "negative"),
        (lambda t, x: t[:3], "one number"),
        (lambda t, x: t * np.nan, "NaN"),
    ],
)
def test_a_faulty_density_is_named(density, words, data):
    with pytest.raises(db.InputError, match=words):
        linear(gps=db.gps.Known(density)).fit(data)


@pytest.mark.parametrize(
    "assignment, people", [(db.assignment.Marginal(), 150_000), (db.assignment.Local(), 250)]
)
@pytest.mark.slow
def test_memory_is_linear_in_questions_and_calibration_rows(assignment, people, monkeypatch):
    # Under Local, the fit's own checks would take half a minute.
    monkeypatch.setattr("dosebands.diagnose.diagnostics._MOST_ROWS", 200)
    model = linear(assignment=assignment).fit(confounded(1000), confounded(150_000, seed=1))
    questions = confounded(people, seed=2)
    tracemalloc.start()
    assert len(model.predict_interval(questions)) == people
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # questions by rows would be 300 MB for the smaller case
