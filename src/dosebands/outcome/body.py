"""The continuous component of an outcome's distribution: a transformed location-scale model.

    g(Y) = m(x, t) + s(x, t) R,   so   F(y | x, t) = G((g(y) - m) / s)

g is a monotone transformation, and G the distribution of R: the held-out residuals' own, or the
link's in a cumulative link model, where g is estimated too (Hothorn et al. 2018).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.forest.evaluate import Forest
from dosebands.smooth.varying import VaryingCoefficients
from dosebands.stored import stored

# The normal scores at which G is tabulated: eighths up to 3.5, and a far point for each tail.
LAW_SCORES = np.array([-9, *np.arange(-28, 29) / 8, 9])
# The size of the table of means, over m by log s.
_CENTRES, _SPREADS = 161, 13
# An empirical quantile's standard error on the normal scale is sqrt(p (1 - p) / n) / phi(z). Less
# the part that the draws of m and s carry, it is close to (0.75 + 0.2 z^2) / sqrt(n) for |z| < 4.
_ERROR_AT_MEDIAN, _ERROR_GROWTH, _LARGEST_SQUARE = 0.75, 0.2, 16


@stored("outcome.predictor")
@dataclass(frozen=True, eq=False)
class LinearPredictor:
    """`smooth` times the `model`, plus `share` times the `trees`."""

    model: VaryingCoefficients
    trees: Forest | None = None
    share: float = 0.0
    smooth: float = 1.0

    def at(self, rows: DoseRows, draws: bool) -> Array:
        predictor = self.model.at(rows, draws)
        if self.trees is None:
            return predictor
        # Where trees have taken over, the smooth model's draws still stand for the error.
        return predictor + (
            self.share * self.trees.predict(rows.x, rows.dose) - (1 - self.smooth) * predictor[0]
        )


@stored("outcome.body")
@dataclass(frozen=True, eq=False)
class Body:
    """A location-scale model: the outcome on `scale` is `centre` plus `spread` times a residual.

    `residuals` are the residual's quantiles at `LAW_SCORES`, and `law_error` has a draw of their
    error for each draw of the coefficients. A censored time counts from its `origin`, and its
    scale is bent from `warp` to `warped`. `means` is a table over `centres` by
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

    @classmethod
    def from_r(
        cls, reply: dict[str, Any], centre: LinearPredictor, spread: VaryingCoefficients | None
    ) -> "Body":
        name = reply["transformation"][0]
        return cls(
            scale=Scale() if name == "none" else Scale(name, float(reply["unit"][0])),
            centre=centre,
            spread=spread,
            residuals=reply["residuals"],
            law_error=reply["law_error"],
            centres=reply["centres"],
            log_spreads=reply["log_spreads"],
            means=reply["means"],
            warp=reply.get("warp"),
            warped=reply.get("warped"),
            origin=float(reply["origin"][0]) if "origin" in reply else 0.0,
        )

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
            growth = _ERROR_GROWTH * np.minimum(score[0] ** 2, _LARGEST_SQUARE)
            score += body.law_error[:, None, None] * (_ERROR_AT_MEDIAN + growth)
        return ndtr(score)

    def mean(self) -> Array:
        """By bilinear interpolation in the table of means."""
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
