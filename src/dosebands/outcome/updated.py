"""A frozen outcome model with a small update for another site (Steyerberg et al. 2004).

A continuous outcome gets a level, a slope and a factor for its spread, on the model's scale g:

    g(Y) = c + u (a + b s) + exp(d) (g(Y_frozen) - c)

c is the frozen mean of g(Y), u its usual standard deviation, and s is c standardised. Any other
outcome gets them on the logit of its distribution function, where s is the standardised logit of
the frozen chance of passing a middle value. For a 0/1 outcome that is logistic recalibration.

    logit F(y) = (logit F_frozen(y) - a - b s) / exp(d)
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, ndtr

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows, Schema
from dosebands.errors import InputError
from dosebands.inference.links import LOGIT
from dosebands.outcome.base import FittedDistribution
from dosebands.outcome.distribution import PredictiveDistribution
from dosebands.outcome.learner import Learner
from dosebands.outcome.residuals import Residuals
from dosebands.stored import stored

# Quantile levels are kept this far from 0 and 1, where a quantile can be infinite.
_NEAR_END = 1e-9
# Gauss-Hermite nodes integrate a smooth quantile function, and an even grid one with kinks.
_SMOOTH = hermegauss(8)
_GRID = np.linspace(-4, 4, 33), np.exp(-np.linspace(-4, 4, 33) ** 2 / 2)


def expectation(function: Any, nodes: tuple[Array, Array]) -> Array:
    """The mean of `function(level)` over uniform levels."""
    total: Any = sum(weight * function(ndtr(score)) for score, weight in zip(*nodes))
    return total / nodes[1].sum()


@stored("outcome.frozen")
@dataclass(frozen=True, eq=False)
class Frozen:
    """One fold of the first study's outcome model, with the encoding that it was fitted under."""

    learner: Learner
    residuals: Residuals | None
    schema: Schema

    @property
    def scale(self) -> Scale:
        return self.learner.model.own_scale or self.learner.scale

    def distribution(self, rows: DoseRows) -> PredictiveDistribution:
        own = DoseRows(self.schema, rows.values, rows.given, rows.grid)
        return self.learner.distribution(own, self.residuals)

    def predictor(self, distribution: PredictiveDistribution, middle: float | None) -> Array:
        """s before it is standardised. Only an update of the logit has a `middle` value."""
        if middle is None:
            return self.moment(distribution, 0.0, 1)
        return -LOGIT.forward(distribution.cdf(middle))

    def moment(self, distribution: PredictiveDistribution, about: Any, power: int) -> Array:
        """E[(g(Y) - about)^power]."""

        def deviation(level: float) -> Array:
            return (self.scale.forward(distribution.quantile(level)) - about) ** power

        return expectation(deviation, _SMOOTH)


@stored("outcome.updated")
@dataclass(frozen=True, eq=False, kw_only=True)
class Updated(FittedDistribution):
    """`parameters` has rows of a, b and d: the estimate, and then draws of its error."""

    frozen: Frozen
    middle: float | None
    centre: float
    spread: float
    unit: float
    parameters: Array

    def distribution(self, rows: DoseRows) -> PredictiveDistribution:
        family = _OnItsScale if self.middle is None else _OnTheLogit
        return family(self, self.frozen.distribution(rows))

    @property
    def draw_count(self) -> int:
        return self.frozen.learner.model.draw_count

    @property
    def jackknife_weight(self) -> float:
        return self.frozen.learner.model.jackknife_weight

    @property
    def keeps_sign(self) -> bool:
        return self.middle is not None and self.frozen.learner.model.keeps_sign

    @property
    def own_scale(self) -> Scale:
        return self.frozen.scale


@dataclass(frozen=True, eq=False)
class _UpdatedDistribution(PredictiveDistribution):
    model: Updated
    old: PredictiveDistribution

    @cached
    def _predictor(self) -> Array:
        return self.model.frozen.predictor(self.old, self.model.middle)

    @cached
    def _update(self) -> tuple[Array, Array]:
        """a + b s, and exp(d). Each draw of the frozen model's error meets one of the update's."""
        model = self.model
        drawn = model.parameters[np.arange(len(self._predictor)) % len(model.parameters)]
        a, b, d = drawn.T[:, :, None, None]
        return a + b * (self._predictor - model.centre) / model.spread, np.exp(d)

    def draws(self) -> PredictiveDistribution:
        return replace(self, old=self.old.draws())


class _OnItsScale(_UpdatedDistribution):
    def quantile(self, level: Array | float) -> Array:
        (shift, factor), scale, c = self._update, self.model.frozen.scale, self._predictor
        deviation = scale.forward(self.old.quantile(level)) - c
        return scale.back(c + self.model.unit * shift + factor * deviation)

    def cdf(self, value: Array | float) -> Array:
        (shift, factor), scale, c = self._update, self.model.frozen.scale, self._predictor
        deviation = (scale.forward(np.asarray(value)) - c - self.model.unit * shift) / factor
        return self.old.cdf(scale.back(c + deviation))

    def mean(self) -> Array:
        if self.model.frozen.scale.name is None:
            return self._predictor + self.model.unit * self._update[0]
        return expectation(self.quantile, _SMOOTH)


class _OnTheLogit(_UpdatedDistribution):
    def cdf(self, value: Array | float) -> Array:
        (shift, factor), old = self._update, self.old.cdf(value)
        return np.where((old <= 0) | (old >= 1), old, expit((LOGIT.forward(old) - shift) / factor))

    def quantile(self, level: Array | float) -> Array:
        shift, factor = self._update
        old_level = expit(shift + factor * LOGIT.forward(np.asarray(level)))
        return self.old.quantile(np.clip(old_level, _NEAR_END, 1 - _NEAR_END))

    def mean(self) -> Array:
        """Exact over a few levels. Otherwise the frozen mean, and the change in its quantiles."""
        kind = self.model.frozen.schema.outcome_type
        if kind.mean_is_risk or kind.has_ordered_levels:
            steps = range(len(kind.levels or (0, 1)) - 1)
            return np.sum([1 - self.cdf(kind.continuous(float(k))) for k in steps], axis=0)

        def change(level: float) -> Array:
            new, old = (np.minimum(each.quantile(level), kind.horizon) for each in (self, self.old))
            return new - old

        return self.old.mean() + expectation(change, _GRID)

    def competing_cdf(self, time: float) -> Array:
        raise InputError(
            "Recalibration updates the risk of the event alone, and not of those that compete with "
            "it. Ask predict_risk for the event."
        )

    @property
    def is_mixed(self) -> bool:
        return self.old.is_mixed

    def tail_widths(self) -> tuple[Array, Array]:
        return self.old.tail_widths()
