"""A hurdle model (Cragg 1971) with any number of parts: an outcome's whole distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.outcome.base import FittedOutcome
from dosebands.outcome.body import Body, LinearPredictor
from dosebands.outcome.competing import CompetingRisks
from dosebands.stored import stored

_LOGIT_CERTAIN = 700.0


@stored("outcome.segment")
@dataclass(frozen=True, eq=False)
class Segment:
    """Outcomes from `low` to `high`: one value, or a `body`.

    `stop` is the logit of lying here rather than higher up. The last segment has none.
    """

    low: float
    high: float
    stop: LinearPredictor | None
    body: Body | CompetingRisks | None


class HurdleDistribution:
    """The outcome's distribution for some people and doses, as draws by people by doses."""

    def __init__(self, segments: Sequence[Segment], rows: DoseRows, draws: bool) -> None:
        self.segments, self.shares, left = segments, [], np.ones((1, *rows.shape))
        self.bodies: list[Any] = [each.body and each.body.at(rows, draws) for each in segments]
        for stop in (each.stop for each in segments if each.stop):
            # One exponential serves both sides, and neither loses digits when it is small.
            odds = np.exp(np.minimum(stop.at(rows, draws), _LOGIT_CERTAIN))
            left = left / (1 + odds)
            self.shares.append(np.multiply(odds, left, out=odds))
        self.shares.append(left)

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
