"""The endpoints of CV+ (Barber et al. 2021), of which split conformal is the case of one fold.

Calibration row i, of fold k(i), proposes the upper end q_k(i)(x, t) + V_i u_k(i)(x, t), where q and
u are that fold's quantile and scale at the test point. The band's upper end is the weighted
quantile of these proposals, with the test point's own weight at infinity (Prinster, Saria and Liu
2023). The lower end mirrors it.
"""

from dataclasses import dataclass

import numpy as np

from dosebands import conformal
from dosebands._utils.arrays import Array, pieces
from dosebands._utils.caching import cached
from dosebands.conformal.merging import SortedScores, select
from dosebands.conformal.quantile import first_reaching
from dosebands.data.scales import Scale
from dosebands.predict.weights import WeightBlock

# Test points searched at once. They are many, as a search's last steps cost the same for any
# number.
_SEARCHED = 25_000


@dataclass(frozen=True, eq=False)
class CvPlusEndpoints:
    """A score s of fold k proposes `start + sign * s * unit` on that fold's scale.

    The arrays are folds by points. The unit is `inward` for a negative score, else `outward`.
    """

    scales: tuple[Scale, ...]
    start: Array
    inward: Array
    outward: Array
    sign: int

    def value(self, points: Array, fold: Array, score: Array) -> Array:
        """In the outcome's units, rounded away from the interval."""
        start, step = self._step(points, fold, score)
        end = conformal.interval(start, start, step)[self.sign > 0]
        if self.alike:
            return self.scales[0].back_outward(end, self.sign, self._units[fold])
        for k, scale in enumerate(self.scales):
            end[fold == k] = scale.back_outward(end[fold == k], self.sign)
        return end

    def score_at(self, points: Array, value: Array) -> Array:
        """Folds by points: the score that proposes `value`."""
        return self._score_at(points, np.stack([scale.forward(value) for scale in self.scales]))

    def equivalent_scores(self, points: Array, fold: Array, score: Array) -> Array:
        """The score in each fold that proposes what this one does."""
        start, step = self._step(points, fold, score)
        end = start + self.sign * step
        if not self.alike:
            for k, scale in enumerate(self.scales):
                end[fold == k] = scale.back(end[fold == k])
            return self.score_at(points, end)
        if self.scales[0].name == "asinh" and self._units_differ:
            with np.errstate(over="ignore"):
                end = np.arcsinh(np.sinh(end) * self._units[fold] / self._units[:, None])
        return self._score_at(points, end)

    @cached
    def alike(self) -> bool:
        """Whether the folds' scales differ in nothing but their units."""
        return len({scale.name for scale in self.scales}) == 1

    @cached
    def _units(self) -> Array:
        return np.array([scale.unit for scale in self.scales])

    @cached
    def _units_differ(self) -> bool:
        return len({scale.unit for scale in self.scales}) > 1

    def _step(self, points: Array, fold: Array, score: Array) -> tuple[Array, Array]:
        flat_index = fold * self.start.shape[1] + points
        unit = self.outward.take(flat_index)
        if self.inward is not self.outward:
            unit = np.where(score < 0, self.inward.take(flat_index), unit)
        return self.start.take(flat_index), score * unit

    def _score_at(self, points: Array, scaled: Array) -> Array:
        start, unit = self.start.take(points, axis=1), self.outward.take(points, axis=1)
        gap = scaled - start if self.sign > 0 else start - scaled
        if self.inward is not self.outward:
            unit = np.where(gap < 0, self.inward.take(points, axis=1), unit)
        return gap / unit

    def quantile(
        self, block: WeightBlock, sorted_scores: SortedScores, target_mass: Array
    ) -> Array:
        """The proposal, counted outward, at which the weight reaches `target_mass`."""
        if len(self.scales) == 1:
            score = sorted_scores.scores[
                first_reaching(sorted_scores.before[:, 1:], block.which, target_mass)
            ]
            return self.value(block.points, np.zeros(len(score), dtype=np.intp), score)
        ends = np.empty(len(target_mass))
        for some in pieces(len(target_mass), _SEARCHED):
            these = block.points[some]
            chosen = select(
                sorted_scores,
                block.which[some],
                target_mass[some],
                lambda i, *flat_index: self.equivalent_scores(these[i], *flat_index),
            )
            ends[some] = self.value(these, *chosen)
        return ends

    def weight_within(self, block: WeightBlock, sorted_scores: SortedScores, bound: float) -> Array:
        """The weight of the proposals that do not pass `bound`."""
        score_at = self.score_at(block.points, np.full(len(block.points), float(bound)))
        return sorted_scores.weight(block.which, sorted_scores.places(score_at))
