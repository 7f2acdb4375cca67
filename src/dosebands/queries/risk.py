"""The risk: the probability of an event at each dose. It is not clipped to the band."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils.arrays import TINY, Array
from dosebands.data.outcome import Event
from dosebands.data.schema import Schema
from dosebands.errors import InputError
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.queries.band import OF_THE_BAND, band
from dosebands.queries.mean import Mean


@dataclass(frozen=True, kw_only=True)
class Risk(Mean):
    """The predictions' `lower` and `upper` are the bracket that the test weight leaves open."""

    event: Event
    column = "risk"

    def point_estimates(self, points: TestPoints, average: Array) -> Predictions:
        fit, event, level = points.fit, self.event, self.level(points.fit)
        if level not in points.bands:
            points.bands[level] = band(points, level)
        of_band, risks = points.bands[level], None
        if fit.schema.outcome_type.mean_is_risk:
            risks = points.fold_predictions.recalibrated_risk(points.blocks(), bracket=True)
        if risks is None:
            under, over = (_share_under(points, end) for end in (event.below, event.above))
            risks = under - _ends_swapped(over)
        elif not math.isfinite(event.above):
            risks = 1 - _ends_swapped(risks)
        risk, low, high = np.clip(risks, 0, 1)
        odds = (self.gamma or 1.0) ** 2
        if odds != 1:
            low, high = low / (low + (1 - low) * odds), high / (high + (1 - high) / odds)
        low, high = np.where(of_band.unbounded, [[0.0], [1.0]], [low, high])
        flags = of_band.flags & ~OF_THE_BAND
        return replace(of_band, estimate=risk, lower=low, upper=high, flags=flags)

    def for_r(self) -> dict[str, Any]:
        return {**super().for_r(), "event": (self.event.above, self.event.below)}

    def twin_columns(self, predictions: Predictions) -> dict[str, Array]:
        own = {
            "risk": predictions.estimate,
            "risk_lower": predictions.lower,
            "risk_upper": predictions.upper,
        }
        return {**own, **super().twin_columns(predictions)}


def stated_event(schema: Schema, above: float | None, below: float | None) -> Event:
    kind, given = schema.outcome_type, {"above": above, "below": below}
    sides: dict[str, Any] = {
        n: kind.threshold(n, value) for n, value in given.items() if value is not None
    }
    event = Event(**sides) if sides else kind.usual_event()
    if event is None:
        raise InputError(
            f"{schema.outcome!r} is not a 0/1 outcome, so a risk needs a threshold: give above= or "
            "below=, or both for a range."
        )
    if kind.continuous(event.above) >= kind.continuous(event.below):
        raise InputError(
            f"No outcome is over {event.above:g} and at or under {event.below:g}. For the chance "
            "of a range, give its lower end as above= and its upper end as below=."
        )
    return event


def _ends_swapped(risks: Array) -> Array:
    """Taking a risk away turns its bracket round."""
    risk, low, high = risks
    return np.stack([risk, high, low])


def _share_under(points: TestPoints, value: float) -> Array:
    """P(Y <= value), and the least and the most that the test weight leaves open."""
    fit, shares = points.fit, np.full((3, len(points)), np.nan)
    kind, (low, high) = fit.schema.outcome_type, fit.bounds
    if not (low <= value < high and math.isfinite(value)):
        return np.full(shares.shape, float(value >= high))
    weight_under = points.fold_predictions.weight_under(kind.continuous(value))
    for block in points.blocks():
        total, under = np.maximum(block.total, TINY), weight_under(block)
        whole = total + block.test_weight
        shares[:, block.points] = under / total, under / whole, 1 - (total - under) / whole
    return shares
