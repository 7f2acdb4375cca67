"""The ends of intervals, from a split or from CV+, and the weight that supports a bound."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from dosebands import conformal
from dosebands.arrays import Array, pieces
from dosebands.conformal.quantile import needed_weight
from dosebands.fit.fitted import Fit
from dosebands.predict.weights import Block

_CANDIDATES = 1 << 18


@dataclass(frozen=True, eq=False)
class SplitEnds:
    """`predicted` is folds by (estimate, low, high) by questions, each fold on its own scale."""

    fit: Fit
    predicted: Array

    def mapped(self, fold: int, low: Array, high: Array, cutoffs: Array) -> Array:
        """Lower and upper ends, in the outcome's units."""
        scale = self.fit.learners[fold].scale
        lower, upper = conformal.interval(low, high, cutoffs, self.fit.settings.side)
        return np.stack([scale.back_outward(lower, -1), scale.back_outward(upper, 1)])

    @cached_property
    def estimate(self) -> Array:
        pairs = zip(self.fit.learners, self.predicted)
        return reduce(np.add, [fit.scale.back(p[0]) for fit, p in pairs]) / len(self.predicted)

    def unadjusted(self) -> Array:
        ends = [self.mapped(k, low, high, np.zeros(1)) for k, (_, low, high) in self._folds()]
        return np.mean(ends, axis=0)

    def _folds(self) -> list[tuple[int, Array]]:
        return list(enumerate(self.predicted))

    def ends(self, block: Block, level: float) -> Array:
        cutoffs = np.append(self.fit.calibration.score[block.span], np.inf)[block.rank(level)]
        _, low, high = self.predicted[0][:, block.questions]
        return self.mapped(0, low, high, cutoffs)

    def support(self, block: Block, end: int, bound: float) -> Array:
        """The weight of the rows whose score would keep this end (0 lower, 1 upper) in bound."""
        _, low, high = self.predicted[0][:, block.questions]
        target = self.fit.learners[0].scale.forward(np.array(bound))
        room = target - high if end else low - target
        count = np.searchsorted(self.fit.calibration.score[block.span], room, side="right")
        return np.where(count > 0, block.cumulative[block.which, count - 1], 0.0)


class CrossEnds(SplitEnds):
    """CV+: the quantile of the ends that each row proposes, from the fit that has not seen it."""

    def ends(self, block: Block, level: float) -> Array:
        result = np.empty((2, len(block.questions)))
        needed = needed_weight(block.total, block.own, level)
        for some in self._pieces(block):
            proposed = self._proposals(block, some)
            for end, sign in enumerate((-1, 1)):
                outward = sign * proposed[end]
                order = np.argsort(outward, axis=1)
                gathered = block.weights[block.which[some, None], order].cumsum(axis=1)
                rank = (gathered < needed[some, None]).sum(axis=1)
                each, last = np.arange(len(rank)), order.shape[1] - 1
                found = outward[each, order[each, np.minimum(rank, last)]]
                result[end, some] = sign * np.where(rank > last, np.inf, found)
        return result

    def support(self, block: Block, end: int, bound: float) -> Array:
        result = np.empty(len(block.questions))
        for some in self._pieces(block):
            proposed = self._proposals(block, some)[end]
            within = proposed <= bound if end else proposed >= bound
            result[some] = (block.weights[block.which[some]] * within).sum(axis=1)
        return result

    def _pieces(self, block: Block) -> list[slice]:
        return list(pieces(len(block.questions), _CANDIDATES // block.weights.shape[1]))

    def _proposals(self, block: Block, some: slice) -> Array:
        """Two ends by questions by calibration rows."""
        score, fold = self.fit.calibration.score[block.span], self.fit.calibration.fold[block.span]
        questions = block.questions[some]
        proposed = np.empty((2, len(questions), len(score)))
        for k, values in self._folds():
            _, low, high = values[:, questions, None]
            proposed[:, :, fold == k] = self.mapped(k, low, high, score[fold == k])
        return proposed
