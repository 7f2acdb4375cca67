"""The risk: the probability of an event at each dose. It may not contradict the band."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.outcome import Event
from dosebands.data.schema import Schema
from dosebands.errors import InputError
from dosebands.fit.calibrating import require_residuals
from dosebands.fit.fitted import Fit
from dosebands.predict import confidence, recalibration
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.result import Result
from dosebands.queries.band import OF_THE_BAND, band
from dosebands.queries.mean import Mean


@dataclass(frozen=True, kw_only=True)
class Risk(Mean):
    """The predictions' `lower` and `upper` are the bracket that the test weight leaves open."""

    event: Event
    noun = "risks"
    column = "risk"

    def point_estimates(self, points: TestPoints, average: Array) -> Predictions:
        fit, gamma, event = points.fit, self.gamma or 1.0, self.event
        if (level := self.level(fit)) not in points.bands:
            points.bands[level] = band(points, level)
        found, above = points.bands[level], math.isfinite(event.above)
        if fit.schema.outcome_type.mean_is_risk and not confidence.has_draws(fit):
            risks = recalibration.calibrated(points, bracket=True)
            risks = risks if above else 1 - risks[[0, 2, 1]]
        else:
            under, over = (_share_under(points, end, found) for end in (event.below, event.above))
            risks = under - over[[0, 2, 1]]
        risk, low, high = np.clip(risks, 0, 1)
        if gamma != 1:
            low, high = low / (low + (1 - low) * gamma**2), high / (
                high + (1 - high) / gamma**2
            )
        low, high = np.where(found.unbounded, [[0.0], [1.0]], [low, high])
        return replace(
            found, estimate=risk, lower=low, upper=high, flags=found.flags & ~OF_THE_BAND
        )

    def frame(self, result: Result) -> pd.DataFrame:
        table = result.band_frame().drop(columns="mean").rename(columns={"estimate": "risk"})
        return table.assign(**self.interval(result))

    def printed(self, result: Result) -> pd.DataFrame:
        return super().frame(result)

    def label(self, fit: Fit) -> str:
        return "estimated" if confidence.has_draws(fit) else "calibrated"

    def for_r(self) -> dict[str, Any]:
        return {**super().for_r(), "event": (self.event.above, self.event.below)}

    def twin_columns(self, found: Predictions) -> dict[str, Array]:
        own = {"risk": found.estimate, "risk_lower": found.lower, "risk_upper": found.upper}
        return {**own, **super().twin_columns(found)}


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


def _share_under(points: TestPoints, value: float, interval: Predictions) -> Array:
    """P(Y <= value), and the least and the most that the test weight leaves open."""
    fit, found, folds = points.fit, np.full((3, len(points)), np.nan), points.fold_predictions
    kind, level, (low, high) = fit.schema.outcome_type, fit.settings.confidence_level, fit.bounds
    if not (low <= value < high and math.isfinite(value)):
        return np.full(found.shape, float(value >= high))
    bound = kind.continuous(value)
    modelled = [each.cdf(bound).ravel() for each in folds.distributions]
    for block in points.blocks():
        total = np.maximum(block.total, 1e-300)
        if modelled:
            under = total * confidence.in_turn(modelled)[block.questions]
        else:
            endpoints, scores = folds.signed(block, require_residuals(fit))
            under = endpoints.weight_within(block, scores, bound)
        whole = total + block.test_weight
        found[:, block.questions] = under / total, under / whole, 1 - (total - under) / whole
    if kind.cumulative_link:  # a band of a few levels is too coarse to overrule their chances
        return found
    at_least = np.where((value >= interval.upper) & (interval.upper < kind.horizon), level, 0.0)
    return np.clip(found, at_least, np.where(value < interval.lower, 1 - level, 1.0))
