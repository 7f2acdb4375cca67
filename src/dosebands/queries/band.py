"""The prediction band: weighted conformal intervals along the dose (Sampson and Chan)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.conformal.quantile import rows_needed
from dosebands.errors import InputError
from dosebands.predict.flags import Flag, packed
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Query

# These are about a band's ends, and so do not carry over to what else is asked.
OF_THE_BAND = np.uint32(Flag.CUT | Flag.CROSSED | Flag.AT_HORIZON)


@dataclass(frozen=True, kw_only=True)
class Band(Query):
    @classmethod
    def stated(cls, gamma: float, adjust: bool) -> "Band":
        checks.number("gamma", gamma, least=1)
        if not adjust and gamma != 1:
            raise InputError("gamma widens the calibration, so it needs adjust=True.")
        return cls(gamma=gamma if adjust else None)

    def __call__(self, points: TestPoints) -> Predictions:
        return band(points, None if self.gamma is None else self.level(points.fit))

    def for_r(self) -> dict[str, Any]:
        return {"gamma": self.gamma or 1.0, "adjust": self.gamma is not None}

    def twin_columns(self, predictions: Predictions) -> dict[str, Array]:
        return {name: getattr(predictions, name) for name in ("estimate", "lower", "upper", "mean")}


def band(points: TestPoints, level: float | None) -> Predictions:
    """The intervals at `level`, or the model's own quantiles if that is None.

    With calibration weights W_i, and the test point's own weight w, each end is the first of the
    rows' proposals at which the weight so far reaches level * (sum W_i + w). It is infinite if
    none does (Sampson and Chan, Algorithms 3 and 4).
    """
    fit, folds, side = points.fit, points.fold_predictions, points.fit.settings.side
    (lower, upper), effective_n = _ends(points, level)
    open_below = ~np.isfinite(lower) & (side != "upper")
    open_above = ~np.isfinite(upper) & (side != "lower")
    lower[open_below], upper[open_above] = -np.inf, np.inf
    unbounded, crossed = open_below | open_above, lower > upper
    lower[crossed] = upper[crossed] = (lower[crossed] + upper[crossed]) / 2

    (low, high), coverage = fit.settings.bounds, level or fit.settings.confidence_level
    conditions = {
        Flag.CUT: open_below & np.isfinite(low) | open_above & np.isfinite(high),
        Flag.FEW_EFFECTIVE: ~unbounded & (effective_n < rows_needed(coverage) - 0.5),
        Flag.CROSSED: crossed,
    }
    flags = packed(conditions) | points.why_unbounded(unbounded, coverage) | points.cautions()

    kind = fit.schema.outcome_type
    estimate, lower, upper, mean = np.clip(
        [folds.estimate, lower, upper, folds.mean()], *fit.bounds
    )
    estimate, lower, upper = kind.round_band(estimate, lower, upper)
    if kind.mean_is_risk and not kind.plain_ends and level is not None:
        risks = folds.recalibrated_risk(points.blocks(), bracket=False)
        if risks is not None:
            mean = np.where(np.isnan(risks[0]), mean, risks[0])
        # A value is ruled out only if both the band and the risk rule it out.
        lower, upper = np.where(mean < level, 0.0, lower), np.where(mean > 1 - level, 1.0, upper)
        estimate = 1.0 * (mean > 0.5)
    # Rounding inward can leave no value, and then the nearest stands in.
    lower, upper = np.where(lower > upper, np.clip(estimate, upper, lower), [lower, upper])
    reached = np.isfinite(kind.horizon) & ((upper == kind.horizon) | (lower == kind.horizon))
    return Predictions(
        estimate=estimate,
        lower=lower,
        upper=upper,
        effective_n=effective_n,
        flags=flags | packed({Flag.AT_HORIZON: reached}),
        mean=mean,
        quantiles=np.zeros((len(points), 0)),
    )


def _ends(points: TestPoints, level: float | None) -> tuple[Array, Array]:
    """The lower and upper ends, and the effective size of the calibration behind each."""
    folds = points.fold_predictions
    if level is None:
        return folds.unadjusted(), np.full(len(points), np.nan)
    ends, effective_n = np.repeat([[-np.inf], [np.inf]], len(points), 1), np.zeros(len(points))
    wanted = {"both": (0, 1), "lower": (0,), "upper": (1,)}[points.fit.settings.side]
    for block in points.blocks():
        effective_n[block.points] = block.weights.effective_n[block.which]
        for end, values in zip(wanted, folds.bounds(block, block.target_mass(level), wanted)):
            ends[end, block.points] = values
    return ends, effective_n


def width(predictions: Predictions, side: str) -> Array:
    """From end to end or, for a one-sided band, from the estimate to its one end."""
    upper = predictions.estimate if side == "lower" else predictions.upper
    return upper - (predictions.estimate if side == "upper" else predictions.lower)
