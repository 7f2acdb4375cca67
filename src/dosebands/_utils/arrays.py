"""Small array helpers that every layer shares."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Array: TypeAlias = NDArray[Any]

# A divisor's floor. It only keeps 0 / 0 from giving NaN.
TINY = 1e-300
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def pieces(count: int, size: int) -> Iterator[slice]:
    """Consecutive slices of at most `size` that cover `count` items."""
    size = max(1, size)
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def log_normal(value: Any, mean: Any, sd: Any) -> Array:
    with np.errstate(over="ignore"):
        return -0.5 * ((value - mean) / sd) ** 2 - np.log(sd) - _LOG_ROOT_TWO_PI


def safe_log(values: Any) -> Array:
    """The log, with log(0) = -inf and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(values, dtype=float))


def relative_weights(log_weights: Array) -> Array:
    """Weights from their logs, the largest being 1. All zero if every log is -inf."""
    top = log_weights.max(initial=-np.inf)
    return np.exp(log_weights - top) if np.isfinite(top) else np.zeros(log_weights.shape)


def effective_size(weights: Array) -> Array:
    """Kish's effective sample size along the last axis."""
    squares = np.square(weights).sum(axis=-1)
    return weights.sum(axis=-1) ** 2 / np.where(squares > 0, squares, 1.0)


def weighted_quantile(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """The first value at which the weight so far reaches each level. NaN if there is no weight."""
    if not weights.any():
        return np.full(len(levels), np.nan)
    order = np.argsort(values)
    gathered = np.cumsum(weights[order])
    return values[order[np.searchsorted(gathered, gathered[-1] * np.asarray(levels))]]


def even_draws(position: Array) -> Array:
    """Numbers that fill 0 to 1 evenly, by the golden ratio. They stand in for random ones."""
    return (position + 1) * ((5**0.5 - 1) / 2) % 1


def in_turn(values: Array | Sequence[Array]) -> Array:
    """The mean over the first axis, added in an order that the batch cannot change."""
    return reduce(np.add, values) / len(values)


def by_fold(fold: Array, values: Sequence[Array] | Array) -> Array:
    """Each row's value from the array of its own fold."""
    return np.asarray(values)[fold, np.arange(len(fold))]


def normal_scores(values: Array) -> Array:
    """The normal quantile of each value's mid-rank."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / len(values))[place]


def standardised(values: Array) -> Array:
    return (values - values.mean()) / max(values.std(), TINY**0.5)


def nelson_aalen(time: Array, event: Array) -> Array:
    """The cumulative hazard at each row's own time: the sum so far of events over rows at risk."""
    _, place, counts = np.unique(time, return_inverse=True, return_counts=True)
    return np.cumsum(np.bincount(place, event) / np.cumsum(counts[::-1])[::-1])[place]
