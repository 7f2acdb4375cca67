"""The conditional mean E[Y | x, t]: the average over folds, with its confidence interval."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array, in_turn
from dosebands.data.outcome import Event
from dosebands.fit.fitted import Fit
from dosebands.inference.links import LOGIT
from dosebands.predict import confidence
from dosebands.predict.estimands import tilted
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Query
from dosebands.queries.band import band

INTERVAL = ("se", "ci_lower", "ci_upper")


class Estimated(NamedTuple):
    """Estimates, their `replicates`, their least and most under gamma, and an `added` variance."""

    predictions: Predictions
    replicates: Array
    tilted: Array
    added: Array


@dataclass(frozen=True, kw_only=True)
class Mean(Query):
    """The base of every query with a confidence interval too. With `event`, it is of a risk."""

    event: Event | None = None
    confidence_level: float = 0.95
    column: ClassVar[str] = "mean"

    def __post_init__(self) -> None:
        checks.number("gamma", self.gamma, least=1)
        checks.share("confidence_level", self.confidence_level)

    def __call__(self, points: TestPoints) -> Predictions:
        fit, (predictions, replicates, tilt, added) = points.fit, self.estimated(points)
        link, low, high = LOGIT, 0.0, 1.0
        if self.event is None:
            link, low = confidence.mean_link(fit), fit.bounds[0]
            high = min(fit.bounds[1], fit.schema.outcome_type.horizon)
        interval = confidence.interval(
            fit, predictions.estimate, replicates, link, self.confidence_level, tilt, added
        )
        for end in ("ci_lower", "ci_upper"):
            interval[end] = np.clip(interval[end], low, high)
        return answered_only(predictions, interval)

    def estimated(self, points: TestPoints) -> Estimated:
        fit, replicates = points.fit, confidence.replicates(points, self.event)
        predictions = self.point_estimates(points, in_turn(replicates[:, 0]))
        centre, added = predictions.estimate, np.zeros(1)
        if self.output(fit) == "risks" and points.fold_predictions.risk_is_share:
            # All folds share the rows behind such a risk, so the jackknife misses their binomial
            # error. Laplace's one event and one non-event keep a share of none from being sure.
            size = predictions.effective_n + 2
            centre, replicates = ((each * (size - 2) + 1) / size for each in (centre, replicates))
            added = centre * (1 - centre) / size
        tilt = tilted(fit, points.rows, centre, self.event, self.gamma or 1.0)
        return Estimated(predictions, replicates, tilt, added)

    def point_estimates(self, points: TestPoints, average: Array) -> Predictions:
        """`average` is that of the folds' own estimates."""
        flags, effective_n = points.without_band(self.level(points.fit))
        if points.fit.schema.outcome_type.mean_is_risk and points.fold_predictions.risk_is_share:
            average = np.clip(band(points, self.level(points.fit)).mean, 0, 1)
        unknown = np.full(len(points), np.nan)
        return Predictions(
            estimate=average,
            lower=unknown,
            upper=unknown,
            effective_n=effective_n,
            flags=flags,
            mean=average,
            quantiles=np.zeros((len(points), 0)),
        )

    def output(self, fit: Fit) -> str:
        return "risks" if self.event else super().output(fit)

    def for_r(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"interval_level": self.confidence_level}
        return {**settings, "means": True} if self.column == "mean" else settings

    def twin_columns(self, predictions: Predictions) -> dict[str, Array]:
        return {f"{self.column}_{name}": predictions.extra[name] for name in INTERVAL}


def answered_only(predictions: Predictions, extra: dict[str, Array]) -> Predictions:
    """Where the data cannot tell, the numbers are missing."""
    estimate, *others = np.where(
        predictions.unbounded, np.nan, [predictions.estimate, *extra.values()]
    )
    return replace(predictions, estimate=estimate, mean=estimate, extra=dict(zip(extra, others)))
