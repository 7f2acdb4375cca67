"""Every query, with its view. The results, the command and the R export all read this list."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dosebands.predict.confidence import has_interval
from dosebands.predict.predictor import Predictor
from dosebands.predict.query import Query
from dosebands.predict.result import Result
from dosebands.presentation.bands import BandView, EffectView, QuantileView
from dosebands.presentation.choices import ChoiceView
from dosebands.presentation.means import (
    ComparisonView,
    LevelsView,
    MeanView,
    RiskView,
    SurvivalView,
)
from dosebands.presentation.view import View
from dosebands.queries.band import Band
from dosebands.queries.choice import Choice
from dosebands.queries.comparison import Comparison
from dosebands.queries.effects import Effect
from dosebands.queries.levels import Levels
from dosebands.queries.mean import Mean
from dosebands.queries.quantiles import Quantile
from dosebands.queries.risk import Risk, stated_event
from dosebands.queries.rule import DosingRule
from dosebands.queries.survival import Survival


@dataclass(frozen=True)
class Registered:
    """How a query is shown and asked for.

    Attributes:
        method: The model's method that asks it of people at doses.
        flag: The command's option that chooses it, as its name in Python.
        arguments: Those of `method` that the command passes on, beside `gamma`.
        for_export: The query, if a request to `export_r` calls for it.
    """

    query: type[Query]
    view: type[View[Any]]
    method: str
    flag: str | None = None
    arguments: tuple[str, ...] = ()
    for_export: Callable[["Request"], Query | None] = lambda request: None


@dataclass(frozen=True)
class Request:
    """What `export_r` was asked to repeat, beside the band."""

    predictor: Predictor
    gamma: float
    confidence_level: float = 0.95
    levels: Any = None
    above: Any = None
    below: Any = None
    reference: Any = None
    scale: str = "difference"
    rule: DosingRule | None = None
    times: Any = None

    @property
    def _interval(self) -> dict[str, Any]:
        return {"gamma": self.gamma, "confidence_level": self.confidence_level}

    def means(self) -> Query | None:
        return Mean(**self._interval) if has_interval(self.predictor.fit) else None

    def quantiles(self) -> Query | None:
        if self.levels is None:
            return None
        return Quantile.stated(self.predictor.fit, self.levels, self.gamma)

    def risks(self) -> Query | None:
        schema = self.predictor.fit.schema
        if self.above is None and self.below is None and not schema.outcome_type.usual_event():
            return None
        return Risk(event=stated_event(schema, self.above, self.below), **self._interval)

    def survival(self) -> Query | None:
        if self.times is None:
            return None
        return Survival.stated(self.predictor.fit, self.times, **self._interval)

    def each_level(self) -> Query | None:
        fit = self.predictor.fit
        if not (fit.schema.outcome_type.has_ordered_levels and has_interval(fit)):
            return None
        return Levels.stated(fit, **self._interval)

    def comparisons(self) -> Query | None:
        if self.reference is None:
            return None
        return Comparison.stated(
            self.predictor,
            self.reference,
            self.above,
            self.below,
            scale=self.scale,
            **self._interval,
        )

    def choices(self) -> Query | None:
        return (
            None
            if self.rule is None
            else Choice.of(self.predictor.fit, self.rule, **self._interval)
        )


_LEVEL, _EVENT = ("confidence_level",), ("confidence_level", "above", "below")
QUERIES = [
    Registered(Band, BandView, "predict_bands"),
    Registered(Effect, EffectView, "predict_effects"),
    Registered(Mean, MeanView, "predict_mean", "mean", _LEVEL, Request.means),
    Registered(
        Quantile, QuantileView, "predict_quantiles", "levels", ("levels",), Request.quantiles
    ),
    Registered(Risk, RiskView, "predict_risk", "risk", _EVENT, Request.risks),
    Registered(
        Survival, SurvivalView, "predict_survival", "times", (*_LEVEL, "times"), Request.survival
    ),
    Registered(Levels, LevelsView, "predict_levels", "each_level", _LEVEL, Request.each_level),
    Registered(
        Comparison,
        ComparisonView,
        "compare",
        "compare",
        (*_EVENT, "reference", "scale"),
        Request.comparisons,
    ),
    Registered(
        Choice, ChoiceView, "choose_dose", "aim", (*_LEVEL, "aim", "enough"), Request.choices
    ),
]


def view_of(result: Result) -> View[Any]:
    """By the query's own class, or else by the nearest that it derives from."""
    views = {each.query: each.view for each in QUERIES}
    return next(views[each] for each in type(result.query).__mro__ if each in views)(result)
