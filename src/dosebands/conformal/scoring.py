"""Scores from predictions, and intervals from cutoffs.

The absolute score is the quantile score with both quantiles set to the mean.
"""

import numpy as np
from numpy.typing import ArrayLike

from dosebands._utils import checks
from dosebands._utils.arrays import Array

SIDES = ("both", "upper", "lower")

_ROUNDING = 4 * np.finfo(float).eps


def scores(outcome: ArrayLike, low: ArrayLike, high: ArrayLike, side: str = "both") -> Array:
    """How far each outcome lies outside its quantiles. Pass the mean twice for |y - mean|."""
    checks.one_of("side", side, SIDES)
    above, below = np.subtract(outcome, high), np.subtract(low, outcome)
    return np.maximum(above, below) if side == "both" else above if side == "upper" else below


def interval(
    low: ArrayLike, high: ArrayLike, cutoffs: ArrayLike, side: str = "both"
) -> tuple[Array, Array]:
    """The closed interval of outcomes whose score is at most the cutoff: (lower, upper)."""
    checks.one_of("side", side, SIDES)
    lower, upper = -_extended(np.negative(low), cutoffs), _extended(np.asarray(high), cutoffs)
    if side == "upper":
        lower = np.full(lower.shape, -np.inf)
    if side == "lower":
        upper = np.full(upper.shape, np.inf)
    return lower + 0.0, upper


def _extended(start: Array, cutoffs: ArrayLike) -> Array:
    # Rounded outward: otherwise an outcome tied with the end, such as a 0, can fall outside.
    slack = np.where(np.equal(cutoffs, 0), 0.0, _ROUNDING * (np.abs(start) + np.abs(cutoffs)))
    return start + np.asarray(cutoffs) + slack


def quantile_levels(level: float, side: str) -> tuple[float, float]:
    """The low and high quantiles to fit. A one-sided band has one, given twice."""
    if side == "both":
        return (1 - level) / 2, 1 - (1 - level) / 2
    return (level, level) if side == "upper" else (1 - level, 1 - level)


def pinball(outcome: Array, lower: Array, upper: Array, level: float, side: str) -> Array:
    """Pinball loss per row. For two sides it is the interval score times alpha / 2."""
    low, high = quantile_levels(level, side)
    ends = {"both": [(lower, low), (upper, high)], "upper": [(upper, high)]}
    loss = np.zeros(np.shape(outcome))
    for end, tau in ends.get(side, [(lower, low)]):
        loss += np.maximum(tau * (outcome - end), (tau - 1) * (outcome - end))
    return loss
