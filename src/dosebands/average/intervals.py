"""Confidence intervals from what each independent unit adds to an estimate's error."""

import numpy as np
from scipy.special import ndtr, stdtrit

from dosebands._utils.arrays import Array


def _degrees(errors: Array) -> Array:
    """Satterthwaite's degrees of freedom: few, if a few units carry the error."""
    squares = (errors / np.maximum(np.abs(errors).max(axis=0), 1e-300)) ** 2
    found = 3 * squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300)
    return np.clip(found, 1, max(1, len(errors) - 1))


def pointwise(estimate: Array, errors: Array, level: float) -> dict[str, Array]:
    se = np.linalg.norm(errors, axis=0)
    half_width = se * stdtrit(_degrees(errors), (1 + level) / 2)
    return {"lower": estimate - half_width, "upper": estimate + half_width, "se": se}


def whole_curve(
    estimate: Array, errors: Array, level: float, draws: int, seed: int
) -> dict[str, Array]:
    """The band that holds at all these doses at once, by a multiplier bootstrap."""
    se = np.linalg.norm(errors, axis=0)
    standard = errors[:, se > 0] / se[se > 0]
    # Normal multipliers need only the errors' covariance, however many units there are.
    values, vectors = np.linalg.eigh(standard.T @ standard)
    noise = np.random.RandomState(seed).normal(size=(draws, len(values)))
    drawn = noise @ (vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
    each = ndtr(np.quantile(np.abs(drawn).max(axis=1, initial=0), level))
    half_width = se * stdtrit(_degrees(errors), max(each, (1 + level) / 2))
    return {"band_lower": estimate - half_width, "band_upper": estimate + half_width}
