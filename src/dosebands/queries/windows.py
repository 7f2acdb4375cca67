"""Reading a band against a goal: the doses that clear it, and the Γ at which that fails."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array, pieces
from dosebands.conformal.sensitivity import breaking_gamma
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit
from dosebands.predict.chunks import people_at_once
from dosebands.predict.flags import REFUSED, UNBOUNDED, Flag, has, reasons
from dosebands.predict.points import TestPoints
from dosebands.predict.result import Result
from dosebands.queries.band import Band

CAVEAT = (
    "Coverage holds for a dose named in advance. A dose picked because its band looks best "
    "will tend to do worse than that band says."
)


@dataclass(frozen=True)
class Goal:
    """The outcome should stay at or under `below`, at or over `above`, or both."""

    below: float = math.inf
    above: float = -math.inf

    @classmethod
    def stated(cls, below: float | None, above: float | None, side: str) -> "Goal":
        if below is None and above is None:
            raise InputError("State a threshold: below= for a harm, or above= for a benefit.")
        for name, value, useless in (("below", below, "lower"), ("above", above, "upper")):
            if value is not None:
                checks.number(name, value)
                if side == useless:
                    raise InputError(
                        f'A band with side="{side}" can never show that an outcome is {name} a '
                        'threshold. Fit with side="both".'
                    )
        goal = cls(math.inf if below is None else below, -math.inf if above is None else above)
        checks.span("The pair above, below", goal.above, goal.below)
        return goal

    def margin(self, lower: Array, upper: Array) -> Array:
        """How far inside the goal the interval's worse end lies. Negative if it lies outside."""
        margins = [self.below - upper] if self.below < math.inf else []
        return np.min(margins + ([lower - self.above] if self.above > -math.inf else []), axis=0)

    def __str__(self) -> str:
        if math.isinf(self.below):
            return f"at least {self.above:,g}"
        if math.isinf(self.above):
            return f"at most {self.below:,g}"
        return f"between {self.above:,g} and {self.below:,g}"


def _windows(
    goal: Goal, doses: Array, bounds: Array, known: Array, clears: Array, ordered: bool
) -> pd.DataFrame:
    """A row per person. `bounds` is (estimate, lower, upper) by people by sorted doses."""
    estimate, lower, upper = bounds
    margin, expected = goal.margin(lower, upper), goal.margin(estimate, estimate)
    person, best = np.arange(len(margin)), np.where(known, margin, -np.inf).argmax(axis=1)
    has_best = known.any(axis=1)
    # Bands wander a little by chance. The best dose stands out only if its worst case and its
    # estimate both beat some other dose's by half the band's reach.
    with np.errstate(invalid="ignore"):
        half_width = np.abs(expected - margin)[person, best, None]
        gain = np.minimum(*(each[person, best, None] - each for each in (margin, expected)))
        stands_out = (known & (gain > half_width / 2)).any(axis=1)
    by_upper = (goal.below < math.inf) & (goal.margin(upper, upper) == margin)
    return pd.DataFrame(
        {
            "window": [_runs(doses, row, ordered) for row in clears],
            "share_of_doses": clears.mean(axis=1),
            "best_dose": pd.Series(doses[best]).where(has_best),
            "worst_case": np.where(
                has_best, np.where(by_upper, upper, lower)[person, best], np.nan
            ),
            "stands_out": stands_out,
        }
    )


def _runs(doses: Array, clears: Array, ordered: bool) -> str:
    if not ordered:
        return ", ".join(map(str, doses[clears]))
    edges = np.flatnonzero(np.diff(clears, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(
        f"{doses[start]:g}" if stop - start == 1 else f"{doses[start]:g} to {doses[stop - 1]:g}"
        for start, stop in edges
    )


def breaking_points(result: Result, goal: Goal) -> tuple[Array, Array]:
    """The gamma, and whether it is only the sample that runs out there."""
    if not _has_breaking_point(result):
        raise InputError(
            "The Γ at which a conclusion falls is defined for calibrated bands of the outcome "
            "itself. For an effect, pass gamma= and see whether the conclusion stands."
        )
    gamma, runs_out = _breaking_points(result.fit, result.rows, goal.below, goal.above)
    holds = (gamma >= 1 - 1e-9) & clears_goal(result, goal, at_own_gamma=False)
    return np.where(holds, np.maximum(gamma, 1.0), np.nan), runs_out & holds


def clears_goal(result: Result, goal: Goal, at_own_gamma: bool = True) -> Array:
    """Whether each interval is given, and keeps to the goal."""
    predictions = result.predictions
    if not at_own_gamma and result.query.gamma != 1:
        return ~has(predictions.flags, REFUSED)
    # An end at the horizon may be any later time.
    late = predictions.upper >= result.fit.schema.outcome_type.horizon
    margin = goal.margin(predictions.lower, np.where(late, np.inf, predictions.upper))
    return (margin >= 0) & ~predictions.unbounded


def windows(result: Result, goal: Goal) -> pd.DataFrame:
    rows, predictions = result.rows, result.predictions
    if not rows.grid:
        raise InputError("This needs each person at several doses. Use predict_bands.")
    order = np.argsort(rows.given[0], kind="stable")
    ends = np.stack([predictions.estimate, predictions.lower, predictions.upper]).reshape(
        3, *rows.shape
    )
    flags, dose = predictions.flags.reshape(rows.shape), rows.schema.dose
    offered = ~has(flags, UNBOUNDED | Flag.OUTSIDE_DOSES | Flag.OUTSIDE_ASSIGNMENT)
    clears = clears_goal(result, goal).reshape(rows.shape) & offered
    doses, sorted_by_dose = dose.show(rows.given[0, order]), (
        offered[:, order],
        clears[:, order],
    )
    table = _windows(goal, doses, ends[:, :, order], *sorted_by_dose, dose.levels is None)
    table.insert(0, "id", result.ids)
    table["unbounded"] = has(flags, UNBOUNDED).mean(axis=1)
    if _has_breaking_point(result):
        gamma, runs_out = (each.reshape(rows.shape) for each in breaking_points(result, goal))
        gamma = np.where(offered, gamma, np.nan)
        best = np.arange(len(rows)), np.nan_to_num(gamma).argmax(axis=1)
        table["gamma"], table["gamma_reason"] = gamma[best], gamma_reasons(runs_out[best])
    # The flags of the window's doses or, with no window, of all that are offered or asked.
    shown = np.where(clears.any(axis=1, keepdims=True), clears, offered)
    shown |= ~shown.any(axis=1, keepdims=True)
    table["in_overlap"] = ~has(flags[:, 0], Flag.OUTSIDE_OVERLAP)
    table["reason"] = reasons(np.bitwise_or.reduce(flags * shown, axis=1))
    return table


def gamma_reasons(runs_out: Array) -> Array:
    words = "only the sample runs out: past this the band is unbounded, not over the threshold"
    return np.array(["", words], dtype=object)[runs_out.astype(int)]


def _has_breaking_point(result: Result) -> bool:
    return type(result.query) is Band and result.query.gamma is not None


def _breaking_points(fit: Fit, rows: DoseRows, below: float, above: float) -> tuple[Array, Array]:
    """The gamma past which each interval leaves [above, below], and whether by turning unbounded.

    Then next to no row speaks against the bound, and only a larger sample could say more.
    """
    (low, high), kind = fit.bounds, fit.schema.outcome_type
    above, below = kind.before_rounding(above, below)
    # A bound that outcome_bounds already keeps cannot fail.
    bounds = [(0, above)] if above > low else []
    if below < high:
        bounds.append((1, below))
    supports, spent = [], []
    for some in pieces(len(rows), people_at_once(rows)):
        points = TestPoints(fit, rows[some])
        support = np.full(len(points), 0.0 if bounds else 1.0)
        runs_out = np.zeros(len(points), dtype=bool)
        for block in points.blocks() if bounds else ():
            sides = [(points.fold_predictions.band(block, end), bound) for end, bound in bounds]
            weight = np.min([p.weight_within(block, scores, b) for (p, scores), b in sides], axis=0)
            support[block.points] = weight / np.maximum(block.total + block.test_weight, 1e-300)
            runs_out[block.points] = block.total - weight <= block.test_weight
        supports.append(support)
        spent.append(runs_out)
    gamma = breaking_gamma(np.concatenate(supports), fit.settings.confidence_level)
    return gamma, np.concatenate(spent)
