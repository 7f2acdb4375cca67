"""The continuous part of an outcome's distribution: a transformed location-scale model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.forest.evaluate import Forest
from dosebands.smooth.varying import VaryingCoefficients
from dosebands.stored import stored

LAW_SCORES = np.array([-9, *np.arange(-28, 29) / 8, 9])
_CENTRES, _SPREADS = 161, 13


@stored("outcome.predictor")
@dataclass(frozen=True, eq=False)
class LinearPredictor:
    """`smooth` times the `model`, plus `share` times the `trees`."""

    model: VaryingCoefficients
    trees: Forest | None = None
    share: float = 0.0
    smooth: float = 1.0

    def at(self, rows: DoseRows, draws: bool) -> Array:
        found = self.model.at(rows, draws)
        if self.trees is None:
            return found
        # Where trees have taken over, the smooth model's draws still stand for the error.
        return found + (
            self.share * self.trees.predict(rows.x, rows.dose) - (1 - self.smooth) * found[0]
        )


@stored("outcome.body")
@dataclass(frozen=True, eq=False)
class Body:
    """A location-scale model: the outcome on `scale` is `centre` plus `spread` times a residual.

    `residuals` are the residual's quantiles at `LAW_SCORES`, and `law_error` has a draw of their
    error for each draw of the coefficients. A censored time counts from its `origin`. It has no
    spread, and its scale is bent from `warp` to `warped`. `means` is a table over `centres` by
    `log_spreads`.
    """

    scale: Scale
    centre: LinearPredictor
    spread: VaryingCoefficients | None
    residuals: Array
    law_error: Array
    centres: Array
    log_spreads: Array
    means: Array
    warp: Array | None = None
    warped: Array | None = None
    origin: float = 0.0

    def at(self, rows: DoseRows, draws: bool) -> "BodyAt":
        centre = self.centre.at(rows, draws)
        if self.spread is None:
            return BodyAt(self, centre, np.zeros((1, 1, 1)))
        log_spread, (low, high) = self.spread.at(rows, draws, centre[0]), self.log_spreads
        return BodyAt(self, centre, log_spread.clip(low, high, out=log_spread))


@dataclass(frozen=True, eq=False)
class BodyAt:
    """A body for some people and doses. Arrays are draws by people by doses."""

    body: Body
    centre: Array
    log_spread: Array

    @cached
    def _spread(self) -> Array:
        return np.exp(self.log_spread)

    def quantile(self, score: Array | float) -> Array:
        """At the level that has this normal score."""
        body = self.body
        scaled = self.centre + self._spread * np.interp(score, LAW_SCORES, body.residuals)
        if body.warp is not None and body.warped is not None:
            scaled = np.interp(scaled, body.warped, body.warp)
        return body.origin + body.scale.back(scaled)

    def cdf(self, value: Array) -> Array:
        body, scaled = self.body, self.body.scale.forward(value - self.body.origin)
        if body.warp is not None and body.warped is not None:
            scaled = np.interp(scaled, body.warp, body.warped)
        score = np.interp((scaled - self.centre) / self._spread, body.residuals, LAW_SCORES)
        if len(score) > 1:
            # An empirical quantile errs by about this much more than a normal model's would.
            score += body.law_error[:, None, None] * (0.75 + 0.2 * np.minimum(score[0] ** 2, 16))
        return ndtr(score)

    def mean(self) -> Array:
        means = self.body.means
        i, down = _place(self.centre, self.body.centres, _CENTRES)
        j, across = _place(self.log_spread, self.body.log_spreads, _SPREADS)
        at, steps = i + _CENTRES * j, np.diff(means)
        near, far = (steps[k:].take(at) * down + means[k:].take(at) for k in (0, _CENTRES))
        return (far - near) * across + near


def _place(values: Array, ends: Array, count: int) -> tuple[Array, Array]:
    place = (values - ends[0]) * ((count - 1) / (ends[1] - ends[0]))
    whole = np.clip(place, 0, count - 1, out=place).astype(np.intp)
    place -= np.minimum(whole, count - 2, out=whole)
    return whole, place
