"""The endpoints of CV+ (Barber et al. 2021), of which split conformal is the case of one fold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dosebands import conformal
from dosebands._utils.arrays import Array, pieces
from dosebands._utils.caching import cached
from dosebands.conformal.merging import SortedScores, select
from dosebands.conformal.quantile import first_reaching
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit
from dosebands.fit.residuals import Residuals
from dosebands.outcome.base import Prediction
from dosebands.outcome.hurdle import Hurdle, HurdleDistribution
from dosebands.predict.weights import WeightBlock

# Questions searched at once. They are many, as a search's last steps cost the same for any number.
_SEARCHED = 25_000
_FEW = 500


@dataclass(frozen=True, eq=False)
class CvPlusEndpoints:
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

    def score_at(self, questions: Array, value: Array) -> Array:
        """Folds by questions: the score that proposes `value`."""
        return self._score_at(questions, np.stack([scale.forward(value) for scale in self.scales]))

    def equivalent_scores(self, questions: Array, fold: Array, score: Array) -> Array:
        """The score in each fold that proposes what this one does."""
        start, step = self._step(questions, fold, score)
        end = start + self.sign * step
        if not self.alike:
            for k, scale in enumerate(self.scales):
                end[fold == k] = scale.back(end[fold == k])
            return self.score_at(questions, end)
        if self.scales[0].name == "asinh" and self._units_differ:
            with np.errstate(over="ignore"):
                end = np.arcsinh(np.sinh(end) * self._units[fold] / self._units[:, None])
        return self._score_at(questions, end)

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
        flat_index = fold * self.start.shape[1] + questions
        unit = self.outward.take(flat_index)
        if self.inward is not self.outward:
            unit = np.where(score < 0, self.inward.take(flat_index), unit)
        return self.start.take(flat_index), score * unit

    def _score_at(self, questions: Array, scaled: Array) -> Array:
        start, unit = self.start.take(questions, axis=1), self.outward.take(questions, axis=1)
        gap = scaled - start if self.sign > 0 else start - scaled
        if self.inward is not self.outward:
            unit = np.where(gap < 0, self.inward.take(questions, axis=1), unit)
        return gap / unit

    def quantile(
        self, block: WeightBlock, sorted_scores: SortedScores, target_mass: Array
    ) -> Array:
        """The proposal, counted outward, at which the weight reaches `target_mass`."""
        if len(self.scales) == 1:
            score = sorted_scores.scores[
                first_reaching(sorted_scores.before[:, 1:], block.which, target_mass)
            ]
            return self.value(block.questions, np.zeros(len(score), dtype=np.intp), score)
        found = np.empty(len(target_mass))
        for some in pieces(len(target_mass), _SEARCHED):
            these = block.questions[some]
            chosen = select(
                sorted_scores,
                block.which[some],
                target_mass[some],
                lambda i, *flat_index: self.equivalent_scores(these[i], *flat_index),
            )
            found[some] = self.value(these, *chosen)
        return found

    def weight_within(self, block: WeightBlock, sorted_scores: SortedScores, bound: float) -> Array:
        """The weight of the proposals that do not pass `bound`."""
        score_at = self.score_at(block.questions, np.full(len(block.questions), float(bound)))
        return sorted_scores.weight(block.which, sorted_scores.places(score_at))


@dataclass(frozen=True, eq=False)
class FoldPredictions:
    """Each fold's outcome model at the test points: folds by points, each on its own scale.

    `distributions` has one for each fold, if the model gives them.
    """

    fit: Fit
    predicted: Prediction
    distributions: Sequence[HurdleDistribution] = ()

    @classmethod
    def of(cls, fit: Fit, rows: DoseRows) -> "FoldPredictions":
        models = [learner.model for learner in fit.learners]
        whole = [(each, each.distribution(rows)) for each in models if isinstance(each, Hurdle)]
        each = [model.stacked(at) for model, at in whole] or [m.with_units(rows) for m in models]
        predicted = Prediction(*np.stack(each, axis=1).reshape(5, len(models), -1))
        return cls(fit, predicted, [at for _, at in whole])

    def middle(self, quantiles: Sequence[Array] | Array) -> Array:
        """Of the folds' quantiles. An average could fall between a heap and the other values."""
        heaps = any(len(each.segments) > 1 for each in self.distributions)
        return (
            np.sort(quantiles, axis=0)[len(quantiles) // 2]
            if heaps
            else self._averaged(list(quantiles))
        )

    @cached
    def _scales(self) -> tuple[Scale, ...]:
        return tuple(learner.scale for learner in self.fit.learners)

    def _averaged(self, values: list[Array]) -> Array:
        return reduce(np.add, values) / len(values)

    @cached
    def estimate(self) -> Array:
        medians = zip(self._scales, self.predicted.median)
        return self.middle([scale.back(each) for scale, each in medians])

    def mean(self, residuals: Residuals | None) -> Array:
        if self.distributions:
            return self._averaged([each.mean().ravel() for each in self.distributions])
        if residuals is None:
            return np.full(self.predicted.median.shape[1], np.nan)
        return self._averaged(list(residuals.mean(self.predicted, self._scales)))

    def unadjusted(self) -> Array:
        """The model's own quantiles: lower and upper."""
        low, high = self.predicted.low, self.predicted.high
        bounds = conformal.interval(low, high, np.zeros(1), self.fit.settings.side)
        return np.stack(
            [
                self._averaged([s.back_outward(each, sign) for s, each in zip(self._scales, end)])
                for sign, end in zip((-1, 1), bounds)
            ]
        )

    def band(self, block: WeightBlock, end: int) -> tuple[CvPlusEndpoints, SortedScores]:
        """For the lower (0) or upper (1) end."""
        calibration, at = self.fit.calibration, self.predicted
        start, unit = (at.high, at.scale_above) if end else (at.low, at.scale_below)
        sorted_scores = block.weights.sorted_scores(
            "band", calibration.score, calibration.fold, len(self._scales)
        )
        return CvPlusEndpoints(self._scales, start, unit, unit, 2 * end - 1), sorted_scores

    def bounds(
        self, block: WeightBlock, target_mass: Array, wanted: tuple[int, ...]
    ) -> list[Array]:
        """The `wanted` ends of the band."""
        sides, sorted_scores = zip(*(self.band(block, end) for end in wanted))
        if (
            len(sides) == 1
            or len(target_mass) > _FEW
            or len(self._scales) == 1
            or not sides[0].alike
        ):
            return [each.quantile(block, sorted_scores[0], target_mass) for each in sides]
        # For one person the steps of a search cost more than their sums, so both ends share one.
        # A lower end is an upper end of the outcome's negative.
        (low, high), questions = sides, block.questions
        start = np.hstack([-low.start[:, questions], high.start[:, questions]])
        unit = np.hstack([low.outward[:, questions], high.outward[:, questions]])
        both = CvPlusEndpoints(self._scales, start, unit, unit, 1)
        fold, score = select(
            sorted_scores[0],
            np.tile(block.which, 2),
            np.tile(target_mass, 2),
            both.equivalent_scores,
        )
        found = zip(sides, fold.reshape(2, -1), score.reshape(2, -1))
        return [each.value(questions, *chosen) for each, *chosen in found]

    def signed(
        self, block: WeightBlock, residuals: Residuals
    ) -> tuple[CvPlusEndpoints, SortedScores]:
        """For the whole distribution, from the bottom up."""
        fold, folds = self.fit.calibration.fold, len(self._scales)
        sorted_scores = block.weights.sorted_scores("signed", residuals.signed, fold, folds)
        return (
            CvPlusEndpoints(
                self._scales, self.predicted.median, *residuals.units(self.predicted), 1
            ),
            sorted_scores,
        )
