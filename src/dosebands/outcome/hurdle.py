"""A hurdle model (Cragg 1971) with any number of components: an outcome's whole distribution.

The outcome's range is cut into segments 1, ..., K, each a point mass or a continuous component
with distribution function F_k. Continuation-ratio logits give the segments' probabilities:

    logit P(Y in segment k | Y in segment k or above) = eta_k(x, t)
    p_k = expit(eta_k) * prod over j < k of (1 - expit(eta_j))
    F(y | x, t) = sum over k of p_k F_k(y | x, t)
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import ndtri

from dosebands._utils.arrays import TINY, Array
from dosebands._utils.caching import cached
from dosebands.data.narrowing import Narrowing
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.outcome.base import FittedDistribution
from dosebands.outcome.body import Body, LinearPredictor
from dosebands.outcome.competing import CompetingRisks
from dosebands.outcome.distribution import PredictiveDistribution
from dosebands.stored import stored

# Draws of the coefficients' error, over all folds. Their variance has this many degrees of freedom.
DRAWS = 40
# The largest logit whose exponential is finite in double precision, with room to spare.
_LOGIT_CERTAIN = 700.0
# Quantile levels are kept this far from 0 and 1, where a normal score is infinite.
_NEAR_END = 1e-9


@stored("outcome.segment", stop="logit")
@dataclass(frozen=True, eq=False)
class Segment:
    """Outcomes from `low` to `high`: a point mass, or a continuous component, its `body`.

    `logit` is the continuation-ratio logit of lying here and not higher. The last has none.
    """

    low: float
    high: float
    logit: LinearPredictor | None
    body: Body | CompetingRisks | None


@dataclass(frozen=True, eq=False)
class HurdleDistribution(PredictiveDistribution):
    segments: Sequence[Segment]
    main: int
    rows: DoseRows
    with_draws: bool = False

    @cached
    def _bodies(self) -> list[Any]:
        return [each.body and each.body.at(self.rows, self.with_draws) for each in self.segments]

    @cached
    def _probabilities(self) -> list[Array]:
        probabilities, reaching = [], np.ones((1, *self.rows.shape))
        for logit in (each.logit for each in self.segments if each.logit):
            # One exponential serves both sides, and neither loses digits when it is small.
            odds = np.exp(np.minimum(logit.at(self.rows, self.with_draws), _LOGIT_CERTAIN))
            reaching = reaching / (1 + odds)
            probabilities.append(np.multiply(odds, reaching, out=odds))
        return [*probabilities, reaching]

    def _components(self) -> Iterator[tuple[Segment, Array, Any]]:
        return zip(self.segments, self._probabilities, self._bodies)

    def mean(self) -> Array:
        terms = (
            probability * (body.mean() if body else segment.low)
            for segment, probability, body in self._components()
        )
        return reduce(np.add, terms)

    def cdf(self, value: Array | float) -> Array:
        value, total = np.asarray(value), np.zeros(self._probabilities[-1].shape)
        for segment, probability, body in self._components():
            inside = (segment.low <= value) & (value < segment.high)
            within = body.cdf(value) if body and inside.any() else 0
            total = total + probability * np.where(inside, within, value >= segment.high)
        return total

    def quantile(self, level: Array | float) -> Array:
        quantile = np.zeros(self._probabilities[-1].shape)
        below = np.zeros(self._probabilities[0].shape)
        for number, (segment, probability, body) in enumerate(self._components()):
            value: Array | float = segment.low
            if body:
                within = level
                if self.is_mixed:
                    within = (level - below) / np.maximum(probability, TINY)
                score = ndtri(np.clip(within, _NEAR_END, 1 - _NEAR_END))
                value = np.minimum(np.maximum(body.quantile(score), segment.low), segment.high)
            quantile = np.where((level > below) | (number == 0), value, quantile)
            below = below + probability
        return quantile

    def draws(self) -> "HurdleDistribution":
        return replace(self, with_draws=True)

    def competing_cdf(self, time: float) -> Array:
        return self._bodies[0].cdf(time, competing=True)

    @property
    def is_mixed(self) -> bool:
        return len(self.segments) > 1

    def tail_widths(self) -> tuple[Array, Array]:
        """Those of the main continuous component, or 1 if there is none."""
        body = self._bodies[self.main]
        if not body:
            return np.ones((1, *self.rows.shape)), np.ones((1, *self.rows.shape))
        return body.quantile(-1.0) - body.quantile(-2.0), body.quantile(2.0) - body.quantile(1.0)


@stored("outcome.hurdle")
@dataclass(frozen=True, eq=False, kw_only=True)
class Hurdle(FittedDistribution):
    """`main` is the segment whose continuous component has the most rows.

    The regressions see the covariates, through any `narrowing`, and then the expected dose.
    `between_folds` is the jackknife's weight. Its default is that of the files that 0.3.0 saved.
    """

    segments: tuple[Segment, ...]
    main: int
    narrowing: Narrowing | None = None
    between_folds: float = 0.5

    def distribution(self, rows: DoseRows) -> HurdleDistribution:
        return HurdleDistribution(self.segments, self.main, regressors(rows, self.narrowing))

    @property
    def draw_count(self) -> int:
        return DRAWS

    @property
    def draws_suffice(self) -> bool:
        """The draws do not see the trees, so those may have only a part in the fit."""
        body = self.segments[self.main].body
        return body is None or body.centre.share < 1

    @property
    def jackknife_weight(self) -> float:
        return self.between_folds

    def as_one_of(self, folds: int) -> "Hurdle":
        """With a jackknife weight of 1 / (K - 1), which adds the variance between the K fits once.

        That is the rule for model averaging (Buckland, Burnham and Augustin 1997), and Rubin's for
        imputations. Where trees lead, the draws miss most of the error, and the jackknife is whole.
        """
        return replace(self, between_folds=1 / max(folds - 1, 1) if self.draws_suffice else 1.0)

    @property
    def keeps_sign(self) -> bool:
        return True

    @property
    def own_scale(self) -> Scale:
        body = self.segments[self.main].body
        return body.scale if body else Scale()

    def stages_on_all_rows(self) -> dict[str, bool]:
        stages = {"the outcome's smooth model": True}
        if not self.draws_suffice:
            stages["the outcome's spread"] = False
        return stages


def regressors(rows: DoseRows, narrowing: Narrowing | None, score: Array | None = None) -> DoseRows:
    if narrowing is None:
        return rows.with_expected_dose
    x = np.hstack([narrowing.columns(rows.x, score), rows.expected_dose])
    return rows.with_columns(x, narrowing.kept)
