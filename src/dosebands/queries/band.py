"""The prediction band: weighted conformal intervals along the dose (Sampson and Chan)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands._utils.wording import readable
from dosebands.conformal.quantile import rows_needed
from dosebands.errors import InputError
from dosebands.fit.calibrating import residuals_of
from dosebands.fit.fitted import Fit
from dosebands.predict import recalibration
from dosebands.predict.flags import Flag, has, packed
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Query
from dosebands.predict.result import Result

_SIDES = {"both": "two-sided", "upper": "upper", "lower": "lower"}
_WITHIN = {
    "both": "inside it",
    "upper": "at or below its solid line",
    "lower": "at or above its solid line",
}
# These are about a band's ends, and so do not carry over to what else is asked.
OF_THE_BAND = np.uint32(Flag.CUT | Flag.CROSSED | Flag.AT_HORIZON)


@dataclass(frozen=True, kw_only=True)
class Band(Query):
    noun = "bands"
    each = "intervals"
    covers: ClassVar[str] = "outcomes"

    @classmethod
    def stated(cls, gamma: float, adjust: bool) -> "Band":
        checks.number("gamma", gamma, least=1)
        if not adjust and gamma != 1:
            raise InputError("gamma widens the calibration, so it needs adjust=True.")
        return cls(gamma=gamma if adjust else None)

    def __call__(self, points: TestPoints) -> Predictions:
        return band(points, None if self.gamma is None else self.level(points.fit))

    def frame(self, result: Result) -> pd.DataFrame:
        return in_its_words(result.band_frame(), result, "estimate", "lower", "upper")

    def side(self, fit: Fit) -> str:
        return fit.settings.side

    def label(self, fit: Fit) -> str:
        return kind_of_band(fit.settings.confidence_level, self.side(fit))

    def claim(self, fit: Fit) -> str:
        return (
            f"Where a band is drawn, about {fit.settings.confidence_level * 100:g} in 100 "
            f"{self.covers} would fall {_WITHIN[self.side(fit)]}"
        )

    def promise(self, fit: Fit) -> list[str]:
        return band_promise(fit)

    def facts(self, result: Result) -> dict[str, str]:
        found = result.predictions
        widths = width(found, result.side)[~found.unbounded]
        what = "Median width" if result.side == "both" else "Median reach from the estimate"
        said = f"{readable(np.median(widths))} where bounded" if len(widths) else "none is bounded"
        return {what: said, "Crossed": f"{has(found.flags, Flag.CROSSED).sum():,}"}

    def for_r(self) -> dict[str, Any]:
        return {"gamma": self.gamma or 1.0, "adjust": self.gamma is not None}

    def twin_columns(self, found: Predictions) -> dict[str, Array]:
        return {name: getattr(found, name) for name in ("estimate", "lower", "upper", "mean")}


def band(points: TestPoints, level: float | None) -> Predictions:
    """The intervals at `level`, or the model's own quantiles if that is None."""
    fit, folds, side = points.fit, points.fold_predictions, points.fit.settings.side
    bounds, effective_n = np.repeat([[-np.inf], [np.inf]], len(points), 1), np.zeros(len(points))
    if level is None:
        bounds, effective_n[:] = folds.unadjusted(), np.nan
    for block in points.blocks() if level is not None else ():
        effective_n[block.questions] = block.weights.effective_n[block.which]
        wanted = {"both": (0, 1), "lower": (0,), "upper": (1,)}[side]
        for end, values in zip(wanted, folds.bounds(block, block.target_mass(level or 0), wanted)):
            bounds[end, block.questions] = values
    (lower, upper), (low, high), kind = bounds, fit.settings.bounds, fit.schema.outcome_type
    open_below = ~np.isfinite(lower) & (side != "upper")
    open_above = ~np.isfinite(upper) & (side != "lower")
    lower[open_below], upper[open_above] = -np.inf, np.inf
    unbounded, crossed = open_below | open_above, lower > upper
    lower[crossed] = upper[crossed] = (lower[crossed] + upper[crossed]) / 2
    aim = level or fit.settings.confidence_level
    found = {
        Flag.CUT: open_below & np.isfinite(low) | open_above & np.isfinite(high),
        Flag.FEW_EFFECTIVE: ~unbounded & (effective_n < rows_needed(aim) - 0.5),
        Flag.CROSSED: crossed,
    }
    flags = packed(found) | points.why_unbounded(unbounded, aim) | points.cautions()
    values = np.array([folds.estimate, lower, upper, folds.mean(residuals_of(fit))])
    estimate, lower, upper, mean = np.clip(values, *fit.bounds)
    estimate, lower, upper = kind.round_band(estimate, lower, upper)
    if kind.mean_is_risk and not kind.plain_ends and level is not None:
        risk = mean if folds.distributions else recalibration.calibrated(points)[0]
        mean = np.where(np.isnan(risk), mean, risk)
        # A value is ruled out only if both the band and the risk rule it out.
        lower, upper = np.where(mean < level, 0.0, lower), np.where(mean > 1 - level, 1.0, upper)
        estimate = 1.0 * (mean > 0.5)
    # Rounding inward can leave no value, and then the nearest stands in.
    lower, upper = np.where(lower > upper, np.clip(estimate, upper, lower), [lower, upper])
    reached = np.isfinite(kind.horizon) & ((upper == kind.horizon) | (lower == kind.horizon))
    flags |= packed({Flag.AT_HORIZON: reached})
    return Predictions(estimate, lower, upper, effective_n, flags, mean, np.zeros((len(points), 0)))


def in_its_words(table: pd.DataFrame, result: Result, *names: str) -> pd.DataFrame:
    """With these columns of outcomes as the user knows them."""
    show = result.rows.schema.outcome_type.show
    return table.assign(**{name: show(table[name].to_numpy()) for name in names})


def kind_of_band(level: float, side: str) -> str:
    return f"{level * 100:g}% {_SIDES[side]}"


def width(predictions: Predictions, side: str) -> Array:
    """From end to end or, for a one-sided band, from the estimate to its one end."""
    upper = predictions.estimate if side == "lower" else predictions.upper
    return upper - (predictions.estimate if side == "upper" else predictions.lower)


def band_promise(fit: Fit) -> list[str]:
    level, restricts = fit.settings.confidence_level, fit.weighting.assignment.restricts
    who = "the population that was sampled" if fit.settings.weights is not None else "the study"
    who += ", from a new cluster" if fit.schema.cluster is not None else ""
    first = (
        f"Of the intervals that are given at or near a dose, about {level * 100:g} in 100 hold the "
        f"outcome, on average over people like those in {who}."
        if restricts
        else f"About {level * 100:g} in 100 outcomes fall inside their interval, on average over "
        f"people like those in {who}, and over the doses that the assignment gives."
    )
    least = 100 * max(0, 2 * level - 1)
    worst = f" In the worst case that cross-fitting allows, it is {least:.0f} in 100."
    return [
        first + (worst if fit.plan.folds else ""),
        "That needs every confounder among the covariates, and the model of the dose or that of "
        "the outcome to be about right. The data cannot confirm the first.",
        "It holds dose by dose, not for the whole curve at once, not for each person exactly, "
        "and not for a dose picked because its band looks best.",
        "Where there is no band, the data cannot tell.",
    ]
