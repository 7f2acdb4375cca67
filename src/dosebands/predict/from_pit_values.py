"""Answers from a model whose signed score is the probability integral transform, F(Y | X, T).

The mean and risks are the model's own. Quantiles are by distributional conformal prediction
(Chernozhukov, Wüthrich and Zhu 2021): with U_i the calibration rows' PIT values,

    quantile(p | x, t) = F^-1(the weighted p-quantile of the U_i | x, t)
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from dosebands._utils.arrays import TINY, Array, in_turn
from dosebands._utils.caching import cached
from dosebands.conformal.quantile import first_reaching
from dosebands.outcome.base import FittedDistribution
from dosebands.outcome.distribution import PredictiveDistribution
from dosebands.outcome.learner import required
from dosebands.predict.fold_predictions import FoldPredictions
from dosebands.predict.weights import WeightBlock


@dataclass(frozen=True, eq=False)
class FromPitValues(FoldPredictions):
    risk_is_share = False

    @cached
    def _distributions(self) -> list[PredictiveDistribution]:
        return self.fit.distributions(self.rows)

    def _stacked(self) -> list[Array]:
        models = [cast(FittedDistribution, learner.model) for learner in self.fit.learners]
        return [model.stacked(each) for model, each in zip(models, self._distributions)]

    def mean(self) -> Array:
        return in_turn([each.mean().ravel() for each in self._distributions])

    def middle(self, quantiles: Sequence[Array]) -> Array:
        """Their median, if an average could fall between a point mass and the other values."""
        if any(each.is_mixed for each in self._distributions):
            return np.sort(quantiles, axis=0)[len(quantiles) // 2]
        return in_turn(quantiles)

    def quantiles(self, block: WeightBlock, targets: Mapping[float, Array]) -> list[Array]:
        pit = required(self.fit.residuals).signed
        scores = block.weights.sorted_scores("pit", pit, np.zeros(len(pit), dtype=int), 1)
        columns, asked = [], np.full(self.rows.shape, 0.5)
        for level, mass in targets.items():
            calibrated = scores.scores[first_reaching(scores.before[:, 1:], block.which, mass)]
            # Each quantile stays on its own side of the model's median.
            lowest, highest = 0.5 if level >= 0.5 else 0.0, 1.0 if level > 0.5 else 0.5
            asked.flat[block.points] = np.clip(calibrated, lowest, highest)
            values = self.middle([each.quantile(asked).ravel() for each in self._distributions])
            columns.append(np.where(np.isinf(calibrated), np.inf, values[block.points]))
        return columns

    def weight_under(self, bound: float) -> Callable[[WeightBlock], Array]:
        probability = in_turn([each.cdf(bound).ravel() for each in self._distributions])
        return lambda block: np.maximum(block.total, TINY) * probability[block.points]

    def under_quantile(self, signed: Array, weight: Array, level: float) -> tuple[Array, float]:
        return 1.0 * (signed <= level), level
