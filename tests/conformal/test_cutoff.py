import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dosebands as db
from dosebands.conformal import cutoff, interval, scores
from dosebands.conformal.quantile import first_reaching, rows_needed
from tests.helpers import linear

ROWS = st.lists(st.tuples(st.integers(-4, 4), st.integers(0, 12)), max_size=30)
LEVELS = st.integers(1, 99).map(lambda percent: Fraction(percent, 100))


def exact(rows, own, level, gamma=Fraction(1)):
    """The definition, word for word, in fractions."""
    for value in sorted({score for score, _ in rows}):
        below = sum(weight for score, weight in rows if score <= value) / gamma
        above = sum(weight for score, weight in rows if score > value) * gamma
        if below > 0 and below >= level * (below + above + own * gamma):
            return value
    return np.inf


@settings(max_examples=500, deadline=None)
@given(ROWS, st.integers(0, 12), LEVELS, st.sampled_from([1, 0.1, 1 / 3, 1e6, 1e-300, 1e300]))
def test_equals_exact_fractions_at_any_scale_of_weights(rows, own, level, unit):
    values, weights = np.array(rows, dtype=float).reshape(-1, 2).T
    assert cutoff(values, weights * unit, own * unit, float(level)) == exact(rows, own, level)


@settings(max_examples=300, deadline=None)
@given(ROWS, st.integers(0, 12), LEVELS, st.integers(4, 16))
def test_gamma_equals_the_rule_of_jin_ren_and_candes(rows, own, level, quarters):
    values, weights = np.array(rows, dtype=float).reshape(-1, 2).T
    found = cutoff(values, weights, own, float(level), gamma=quarters / 4)
    assert found == exact(rows, own, level, Fraction(quarters, 4))


@pytest.mark.parametrize("percent", [50, 70, 80, 90, 95, 99])
def test_equal_weights_give_the_split_conformal_rank(percent):
    for n in [*range(1, 220), 99_999]:
        rank = -(-(n + 1) * percent // 100)
        found = cutoff(np.arange(n, 0, -1), np.full(n, 0.1), 0.1, percent / 100)
        assert found == (rank if rank <= n else np.inf)
        assert (n >= rows_needed(percent / 100)) == (rank <= n)


def test_the_result_has_the_shape_of_the_test_weights():
    found = cutoff([1, 2, 3], [1, 1, 1], [[0, 1], [3, np.inf]], 0.5)
    assert found.tolist() == [[2, 2], [3, np.inf]]


@given(st.lists(st.integers(0, 3), min_size=1, max_size=20), st.integers(-1, 70))
def test_the_search_by_rows_is_searchsorted(weights, needed):
    cumulative = np.cumsum([weights, weights[::-1]], axis=1)
    found = first_reaching(cumulative, np.array([0, 1]), np.full(2, needed))
    assert found.tolist() == [np.searchsorted(row, needed) for row in cumulative]


@pytest.mark.parametrize(
    "arguments, words",
    [
        (([1, 2], [1], 1, 0.9), "equally long"),
        (([1, np.nan], [1, 1], 1, 0.9), "NaN"),
        (([1, 2], [1, -1], 1, 0.9), "not negative"),
        (([1, 2], [1, 1], np.nan, 0.9), "test_weights"),
        (([1, 2], [1, 1], 1, 90), "between 0 and 1"),
        ((["a"], [1], 1, 0.9), "must be numbers"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(db.InputError, match=words):
        cutoff(*arguments)


@pytest.mark.parametrize(
    "side, score, expected",
    [("both", 2, (-1, 5)), ("upper", 2, (-np.inf, 5)), ("lower", -4, (5, np.inf))],
)
def test_scores_and_intervals_by_side(side, score, expected):
    assert scores(5, 1, 3, side) == score
    assert interval(1, 3, score, side) == pytest.approx(expected)


@given(*[st.floats(-1e6, 1e6)] * 2)
def test_an_outcome_whose_score_is_the_cutoff_lies_inside(outcome, mean):
    lower, upper = interval(mean, mean, scores(outcome, mean, mean))
    assert lower <= outcome <= upper


def test_memory_is_linear():
    values = np.random.default_rng(0).random((3, 150_000))
    tracemalloc.start()
    cutoff(*values, 0.9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * values[0].nbytes


@pytest.mark.parametrize("gamma", [1, 1.3])
@pytest.mark.parametrize("folds", [None, 3])
def test_a_models_band_is_the_public_cutoff_of_its_endpoints(folds, gamma, data):
    """Weights, scores and endpoints are all worked out here, from known functions."""

    def mean(t, x):
        return t + 2 * x["x"]

    def density(t, x):
        return stats.norm.pdf(t, 5 + 0.6 * x["x"], 1.1)

    data, target = data.assign(w=1 + data["z"]), stats.norm(5, 0.7)
    parts = {"outcome_model": db.outcome.KnownMean(mean), "gps": db.gps.Known(density)}
    model = linear(assignment=target, weights="w", **parts)
    model.fit(*([data] if folds else [data[:100], data[100:]]), folds=folds)
    held, people = data if folds else data[100:], data[:40]

    def weight(rows):
        return rows["w"] * target.pdf(rows["t"]) / density(rows["t"], rows)

    errors = (held["y"] - mean(held["t"], held)).abs()
    expected = cutoff(errors, weight(held), weight(people), 0.9, gamma=gamma)
    found = model.predict_interval(people, gamma=gamma).to_frame()
    np.testing.assert_allclose(found["upper"] - found["estimate"], expected, rtol=1e-9)
