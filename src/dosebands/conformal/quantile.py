"""The weighted quantile of the calibration scores."""

import numpy as np
from numpy.typing import ArrayLike

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.conformal.sensitivity import robust_level
from dosebands.errors import InputError

# Sums this close count as tied, so rounding in 0.9 or in the weights cannot move a rank.
# The most it can cost in coverage is the same 1e-12.
TIE = 1e-12


def cutoff(
    scores: ArrayLike,
    weights: ArrayLike,
    test_weights: ArrayLike,
    confidence_level: float,
    *,
    gamma: float = 1.0,
) -> Array:
    """The conformal cutoff for each test weight, in the shape of `test_weights`.

    It is the smallest score at which the weights so far reach `confidence_level` times the
    whole, the test weight included, and +inf if none does. With `gamma` above 1 it holds for
    any true weights within that factor of those given. Memory is linear in the inputs.
    """
    checks.share("confidence_level", confidence_level)
    level = robust_level(confidence_level, gamma)
    values, mass, test_weight = _checked(scores, weights, test_weights)
    if not mass.any():
        return np.full(test_weight.shape, np.inf)[()]
    order = np.argsort(values, kind="stable")
    top = mass.max()
    cumulative = np.cumsum(mass[order] / top)
    with np.errstate(over="ignore"):
        rank = np.searchsorted(cumulative, target_mass(cumulative[-1], test_weight / top, level))
    return np.append(values[order], np.inf)[rank]


def target_mass(total: Array, test_weight: Array, level: float) -> Array:
    """The weight that the scores must gather. Infinite where there is none to gather."""
    return np.where(total > 0, level * (1 - TIE) * (total + test_weight), np.inf)


def first_reaching(cumulative: Array, row: Array, mass_wanted: Array) -> Array:
    """`searchsorted` of each `mass_wanted` in its own row of `cumulative`."""
    count = cumulative.shape[1]
    rank = np.zeros(len(row), dtype=np.intp)
    for bit in reversed(range(count.bit_length())):
        trial = np.minimum(rank + (1 << bit), count)
        rank = np.where(cumulative[row, trial - 1] < mass_wanted, trial, rank)
    return rank


def rows_needed(level: float) -> int:
    """The fewest equally weighted rows that give a finite cutoff."""
    eased = level * (1 - TIE)
    return int(np.ceil(eased / (1 - eased)))


def _checked(scores: ArrayLike, weights: ArrayLike, test: ArrayLike) -> tuple[Array, Array, Array]:
    try:
        values, mass, test_weight = (
            np.asarray(each, dtype=float) for each in (scores, weights, test)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"Scores and weights must be numbers: {error}.") from error
    if values.ndim != 1 or values.shape != mass.shape:
        raise InputError(
            "scores and weights must be flat and equally long, "
            f"but their shapes are {values.shape} and {mass.shape}."
        )
    if np.isnan(values).any():
        raise InputError(f"{np.isnan(values).sum()} scores are NaN. Mend or remove those rows.")
    if not (np.isfinite(mass) & (mass >= 0)).all():
        raise InputError("weights must be finite and not negative. Check the density for zeros.")
    if not (test_weight >= 0).all():
        raise InputError("test_weights must not be negative or NaN. Infinity is allowed.")
    return values, mass, test_weight
