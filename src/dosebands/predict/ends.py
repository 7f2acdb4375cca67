"""What the calibration rows propose for a question, from a split or from CV+."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from dosebands import conformal
from dosebands.arrays import Array, pieces
from dosebands.caching import cached
from dosebands.conformal.merging import Lists, select
from dosebands.conformal.quantile import first_reaching
from dosebands.data.scales import Scale
from dosebands.data.schema import Rows
from dosebands.fit.fitted import Fit
from dosebands.fit.residuals import Residuals
from dosebands.predict.weights import Block

# Questions searched at once. Few enough to stay in the processor's cache.
_SEARCHED = 8192
_FEW = 500


@dataclass(frozen=True, eq=False)
class Proposals:
    """A score s of fold k proposes `start + sign * s * unit` on that fold's scale.

    The arrays are folds by questions. The unit is `inward` for a negative score, else `outward`.
    """

    scales: tuple[Scale, ...]
    start: Array
    inward: Array
    outward: Array
    sign: int

    def value(self, questions: Array, fold: Array, score: Array) -> Array:
        """In the outcome's units, rounded away from the interval."""
        start, step = self._step(questions, fold, score)
        end = conformal.interval(start, start, step)[self.sign > 0]
        if self.alike:
            return self.scales[0].back_outward(end, self.sign, self._units[fold])
        for k, scale in enumerate(self.scales):
            end[fold == k] = scale.back_outward(end[fold == k], self.sign)
        return end

    def room(self, questions: Array, value: Array) -> Array:
        """Folds by questions: the score that proposes `value`."""
        return self._room(questions, np.stack([scale.forward(value) for scale in self.scales]))

    def rooms(self, questions: Array, fold: Array, score: Array) -> Array:
        """The score in each fold that proposes what this one does."""
        start, step = self._step(questions, fold, score)
        end = start + self.sign * step
        if not self.alike:
            for k, scale in enumerate(self.scales):
                end[fold == k] = scale.back(end[fold == k])
            return self.room(questions, end)
        if self.scales[0].name == "asinh" and self._units_differ:
            with np.errstate(over="ignore"):
                end = np.arcsinh(np.sinh(end) * self._units[fold] / self._units[:, None])
        return self._room(questions, end)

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

    def _step(self, questions: Array, fold: Array, score: Array) -> tuple[Array, Array]:
        own = fold * self.start.shape[1] + questions
        unit = self.outward.take(own)
        if self.inward is not self.outward:
            unit = np.where(score < 0, self.inward.take(own), unit)
        return self.start.take(own), score * unit

    def _room(self, questions: Array, scaled: Array) -> Array:
        start, unit = self.start.take(questions, axis=1), self.outward.take(questions, axis=1)
        gap = scaled - start if self.sign > 0 else start - scaled
        if self.inward is not self.outward:
            unit = np.where(gap < 0, self.inward.take(questions, axis=1), unit)
        return gap / unit

    def quantile(self, block: Block, lists: Lists, needed: Array) -> Array:
        """The proposal, counted outward, at which the weight reaches `needed`."""
        if len(self.scales) == 1:
            score = lists.scores[first_reaching(lists.before[:, 1:], block.which, needed)]
            return self.value(block.questions, np.zeros(len(score), dtype=np.intp), score)
        found = np.empty(len(needed))
        for some in pieces(len(needed), _SEARCHED):
            these = block.questions[some]
            chosen = select(
                lists, block.which[some], needed[some], lambda i, *own: self.rooms(these[i], *own)
            )
            found[some] = self.value(these, *chosen)
        return found

    def weight_within(self, block: Block, lists: Lists, bound: float) -> Array:
        """The weight of the proposals that do not pass `bound`."""
        room = self.room(block.questions, np.full(len(block.questions), float(bound)))
        return lists.weight(block.which, lists.places(room))


@dataclass(frozen=True, eq=False)
class Forecast:
    """`predicted` is a model's five arrays by folds by questions, each fold on its own scale."""

    fit: Fit
    predicted: Array

    @classmethod
    def of(cls, fit: Fit, rows: Rows) -> "Forecast":
        each = [learner.model.with_units(rows).reshape(5, -1) for learner in fit.learners]
        return cls(fit, np.stack(each, axis=1))

    @cached
    def _scales(self) -> tuple[Scale, ...]:
        return tuple(learner.scale for learner in self.fit.learners)

    def _averaged(self, values: list[Array]) -> Array:
        return reduce(np.add, values) / len(values)

    @cached
    def estimate(self) -> Array:
        return self._averaged([s.back(each) for s, each in zip(self._scales, self.predicted[0])])

    def mean(self, residuals: Residuals | None) -> Array:
        if residuals is None:
            return np.full(self.predicted.shape[2], np.nan)
        return self._averaged(list(residuals.mean(self.predicted, self._scales)))

    def unadjusted(self) -> Array:
        """The model's own quantiles: lower and upper."""
        low, high = self.predicted[1:3]
        ends = conformal.interval(low, high, np.zeros(1), self.fit.settings.side)
        return np.stack(
            [
                self._averaged([s.back_outward(each, sign) for s, each in zip(self._scales, end)])
                for sign, end in zip((-1, 1), ends)
            ]
        )

    def band(self, block: Block, end: int) -> tuple[Proposals, Lists]:
        """For the lower (0) or upper (1) end."""
        calibration, unit = self.fit.calibration, self.predicted[3 + end]
        lists = block.weights.lists("band", calibration.score, calibration.fold, len(self._scales))
        return Proposals(self._scales, self.predicted[1 + end], unit, unit, 2 * end - 1), lists

    def ends(self, block: Block, needed: Array, wanted: tuple[int, ...]) -> list[Array]:
        """The `wanted` ends of the band."""
        sides, lists = zip(*(self.band(block, end) for end in wanted))
        if len(sides) == 1 or len(needed) > _FEW or len(self._scales) == 1 or not sides[0].alike:
            return [each.quantile(block, lists[0], needed) for each in sides]
        # For one person the steps of a search cost more than their sums, so both ends share one.
        # A lower end is an upper end of the outcome's negative.
        (low, high), questions = sides, block.questions
        start = np.hstack([-low.start[:, questions], high.start[:, questions]])
        unit = np.hstack([low.outward[:, questions], high.outward[:, questions]])
        both = Proposals(self._scales, start, unit, unit, 1)
        fold, score = select(lists[0], np.tile(block.which, 2), np.tile(needed, 2), both.rooms)
        found = zip(sides, fold.reshape(2, -1), score.reshape(2, -1))
        return [each.value(questions, *chosen) for each, *chosen in found]

    def signed(self, block: Block, residuals: Residuals) -> tuple[Proposals, Lists]:
        """For the whole distribution, from the bottom up."""
        fold, folds = self.fit.calibration.fold, len(self._scales)
        lists = block.weights.lists("signed", residuals.signed, fold, folds)
        return (
            Proposals(self._scales, self.predicted[0], *residuals.units(self.predicted), 1),
            lists,
        )
