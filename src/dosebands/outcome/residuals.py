"""A model of a few quantiles becomes a whole distribution through its held-out residuals.

On the fitted scale g, with median m(x, t) and a unit u(x, t) on each side of it,

    g(Y) = m(x, t) + u(x, t) R

where R has the empirical distribution of the calibration rows' signed scores. The mean is Duan's
(1983) smearing estimate: the average over R of the inverse of g.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dosebands._utils.arrays import Array, by_fold, pieces
from dosebands.data.outcome import OutcomeKind
from dosebands.data.scales import Scale, back_by_fold
from dosebands.outcome.base import Prediction
from dosebands.outcome.distribution import PredictiveDistribution
from dosebands.stored import stored

# Smearing uses the scores' averages between these quantile levels, closer in the long tail.
_EDGES = np.array([0.02, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.85, 0.92, 0.96, 0.985, 0.995])
# Where quantiles meet or cross, a unit is still this share of the usual distance between them.
_LEAST_UNIT = 0.1
# Values worked on at once, so that they stay in the processor's cache.
_AT_ONCE = 8192


@stored("residuals", chance="probability")
@dataclass(frozen=True, eq=False)
class Residuals:
    """`signed` is in the calibration's order: the outcome less its estimate, in the side's unit.

    A model with no units of its own is measured by the gaps between its quantiles, never under
    `least`, or by nothing if that is 0. `nodes` and `shares` sum the scores up, and `factor` makes
    the mean, whose values are kept `within` two ends, right on the whole. For a 0/1 outcome,
    `probability` is each row's estimate, and `signed` is in the outcome's units. For a model of the
    whole distribution, `signed` is each outcome's PIT value, and the rest is empty.
    """

    signed: Array
    least: float | None
    nodes: Array
    shares: Array
    within: tuple[float, float] = (-np.inf, np.inf)
    factor: float = 1.0
    probability: Array | None = None
    # Scores with no units are on their fold's scale. If those differ, each has its own nodes.
    nodes_by_scale: dict[str, Array] | None = None

    def units(self, predicted: Prediction) -> tuple[Array, Array]:
        """The scales of a signed score, below and above the median."""
        if not self.least:
            return predicted.scale_below, predicted.scale_above
        below = np.maximum(abs(predicted.median - predicted.low), self.least)
        return below, np.maximum(abs(predicted.median - predicted.high), self.least)

    def mean(self, predicted: Prediction, scales: Sequence[Scale]) -> Array:
        """The smearing estimate: folds by test points, in the outcome's units."""
        if self.nodes_by_scale is not None:
            means = [
                replace(self, nodes=self.nodes_by_scale[str(scale.name)], nodes_by_scale=None).mean(
                    Prediction(*(each[k : k + 1] for each in predicted)), [scale]
                )
                for k, scale in enumerate(scales)
            ]
            return np.vstack(means)
        (below, above), total = self.units(predicted), np.zeros(predicted.median.shape)
        back = back_by_fold(scales)
        for piece in pieces(len(self.nodes), _AT_ONCE // max(total.size, 1)):
            node, share = self.nodes[piece, None, None], self.shares[piece, None, None]
            value = back(predicted.median + node * np.where(node > 0, above, below))
            for term in share * np.minimum(np.maximum(value, self.within[0]), self.within[1]):
                total += term
        return self.factor * total

    @classmethod
    def of_pit_values(cls, pit: Array) -> "Residuals":
        return cls(signed=pit, least=None, nodes=pit[:0], shares=pit[:0])

    @classmethod
    def of(
        cls,
        y: Array,
        predicted: Prediction,
        fold: Array,
        scales: Sequence[Scale],
        weight: Array,
        has_units: bool,
        kind: OutcomeKind,
    ) -> "Residuals":
        """From the rows' outcomes, and the predictions of the fit that has not seen each."""
        usual_gap = float(np.abs(predicted.high - predicted.median).mean())
        least = None if has_units else _LEAST_UNIT * usual_gap
        gap = by_fold(fold, [scale.forward(y) for scale in scales]) - predicted.median
        below, above = cls(y, least, y[:0], y[:0]).units(predicted)
        signed = gap / np.where(gap > 0, above, below)
        nodes, shares = _binned(signed, weight)

        rescaled = any(scale.name for scale in scales) and y.min() >= 0 and y.any()
        is_time = np.isfinite(kind.horizon)
        within = (0.0, kind.horizon) if rescaled or is_time else (-np.inf, np.inf)
        residuals = cls(signed, least, nodes, shares, within)
        names = np.array([str(scale.name) for scale in scales])
        if least == 0 and len(set(names[fold])) == len(set(names)) > 1:
            own = {name: names[fold] == name for name in sorted(set(names.tolist()))}
            by_scale = {name: _binned(signed[each], weight[each])[0] for name, each in own.items()}
            residuals = replace(residuals, nodes_by_scale=by_scale)
        if rescaled and not is_time:
            by_every_fold = Prediction(*np.stack([predicted] * len(scales), 1))
            total = weight @ by_fold(fold, residuals.mean(by_every_fold, scales))
            if 0 < total < np.inf:
                residuals = replace(residuals, factor=float(weight @ y / total))
        if not kind.mean_is_risk:
            return residuals
        probability = by_fold(fold, [scale.back(predicted.median) for scale in scales])
        return replace(residuals, signed=y - probability, probability=probability)


def _binned(signed: Array, weight: Array) -> tuple[Array, Array]:
    """The mean score between each pair of `_EDGES`, and the share of the weight there."""
    order = np.argsort(signed, kind="stable")
    ranked, share = signed[order], weight[order] / weight.sum()
    # An outcome below the scale's domain scores -inf. For the mean it counts as the lowest.
    ranked = np.maximum(ranked, ranked[np.isfinite(ranked)].min(initial=0))
    # A row that straddles an edge is shared between its two sides.
    so_far, edges = np.append(0, np.cumsum(share)), np.concatenate([[0], _EDGES, [1]])
    sums = np.diff(np.interp(edges, so_far, np.append(0, np.cumsum(ranked * share))))
    return sums / np.diff(edges), np.diff(edges)


@dataclass(frozen=True, eq=False)
class ResidualDistribution(PredictiveDistribution):
    """`predicted` is on `scale`, with a leading axis of replicates. `errors` gives draws to add."""

    predicted: Prediction
    scale: Scale
    residuals: Residuals
    errors: Callable[[], Array]

    def draws(self) -> "ResidualDistribution":
        median, low, high, below, above = self.predicted
        moves = np.concatenate([np.zeros(median.shape), self.errors()])
        below, above = (np.broadcast_to(each, moves.shape) for each in (below, above))
        moved = Prediction(median + moves, low + moves, high + moves, below, above)
        return replace(self, predicted=moved)

    def mean(self) -> Array:
        median = self.predicted.median
        if self.residuals.probability is not None:
            return np.clip(self.scale.back(median), 0, 1)
        flat = Prediction(*(each.reshape(1, -1) for each in self.predicted))
        return self.residuals.mean(flat, [self.scale]).reshape(median.shape)

    def cdf(self, value: Array | float) -> Array:
        if self.residuals.probability is not None:
            return np.where(np.less(value, 1), (1 - self.mean()) * np.greater_equal(value, 0), 1.0)
        gap = self.scale.forward(np.asarray(value)) - self.predicted.median
        below, above = self.residuals.units(self.predicted)
        ranked = np.sort(self.residuals.signed)
        return np.searchsorted(ranked, gap / np.where(gap > 0, above, below), "right") / len(ranked)

    def quantile(self, level: Array | float) -> Array:
        ranked = np.sort(self.residuals.signed)
        score = ranked[np.minimum(np.multiply(level, len(ranked)).astype(int), len(ranked) - 1)]
        below, above = self.residuals.units(self.predicted)
        return self.scale.back(self.predicted.median + score * np.where(score > 0, above, below))
