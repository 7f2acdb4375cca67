"""The risk: the probability of an event at each dose. It may not contradict the band."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands._utils.wording import percent
from dosebands.data.outcome import Event
from dosebands.data.schema import Schema
from dosebands.errors import InputError
from dosebands.fit.calibrating import require_residuals
from dosebands.fit.fitted import Fit
from dosebands.predict import recalibration
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Drawing, Query
from dosebands.predict.result import Result
from dosebands.queries.band import OF_THE_BAND, band, band_promise


@dataclass(frozen=True, kw_only=True)
class Risk(Query):
    """The risk is the predictions' `estimate`, and its bracket their `lower` and `upper`."""

    event: Event
    noun = "risks"

    @classmethod
    def stated(cls, fit: Fit, above: float | None, below: float | None, gamma: float) -> "Risk":
        checks.number("gamma", gamma, least=1)
        if above is not None and below is not None:
            raise InputError("A risk is of one side of one threshold. Give above= or below=.")
        kind, given = fit.schema.outcome_type, {"above": above, "below": below}
        sides = {name: value for name, value in given.items() if value is not None}
        for name, value in sides.items():
            checks.number(name, value)
            kind.check_threshold(name, value)
        event = Event(**{n: float(v) for n, v in sides.items()}) if sides else kind.usual_event()
        if event is None:
            raise InputError(
                f"{fit.schema.outcome!r} is not a 0/1 outcome, so a risk needs a threshold: "
                "give above= or below=."
            )
        return cls(event=event, gamma=gamma)

    def __call__(self, points: TestPoints) -> Predictions:
        found, gamma = band(points, self.level(points.fit)), self.gamma or 1.0
        above = math.isfinite(self.event.above)
        if points.fit.schema.outcome_type.mean_is_risk:
            under = 1 - recalibration.calibrated(points, bracket=True)[[0, 2, 1]]
        else:
            under = _share_under(points, self.event.above if above else self.event.below, found)
        risk, low, high = np.clip(1 - under[[0, 2, 1]] if above else under, 0, 1)
        if gamma != 1:
            low, high = low / (low + (1 - low) * gamma**2), high / (
                high + (1 - high) / gamma**2
            )
        risk, low, high = np.where(found.unbounded, [[np.nan], [0.0], [1.0]], [risk, low, high])
        flags = found.flags & ~OF_THE_BAND
        return replace(found, estimate=risk, lower=low, upper=high, mean=risk, flags=flags)

    def frame(self, result: Result) -> pd.DataFrame:
        return result.band_frame().drop(columns="mean").rename(columns={"estimate": "risk"})

    def drawing(self, result: Result) -> Drawing:
        shade = "what calibration leaves open"
        return replace(super().drawing(result), shade=shade, line="risk", percent=True)

    def quantity(self, schema: Schema) -> str:
        return f"chance of {schema.outcome_type.event_words(self.event, schema)}"

    def question(self, result: Result, outcome: str, dose: str, where: str) -> str:
        return f"What is the {result.quantity}, {where} of {dose}?"

    def claim(self, fit: Fit) -> str:
        return (
            "Of those who are given a risk of 20% at a dose, about 20 in 100 would have that "
            "outcome"
        )

    def promise(self, fit: Fit) -> list[str]:
        return band_promise(fit)

    def facts(self, result: Result) -> dict[str, str]:
        risks = result.predictions.estimate[~result.predictions.unbounded]
        ends = map(percent, np.quantile(risks, [0.5, 0, 1])) if len(risks) else ()
        return {"Risk": "median {}, from {} to {}".format(*ends) if ends else "none can be given"}

    def for_r(self) -> dict[str, Any]:
        above = math.isfinite(self.event.above)
        return {"threshold": self.event.above if above else self.event.below, "above": above}

    def twin_columns(self, found: Predictions) -> dict[str, Array]:
        return {"risk": found.estimate, "risk_lower": found.lower, "risk_upper": found.upper}


def _share_under(points: TestPoints, value: float, interval: Predictions) -> Array:
    """P(Y <= value), and the least and most that the test weight leaves open."""
    fit, found = points.fit, np.full((3, len(points)), np.nan)
    kind, level = fit.schema.outcome_type, fit.settings.confidence_level
    bound = kind.continuous(value)
    for block in points.blocks():
        endpoints, sorted_scores = points.fold_predictions.signed(block, require_residuals(fit))
        under, total = endpoints.weight_within(block, sorted_scores, bound), np.maximum(
            block.total, 1e-300
        )
        whole = total + block.test_weight
        found[:, block.questions] = under / total, under / whole, 1 - (total - under) / whole
    at_least = np.where((value >= interval.upper) & (interval.upper < kind.horizon), level, 0.0)
    found = np.clip(found, at_least, np.where(value < interval.lower, 1 - level, 1.0))
    low, high = fit.bounds
    return np.full(found.shape, float(value >= high)) if not low <= value < high else found
