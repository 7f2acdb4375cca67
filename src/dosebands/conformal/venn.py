"""Calibration of a predicted chance, on rows that have been put into bins by that chance."""

import numpy as np
from scipy.special import expit

from dosebands._utils.arrays import Array

# How far the line may stray from "already calibrated" without evidence: 1 / sd squared.
_PRIOR = np.array([1 / 0.35**2, 1 / 0.2**2])


def venn_abers(events: Array, weight: Array, place: int, test_weight: Array) -> tuple[Array, Array]:
    """The isotonic fit at bin `place`, with the question added as a 0 and as a 1 (Vovk, Petej).

    `events` and `weight` are questions by bins + 1: the sums over the earlier bins.
    """
    gained, weighed = (
        each[:, None, place + 1 :] - each[:, : place + 1, None] for each in (events, weight)
    )
    test_weight = test_weight[:, None, None]
    whole = np.maximum(weighed + test_weight, 1e-300)
    low, high = (
        ((gained + label * test_weight) / whole).min(axis=2).max(axis=1) for label in (0, 1)
    )
    return low, high


def platt(events: Array, weight: Array, logit: Array) -> Array:
    """For sets by bins, the shift and tilt of the logit that fit best: 2 by sets."""
    line = np.zeros((2, len(weight)))
    for _ in range(25):
        probability = expit(logit + line[0, :, None] + line[1, :, None] * logit)
        miss, variance = events - weight * probability, weight * probability * (1 - probability)
        score = np.stack([miss.sum(axis=1), (miss * logit).sum(axis=1)]) - _PRIOR[:, None] * line
        a, b, c = ((variance * logit**power).sum(axis=1) for power in range(3))
        a, c = a + _PRIOR[0], c + _PRIOR[1]
        step = np.stack([c * score[0] - b * score[1], a * score[1] - b * score[0]])
        step /= a * c - b * b
        line += step / np.maximum(1, 2 * np.abs(step).max(axis=0))
    return line
