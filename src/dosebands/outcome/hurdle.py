"""A hurdle model (Cragg 1971) with any number of parts: an outcome's whole distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np
from scipy.special import expit, ndtr, ndtri

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.forest.evaluate import Forest
from dosebands.outcome.base import FittedOutcome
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
    error for each draw of the coefficients. A censored time has no spread, and its scale is bent
    from `warp` to `warped`. `means` is a table over `centres` by `log_spreads`.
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

    def at(self, rows: DoseRows, draws: bool) -> "BodyAt":
        centre = self.centre.at(rows, draws)
        if self.spread is None:
            return BodyAt(self, centre, np.zeros((1, 1, 1)))
        log_spread = self.spread.at(rows, draws, centre[0])
        return BodyAt(
            self,
            centre,
            np.minimum(np.maximum(log_spread, self.log_spreads[0]), self.log_spreads[1]),
        )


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
        return body.scale.back(scaled)

    def cdf(self, value: Array) -> Array:
        body, scaled = self.body, self.body.scale.forward(value)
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
        near = means.take(at) + down * steps.take(at)
        at += _CENTRES
        return near + across * (means.take(at) + down * steps.take(at) - near)


def _place(values: Array, ends: Array, count: int) -> tuple[Array, Array]:
    place = np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1) * (count - 1)
    whole = np.minimum(place.astype(np.intp), count - 2)
    return whole, place - whole


@stored("outcome.segment")
@dataclass(frozen=True, eq=False)
class Segment:
    """Outcomes from `low` to `high`: one value, or a `body`.

    `stop` is the logit of lying here rather than higher up. The last segment has none.
    """

    low: float
    high: float
    stop: LinearPredictor | None
    body: Body | None


class HurdleDistribution:
    """The outcome's distribution for some people and doses, as draws by people by doses."""

    def __init__(self, segments: Sequence[Segment], rows: DoseRows, draws: bool) -> None:
        self.segments, self.shares, left = segments, [], np.ones((1, *rows.shape))
        self.bodies = [each.body and each.body.at(rows, draws) for each in segments]
        for each in segments:
            logit = np.full((1, 1, 1), np.inf) if each.stop is None else each.stop.at(rows, draws)
            self.shares.append(left * expit(logit))
            left = left * expit(-logit)

    def mean(self) -> Array:
        parts = zip(self.segments, self.shares, self.bodies)
        return reduce(
            np.add, (share * (body.mean() if body else each.low) for each, share, body in parts)
        )

    def cdf(self, value: Array | float) -> Array:
        """P(Y <= value), for one value or one for each person and dose."""
        value, total = np.asarray(value), 0 * self.shares[-1]
        for each, share, body in zip(self.segments, self.shares, self.bodies):
            inside = (each.low <= value) & (value < each.high)
            total = total + share * np.where(
                inside, body.cdf(value) if body and inside.any() else 0, value >= each.high
            )
        return total

    def quantile(self, level: Array | float) -> Array:
        found, before = np.zeros(self.shares[-1].shape), 0.0 * self.shares[0]
        for number, (each, share, body) in enumerate(zip(self.segments, self.shares, self.bodies)):
            value: Array | float = each.low
            if body:
                within = (
                    (level - before) / np.maximum(share, 1e-300) if len(self.shares) > 1 else level
                )
                score = ndtri(np.clip(within, 1e-9, 1 - 1e-9))
                value = np.minimum(np.maximum(body.quantile(score), each.low), each.high)
            found = np.where((level > before) | (number == 0), value, found)
            before = before + share
        return found


@stored("outcome.hurdle")
@dataclass(frozen=True, eq=False, kw_only=True)
class Hurdle(FittedOutcome):
    """In the outcome's own units. `main` is the segment whose body gives a score's scales."""

    segments: tuple[Segment, ...]
    main: int
    levels: tuple[float, ...]
    has_units: ClassVar[bool] = True

    @property
    def mostly_smooth(self) -> bool:
        body = self.segments[self.main].body
        return body is None or body.centre.share < 1

    def distribution(self, rows: DoseRows, draws: bool = False) -> HurdleDistribution:
        return HurdleDistribution(self.segments, rows, draws)

    def predict(self, rows: DoseRows) -> Array:
        return self.with_units(rows)[:3]

    def with_units(self, rows: DoseRows) -> Array:
        return self.stacked(self.distribution(rows))

    def stacked(self, at: HurdleDistribution) -> Array:
        """A `Prediction`. Each scale is the slope of the quantile function near that end."""
        quantiles = {level: at.quantile(level) for level in {0.5, *self.levels}}
        scales, body = [np.ones(quantiles[0.5].shape)] * 2, at.bodies[self.main]
        if body:
            gaps = (
                body.quantile(score + 0.5) - body.quantile(score - 0.5) for score in (-1.5, 1.5)
            )
            scales = [np.maximum(gap, 1e-12 * np.abs(quantiles[0.5]) + 1e-150) for gap in gaps]
        return np.concatenate([*(quantiles[level] for level in (0.5, *self.levels)), *scales])
