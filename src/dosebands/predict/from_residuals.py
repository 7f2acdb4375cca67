"""Answers from a model whose signed score is a residual: a conformal predictive distribution.

Each calibration row proposes the outcome m(x, t) + R_i u(x, t), by its own fold's model. Quantiles
and risks are those of the weighted proposals (Vovk et al. 2019).
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import Array, in_turn, weighted_quantile
from dosebands.conformal.merging import SortedScores
from dosebands.outcome.learner import required
from dosebands.predict.cv_plus import CvPlusEndpoints
from dosebands.predict.fold_predictions import FoldPredictions
from dosebands.predict.recalibration import recalibrated
from dosebands.predict.weights import WeightBlock


@dataclass(frozen=True, eq=False)
class FromResiduals(FoldPredictions):
    risk_is_share = True

    def _stacked(self) -> list[Array]:
        return [learner.model.with_units(self.rows) for learner in self.fit.learners]

    def mean(self) -> Array:
        if self.fit.residuals is None:
            return np.full(self.predicted.median.shape[1], np.nan)
        return in_turn(self.fit.residuals.mean(self.predicted, self.scales))

    def quantiles(self, block: WeightBlock, targets: Mapping[float, Array]) -> list[Array]:
        proposals, scores = self._proposals(block)
        return [proposals.quantile(block, scores, mass) for mass in targets.values()]

    def weight_under(self, bound: float) -> Callable[[WeightBlock], Array]:
        def of_block(block: WeightBlock) -> Array:
            proposals, scores = self._proposals(block)
            return proposals.weight_within(block, scores, bound)

        return of_block

    def under_quantile(self, signed: Array, weight: Array, level: float) -> tuple[Array, float]:
        under = 1.0 * (signed <= weighted_quantile(signed, weight, [level])[0])
        return under, float(np.average(under, weights=weight))

    def recalibrated_risk(self, blocks: Iterable[WeightBlock], bracket: bool) -> Array:
        return recalibrated(self.estimate, required(self.fit.residuals), blocks, bracket)

    def _proposals(self, block: WeightBlock) -> tuple[CvPlusEndpoints, SortedScores]:
        residuals, fold = required(self.fit.residuals), self.fit.calibration.fold
        scores = block.weights.sorted_scores("signed", residuals.signed, fold, len(self.scales))
        below, above = residuals.units(self.predicted)
        return CvPlusEndpoints(self.scales, self.predicted.median, below, above, 1), scores
