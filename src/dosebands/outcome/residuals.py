"""The calibration rows' signed scores, which give quantiles, risks and the mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dosebands._utils.arrays import Array, pieces
from dosebands.data.scales import Scale, back_by_fold
from dosebands.outcome.base import Prediction
from dosebands.stored import stored

# The mean is taken over the scores' averages between these shares, closer in the long tail.
_EDGES = np.array([0.02, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.85, 0.92, 0.96, 0.985, 0.995])
_AT_ONCE = 8192


@stored("residuals", chance="probability")
@dataclass(frozen=True, eq=False)
class Residuals:
    """`signed` is in the calibration's order: the outcome less its estimate, in the side's unit.

    A model with no units of its own is measured by the gaps between its quantiles, never under
    `least`, or by nothing if that is 0. `nodes` and `shares` sum the scores up, and `factor` makes
    the mean, whose values are kept `within` two ends, right on the whole. For a 0/1 outcome,
    `probability` is each row's estimate, and `signed` is in the outcome's units. For a model of the
    whole distribution, `signed` is each outcome's level in it, and the rest is empty.
    """

    signed: Array
    least: float | None
    nodes: Array
    shares: Array
    within: tuple[float, float] = (-np.inf, np.inf)
    factor: float = 1.0
    probability: Array | None = None

    def units(self, at: Prediction) -> tuple[Array, Array]:
        """The scales of a signed score, below and above the median."""
        if not self.least:
            return at.scale_below, at.scale_above
        below, above = (np.maximum(abs(at.median - end), self.least) for end in (at.low, at.high))
        return below, above

    def mean(self, predicted: Prediction, scales: Sequence[Scale]) -> Array:
        """Folds by questions, in the outcome's units, by Duan's smearing."""
        (below, above), total = self.units(predicted), np.zeros(predicted.median.shape)
        back = back_by_fold(scales)
        for some in pieces(len(self.nodes), _AT_ONCE // max(total.size, 1)):
            node, share = self.nodes[some, None, None], self.shares[some, None, None]
            value = back(predicted.median + node * np.where(node > 0, above, below))
            for each in share * np.minimum(np.maximum(value, self.within[0]), self.within[1]):
                total += each
        return self.factor * total

    @classmethod
    def of(
        cls,
        y: Array,
        predicted: Prediction,
        fold: Array,
        scales: Sequence[Scale],
        weight: Array,
        has_units: bool,
        horizon: float,
    ) -> "Residuals":
        """From the rows' outcomes, and the predictions of the fit that has not seen each."""
        least = None if has_units else 0.1 * float(np.abs(predicted.high - predicted.median).mean())
        found = cls(y, least, y[:0], y[:0])
        gap = by_fold(fold, [scale.forward(y) for scale in scales]) - predicted.median
        below, above = found.units(predicted)
        signed = gap / np.where(gap > 0, above, below)
        order = np.argsort(signed, kind="stable")
        ranked, share = signed[order], weight[order] / weight.sum()
        # An outcome below the scale's domain scores -inf. For the mean it counts as the lowest.
        ranked = np.maximum(ranked, ranked[np.isfinite(ranked)].min(initial=0))
        # A row that straddles an edge is shared between its two sides.
        so_far, edges = np.append(0, np.cumsum(share)), np.concatenate([[0], _EDGES, [1]])
        sums = np.diff(np.interp(edges, so_far, np.append(0, np.cumsum(ranked * share))))
        rescaled = any(scale.name for scale in scales) and y.min() >= 0 and y.any()
        within = (0.0, horizon) if rescaled or np.isfinite(horizon) else found.within
        found = cls(signed, least, sums / np.diff(edges), np.diff(edges), within)
        if not rescaled or np.isfinite(horizon):
            return found
        total = weight @ by_fold(
            fold, found.mean(Prediction(*np.stack([predicted] * len(scales), 1)), scales)
        )
        return replace(found, factor=float(weight @ y / total)) if 0 < total < np.inf else found


def by_fold(fold: Array, values: Sequence[Array] | Array) -> Array:
    """Each row's value from the array of its own fold."""
    return np.asarray(values)[fold, np.arange(len(fold))]
