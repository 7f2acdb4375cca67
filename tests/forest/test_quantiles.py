import numpy as np
import pytest

from dosebands.forest.quantiles import Draws, Turnover

SHAPES = {
    "smooth": lambda values: values,
    "tied": lambda values: values.round(1),
    "long-tailed": lambda values: np.sinh(3 * values),
    "far from zero": lambda values: values - 1e6,
    "all zero": lambda values: 0 * values,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("size", [(2, 7), (3, 12_000), (2001, 7), (2000, 40), (11_000, 3)])
@pytest.mark.parametrize("levels", [(0.05, 0.95), (0.9, 0.9), (0.51, 0.49), (0.0001, 0.9999)])
@pytest.mark.slow
def test_quantiles_are_numpys_as_the_draws_change(shape, size, levels):
    random, (count, people) = np.random.default_rng(0), size
    values = SHAPES[shape](random.normal(size=size))
    draws = Draws(values.copy())
    # A few draws nudged, none, a few thrown far, many moved, and a few past the coarse scale.
    for share, shift in [
        (0.01, 0.1),
        (0, 0),
        (0.03, 2),
        (0.03, -2),
        (0.6, 0.5),
        (0.01, 1e7),
        (0, 0),
    ]:
        expected = np.quantile(values, levels, axis=0)
        np.testing.assert_allclose(draws.quantiles(levels), expected, rtol=1e-11, atol=1e-11)
        moved = np.flatnonzero(random.random(count) < share)
        values[moved] += shift * random.random((len(moved), people))
        draws.put(moved, values[moved])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("size", [(3, 4000), (2001, 1), (500, 90)])
@pytest.mark.parametrize("levels", [(0.05, 0.95), (0.5, 0.5), (0.0001, 0.9999)])
def test_quantiles_are_numpys_at_each_dose_of_a_run(shape, size, levels):
    random, (count, people) = np.random.default_rng(1), size
    first = SHAPES[shape](random.normal(size=size))
    values, replaced, later = first.copy(), [], []
    expected = [np.quantile(values, levels, axis=0)]
    # Some draws change twice, and the last changes throw the quantiles past the coarse scale.
    for share, shift in [(0.02, 0.5), (0, 0), (0.1, -1), (0.1, 1), (0.3, 1e7), (0.3, -1e9)]:
        replaced.append(np.flatnonzero(random.random(count) < share))
        values[replaced[-1]] += shift * random.random((len(replaced[-1]), people))
        later.append(values[replaced[-1]])
        expected.append(np.quantile(values, levels, axis=0))
    draws = Draws(first, room=2 * count)
    for doses in (7, 5, 2, 1):
        coming = np.vstack([first[:0], *later[: doses - 1]])
        found = draws.along(levels, coming, Turnover.of(count, replaced[: doses - 1]))
        np.testing.assert_allclose(found.swapaxes(0, 1), expected[:doses], rtol=1e-9, atol=1e-11)
