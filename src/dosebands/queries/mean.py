"""The conditional mean at each dose, with its confidence interval."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands._utils.wording import percent, readable
from dosebands.data.outcome import Event
from dosebands.data.schema import Schema
from dosebands.fit.fitted import Fit
from dosebands.predict import confidence
from dosebands.predict.estimands import distribution, tilted
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Drawing, Query
from dosebands.predict.result import Result
from dosebands.queries.band import band


@dataclass(frozen=True, kw_only=True)
class Mean(Query):
    """The base of every query with a confidence interval too. With `event`, it is of a risk."""

    event: Event | None = None
    confidence_level: float = 0.95
    noun = "means"
    column: ClassVar[str] = "mean"

    def __post_init__(self) -> None:
        checks.number("gamma", self.gamma, least=1)
        checks.share("confidence_level", self.confidence_level)

    def __call__(self, points: TestPoints) -> Predictions:
        fit, (found, values, tilt, added) = points.fit, self.estimated(points)
        link = confidence.mean_link(fit) if self.event is None else "logit"
        extra = confidence.interval(
            fit, found.estimate, values, link, self.confidence_level, tilt, added
        )
        low, high = (
            (0, 1)
            if self.event
            else (fit.bounds[0], min(fit.bounds[1], fit.schema.outcome_type.horizon))
        )
        extra.update({name: np.clip(extra[name], low, high) for name in ("ci_lower", "ci_upper")})
        return answered_only(found, extra)

    def estimated(self, points: TestPoints) -> tuple[Predictions, Array, Array, Array | float]:
        """The estimates, their replicates, their bounds under `gamma`, and any further variance."""
        fit, values = points.fit, confidence.replicates(points, self.event)
        found, added = self.point_estimates(points, confidence.in_turn(values[:, 0])), np.zeros(1)
        centre = found.estimate
        if self.output(fit) == "risks" and not confidence.has_draws(fit):
            # Such a risk is a share of the rows near the dose, which all folds have in common. One
            # event and one non-event are added, so that a share of none is not taken as sure.
            size = found.effective_n + 2
            centre, values = ((each * (size - 2) + 1) / size for each in (centre, values))
            added = centre * (1 - centre) / size
        event = self.event or (Event(0) if fit.schema.outcome_type.mean_is_risk else None)
        folds = [distribution(fit, each, points.rows) for each in fit.learners if self.gamma != 1]
        return found, values, tilted(fit, folds, centre, event, self.gamma or 1.0), added

    def point_estimates(self, points: TestPoints, average: Array) -> Predictions:
        """`average` is that of the folds' own estimates."""
        flags, effective_n = points.without_band(self.level(points.fit))
        if points.fit.schema.outcome_type.mean_is_risk and not confidence.has_draws(points.fit):
            average = band(points, self.level(points.fit)).mean
        unknown = np.full(len(points), np.nan)
        return Predictions(
            average, unknown, unknown, effective_n, flags, average, np.zeros((len(points), 0))
        )

    def output(self, fit: Fit) -> str:
        return "risks" if self.event else super().output(fit)

    def notes(self, result: Result) -> tuple[str, ...]:
        return () if confidence.has_interval(result.fit) else (confidence.NO_INTERVAL,)

    def frame(self, result: Result) -> pd.DataFrame:
        table = result.band_frame().assign(**self.interval(result))
        names = ["id", "dose", "estimate", *_INTERVAL, "unbounded", "reason"]
        return table[names].rename(columns={"estimate": self.column})

    def interval(self, result: Result) -> dict[str, Array]:
        """Missing in a result that was pickled before there were any."""
        found = result.predictions
        return {name: found.extra.get(name, np.nan * found.estimate) for name in _INTERVAL}

    def drawing(self, result: Result) -> Drawing:
        _, lower, upper = self.interval(result).values()
        shade, risk = (
            f"{self.confidence_level * 100:g}% confidence interval",
            self.output(result.fit) == "risks",
        )
        return Drawing(
            result.predictions.estimate, lower, upper, shade, "risk" if risk else "mean", risk
        )

    def label(self, fit: Fit) -> str:
        return "estimated"

    def quantity(self, schema: Schema) -> str:
        kind, name = schema.outcome_type, schema.label(schema.outcome)
        if self.event:
            return f"chance of {kind.event_words(self.event, schema)}"
        return kind.mean_words(name) if kind.mean_is_risk else f"mean of {kind.mean_words(name)}"

    def question(self, result: Result, outcome: str, dose: str, where: str) -> str:
        return f"What is the {result.quantity}, {where} of {dose}?"

    def claim(self, fit: Fit) -> str:
        what = "risk" if self.output(fit) == "risks" else "mean"
        return (
            f"The line is the {what} among people like this one, and about "
            f"{self.confidence_level * 100:g} in 100 of the shaded intervals would hold its true "
            "value"
        )

    def promise(self, fit: Fit) -> list[str]:
        return [
            f"About {self.confidence_level * 100:g} in 100 confidence intervals hold the true "
            "value for people with those covariates, on average over people and doses.",
            "It is not a range for one person's own outcome. That is the band, which is far wider.",
            "It needs every confounder among the covariates, and a model of the outcome that is "
            "about right. It allows for chance, and not for a pattern that the model has missed.",
            "Where there is no answer, the data cannot tell.",
        ]

    def facts(self, result: Result) -> dict[str, str]:
        drawing, given = self.drawing(result), ~result.predictions.unbounded
        if not given.any():
            return {str(drawing.line).capitalize(): "none can be given"}
        show: Any = percent if drawing.percent and drawing.no_effect is None else readable
        width = (drawing.upper - drawing.lower)[given]
        ends = map(show, np.quantile(drawing.centre[given], [0.5, 0, 1]))
        return {
            str(drawing.line).capitalize(): "median {}, from {} to {}".format(*ends),
            drawing.shade: f"median width {readable(np.median(width))}",
        }

    def for_r(self) -> dict[str, Any]:
        return {
            "interval_level": self.confidence_level,
            **({"means": True} if type(self) is Mean else {}),
        }

    def twin_columns(self, found: Predictions) -> dict[str, Array]:
        return {f"{self.column}_{name}": found.extra[name] for name in _INTERVAL}


_INTERVAL = ("se", "ci_lower", "ci_upper")


def answered_only(found: Predictions, extra: dict[str, Array]) -> Predictions:
    """Where the data cannot tell, the numbers are missing."""
    estimate, *others = np.where(found.unbounded, np.nan, [found.estimate, *extra.values()])
    return replace(found, estimate=estimate, mean=estimate, extra=dict(zip(extra, others)))
