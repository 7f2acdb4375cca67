"""The debiased regression's adjusters: their span, and what must not decide it."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyvander

from dosebands.population.adjusters import spline_adjusters


def projected(y, *blocks):
    design = np.hstack(blocks)
    return design @ np.linalg.lstsq(design, y, rcond=None)[0]


@pytest.fixture
def columns():
    """A cubic of the dose, and its mean given x, as under a normal GPS."""
    random = np.random.default_rng(0)
    x = random.normal(size=(400, 2))
    usual, group = x @ [0.4, 0.2], random.integers(2, size=400)
    own = polyvander(usual + random.normal(size=400), 3)
    expected = np.column_stack([np.ones(400), usual, usual**2 + 1, usual**3 + 3 * usual])
    return own, expected, group, x


def test_they_are_orthogonal_and_span_each_groups_expected_spline(columns):
    own, expected, group, x = columns
    adjusters, indicators = spline_adjusters(*columns), np.eye(2)[group]
    np.testing.assert_allclose(adjusters.T @ adjusters / 400, np.eye(5), atol=1e-9)
    by_group = [expected * indicators[:, [k]] for k in range(2)]
    np.testing.assert_allclose(
        projected(own, adjusters, indicators, x), projected(own, *by_group, x), atol=1e-9
    )


@pytest.mark.parametrize("bend", [1e-3, 1e-4, 3e-5, 1e-5, 1e-6])
def test_a_column_all_but_collinear_is_judged_alike_in_any_basis(columns, bend):
    own, expected, group, x = columns
    expected[:, 1] += bend * np.sin(3 * x[:, 0])
    other = np.random.default_rng(1).normal(size=(4, 4)) * [1, 10, 100, 1000]
    first, second = (
        spline_adjusters(own @ basis, expected @ basis, group, x) for basis in (np.eye(4), other)
    )
    np.testing.assert_allclose(projected(own, first), projected(own, second), atol=1e-7)
