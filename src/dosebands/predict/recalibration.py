"""The risk of a 0/1 outcome, recalibrated on the weighted rows near each dose (Platt 1999).

    logit risk = s + a + b s,   s the logit of the model's estimate

The bracket is the Venn-Abers pair (Vovk and Petej 2014): isotonic regression with the test point
taken as a 0, and then as a 1.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logit

from dosebands._utils.arrays import Array, pieces
from dosebands.conformal.venn import platt, venn_abers
from dosebands.outcome.residuals import Residuals
from dosebands.predict.weights import CalibrationWeights, WeightBlock

# Bins of the predicted logit keep the work small. Fixed in 0.2.0.
_MOST_BINS = 25
_ROWS_IN_A_BIN = 40
_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class _Bins:
    """Rows binned by their predicted logit. `events` and `weight` sum over the earlier bins."""

    limits: tuple[float, float]
    edges: Array
    events: Array
    weight: Array
    line: Array

    @classmethod
    def of(cls, residuals: Residuals, weights: CalibrationWeights) -> "_Bins":
        assert residuals.probability is not None
        probability = residuals.probability[weights.span]
        label = np.abs(np.round(residuals.signed[weights.span] + probability, 9))
        # A straight-line model can predict 0 or less, which has no logit.
        limits = max(1e-4, label.mean() / 100), 1 - max(1e-4, (1 - label.mean()) / 100)
        score = _logit(probability, limits)
        count = int(np.clip(len(score) // _ROWS_IN_A_BIN, 2, _MOST_BINS))
        # Rounded, so that equal predictions share a bin whatever their last digits.
        ranked = np.sort(np.round(score, 8))
        edges = np.unique(ranked[np.arange(1, count) * len(score) // count])
        edges = edges[edges > ranked[0]]
        place = np.searchsorted(edges, np.round(score, 8), side="right")
        members = [np.flatnonzero(place == each) for each in range(len(edges) + 1)]
        events, weight = (
            np.column_stack([(weights.values.take(m, axis=1) * v[m]).sum(axis=1) for m in members])
            for v in (label, np.ones(len(label)))
        )
        effective_share = (weights.effective_n / np.maximum(weights.total, 1e-300))[:, None]
        line = platt(
            events * effective_share,
            weight * effective_share,
            np.array([score[m].mean() for m in members]),
        )
        sums = (np.pad(each.cumsum(axis=1), ((0, 0), (1, 0))) for each in (events, weight))
        return cls(limits, edges, next(sums), next(sums), line)


def _logit(probability: Array, limits: tuple[float, float]) -> Array:
    return logit(np.clip(probability, *limits))


def recalibrated(
    estimate: Array, residuals: Residuals, blocks: Iterable[WeightBlock], bracket: bool
) -> Array:
    """The risk, and the ends of its bracket if that is wanted. NaN where no row has weight."""
    risk, lower, upper = np.full((3, len(estimate)), np.nan)
    for block in blocks:
        bins = block.weights.derived("bins", partial(_Bins.of, residuals, block.weights))
        score = _logit(estimate[block.points], bins.limits)
        intercept, slope = bins.line[:, block.which]
        risk[block.points] = expit(score + intercept + slope * score)
        if not bracket:
            continue
        place = np.searchsorted(bins.edges, np.round(score, 8), side="right")
        for number in np.unique(place).tolist():
            in_bin = np.flatnonzero((place == number) & np.isfinite(block.test_weight))
            for chosen in (in_bin[piece] for piece in pieces(len(in_bin), _AT_ONCE)):
                centre, points = block.which[chosen], block.points[chosen]
                lower[points], upper[points] = venn_abers(
                    bins.events[centre], bins.weight[centre], number, block.test_weight[chosen]
                )
    # The smooth risk is read in place of the bracket's own steps, so the bracket reaches to it.
    return np.stack([risk, np.minimum(lower, risk), np.maximum(upper, risk)])
