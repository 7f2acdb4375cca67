"""The risk of a 0/1 outcome, calibrated among the rows that speak for each dose."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logit

from dosebands._utils.arrays import Array, pieces
from dosebands.conformal.venn import platt, venn_abers
from dosebands.fit.residuals import Residuals
from dosebands.predict.points import TestPoints
from dosebands.predict.weights import CalibrationWeights

_MOST_BINS = 25
_ROWS_IN_A_BIN = 40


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


def calibrated(points: TestPoints, bracket: bool = False) -> Array:
    """The risk, and the ends of its bracket if that is wanted. NaN where no row speaks."""
    found, residuals = np.full((3, len(points)), np.nan), points.fit.residuals
    assert residuals is not None
    for block in points.blocks():
        bins = block.weights.derived("bins", partial(_Bins.of, residuals, block.weights))
        score = _logit(points.fold_predictions.estimate[block.questions], bins.limits)
        shift, tilt = bins.line[:, block.which]
        found[:, block.questions] = expit(score + shift + tilt * score)
        place = np.searchsorted(bins.edges, np.round(score, 8), side="right")
        for each in np.unique(place).tolist() if bracket else []:
            inside = np.flatnonzero((place == each) & np.isfinite(block.test_weight))
            for some in (inside[piece] for piece in pieces(len(inside), 2000)):
                sums = bins.events[block.which[some]], bins.weight[block.which[some]]
                found[1:, block.questions[some]] = venn_abers(*sums, each, block.test_weight[some])
    # The smooth risk is read in place of the bracket's own steps, so the bracket reaches to it.
    found[1], found[2] = np.minimum(found[1], found[0]), np.maximum(found[2], found[0])
    return found
