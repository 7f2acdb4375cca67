"""What the dose's models add to the covariates X, as columns of the debiased regression."""

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.inference.glm import COLLINEAR, NormalEquations, design_matrix

# The expected dose is left to X if X explains this much of it: a variance inflation factor of 100.
# What is left would only single out the few rows at the ends of X's range.
_EXPLAINED = 0.99


def beyond_lines(expected: Array, x: Array) -> Array:
    """The columns of `expected` that are more than a linear function of `x`."""
    if not expected.shape[1]:
        return expected
    residuals = _residuals(expected, np.ones((len(x), 1)), x)
    return expected[:, residuals.var(axis=0) > (1 - _EXPLAINED) * expected.var(axis=0)]


def spline_adjusters(own: Array, expected: Array, group: Array, x: Array) -> Array:
    """Orthogonal columns that span what g(X) = E[B(T) | X], in each group, adds to X.

    g's columns are often all but collinear with X, and rounding would then decide which a
    regression keeps. So they are replaced by the principal components of their residuals on X:

        G R = X C + E,   E'E = V D V',   adjusters = sqrt(n) E V D^(-1/2)

    `own` is B(T), `expected` is G, and R makes B(T) orthonormal. D is then a share of the spline's
    sum of squares, whatever its basis. A component with no share to speak of is left out.
    """
    white = expected @ NormalEquations.of(own, np.ones(len(own))).whitener()
    indicators = np.eye(group.max() + 1)[group]
    by_group = np.hstack([white * inside[:, None] for inside in indicators.T])
    residuals = _residuals(by_group, indicators, x)
    shares, directions = np.linalg.eigh(residuals.T @ residuals)
    kept = shares > COLLINEAR
    return residuals @ (directions[:, kept] * np.sqrt(len(own) / shares[kept]))


def _residuals(columns: Array, intercepts: Array, x: Array) -> Array:
    design = design_matrix(intercepts, x)
    return columns - design @ NormalEquations.of(design, np.ones(len(x))).solve(design.T @ columns)
