"""Every fold's outcome model at some test points, and the answers that are made from them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dosebands import conformal
from dosebands._utils.arrays import Array, in_turn
from dosebands._utils.caching import cached
from dosebands.conformal.merging import SortedScores, select
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit
from dosebands.outcome.base import Prediction
from dosebands.predict.cv_plus import CvPlusEndpoints
from dosebands.predict.weights import WeightBlock

# Up to this many test points, the steps of a search cost more than their sums.
_FEW = 500


@dataclass(frozen=True, eq=False)
class FoldPredictions:
    """The band is made alike for every model. A subclass gives what the signed scores decide."""

    fit: Fit
    rows: DoseRows
    # Whether a risk is a weighted share of calibration rows, and so has their sampling error.
    risk_is_share: ClassVar[bool]

    def _stacked(self) -> list[Array]:
        """Each fold's stacked `Prediction`."""
        raise NotImplementedError

    def mean(self) -> Array:
        raise NotImplementedError

    def middle(self, quantiles: Sequence[Array]) -> Array:
        """One quantile from those of the folds."""
        return in_turn(quantiles)

    def quantiles(self, block: WeightBlock, targets: Mapping[float, Array]) -> list[Array]:
        """For each quantile level, the outcome at which the weight reaches its target mass."""
        raise NotImplementedError

    def weight_under(self, bound: float) -> Callable[[WeightBlock], Array]:
        """The function that gives P(Y <= bound) times the total weight of a block's rows."""
        raise NotImplementedError

    def under_quantile(self, signed: Array, weight: Array, level: float) -> tuple[Array, float]:
        """Whether each signed score lies under the quantile at `level`, and how often it should."""
        raise NotImplementedError

    def recalibrated_risk(self, blocks: Iterable[WeightBlock], bracket: bool) -> Array | None:
        """A 0/1 outcome's risk and its bracket, or None if the model's own probability stands."""
        return None

    @cached
    def predicted(self) -> Prediction:
        """Folds by test points, each on its own scale."""
        return Prediction(*np.stack(self._stacked(), axis=1).reshape(5, len(self.scales), -1))

    @cached
    def scales(self) -> tuple[Scale, ...]:
        return tuple(learner.scale for learner in self.fit.learners)

    @cached
    def estimate(self) -> Array:
        medians = zip(self.scales, self.predicted.median)
        return self.middle([scale.back(median) for scale, median in medians])

    def unadjusted(self) -> Array:
        """The model's own quantiles: lower and upper."""
        low, high = self.predicted.low, self.predicted.high
        ends = conformal.interval(low, high, np.zeros(1), self.fit.settings.side)
        return np.stack(
            [
                in_turn([scale.back_outward(each, sign) for scale, each in zip(self.scales, end)])
                for sign, end in zip((-1, 1), ends)
            ]
        )

    def band(self, block: WeightBlock, end: int) -> tuple[CvPlusEndpoints, SortedScores]:
        """For the lower (0) or upper (1) end."""
        calibration, predicted = self.fit.calibration, self.predicted
        start, unit, sign = predicted.low, predicted.scale_below, -1
        if end:
            start, unit, sign = predicted.high, predicted.scale_above, 1
        sorted_scores = block.weights.sorted_scores(
            "band", calibration.score, calibration.fold, len(self.scales)
        )
        return CvPlusEndpoints(self.scales, start, unit, unit, sign), sorted_scores

    def bounds(
        self, block: WeightBlock, target_mass: Array, wanted: tuple[int, ...]
    ) -> list[Array]:
        """The `wanted` ends of the band."""
        sides, sorted_scores = zip(*(self.band(block, end) for end in wanted))
        can_share = len(sides) == 2 and len(self.scales) > 1 and sides[0].alike
        if not can_share or len(target_mass) > _FEW:
            return [side.quantile(block, sorted_scores[0], target_mass) for side in sides]
        # Both ends share one search: a lower end is an upper end of the outcome's negative.
        (low, high), points = sides, block.points
        start = np.hstack([-low.start[:, points], high.start[:, points]])
        unit = np.hstack([low.outward[:, points], high.outward[:, points]])
        both = CvPlusEndpoints(self.scales, start, unit, unit, 1)
        folds, scores = select(
            sorted_scores[0],
            np.tile(block.which, 2),
            np.tile(target_mass, 2),
            both.equivalent_scores,
        )
        return [
            side.value(points, fold, score)
            for side, fold, score in zip(sides, folds.reshape(2, -1), scores.reshape(2, -1))
        ]
