"""An individualised dose rule d(x), and its value on held-out rows.

    value = mean of mu(X, d(X)) + sum of K_i (Y_i - mu(X_i, T_i))

mu is the debiased regression. K_i sum to 1: each is a kernel between row i's dose and the rule's,
over the GPS (Kallus and Zhou 2018). The standard error is that of the design, with the regression's
own error in both terms.

A wide kernel cannot undo a gain from tailoring that the outcome model made up. So the value also
has a regression adjustment on h(x, t), the model's own departure from the common curve, as in the
calibration test of Chernozhukov et al. (2025):

    b (mean of h(X, d(X)) - sum of K_i h(X_i, T_i)),   b = the residuals' slope on h(X, T)
"""

from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import TINY, Array, effective_size, pieces, relative_weights
from dosebands.data.outcome import Event
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.fit.calibrating import calibration_sample
from dosebands.fit.fitted import Fit
from dosebands.inference.estimates import Estimates, student_quantile
from dosebands.inference.glm import NormalEquations
from dosebands.population.dose_response import DoseResponse
from dosebands.population.surface import Surface
from dosebands.predict.chunks import people_at_once
from dosebands.predict.estimands import held_out, observed_value
from dosebands.predict.points import TestPoints
from dosebands.predict.predictor import Predictor
from dosebands.queries.risk import stated_event

VALUES = ("tailored", "one dose", "as given", "tailored - one dose", "tailored - as given")
# The fine grid's doses, and the rows that a rule is evaluated on.
_DOSES, _MOST_ROWS = 61, 20_000
# The assignment's kernel is raised to the first of these powers that leaves enough effective rows.
_POWERS, _ENOUGH_ROWS = (2.5, 1.0, 0.4, 0.16, 0.06), 150
# Each imputed copy chooses every row's dose anew. Few copies cost degrees of freedom, not validity.
_MOST_COPIES = 5
# b is -1 if those departures are all noise. A normal prior this wide keeps it finite if they are 0.
_SLOPE_PRIOR_SD = 2.0
_worked_out: WeakKeyDictionary[Fit, dict["DosingRule", "Evaluation"]] = WeakKeyDictionary()


@dataclass(frozen=True)
class DosingRule:
    """The one of `doses` with the highest `sign` times the mean, or the probability of `event`.

    With `enough`, it is the lowest that reaches this probability. On a `fine` grid the best dose
    may lie between two of them.
    """

    doses: tuple[float, ...]
    fine: bool
    event: Event | None
    sign: int
    enough: float | None

    @classmethod
    def stated(
        cls, predictor: Predictor, aim: Any, enough: float | None, doses: Any
    ) -> "DosingRule":
        fit, schema, event, sign = predictor.fit, predictor.schema, None, 1
        if not fit.weighting.assignment.follows_question:
            raise InputError(
                "Choosing a dose needs an assignment that follows the dose asked about. Use the "
                "default, as in model.reweight(assignment=assignment.Pooled())."
            )
        if isinstance(aim, str) and aim in ("high", "low"):
            sign = 1 if aim == "high" else -1
        elif (
            isinstance(aim, (tuple, list)) and len(aim) == 2 and any(end is not None for end in aim)
        ):
            event = stated_event(
                schema, *(None if end in (-np.inf, np.inf) else end for end in aim)
            )
        else:
            raise InputError(
                f'aim must be "high", "low" or a range such as (2, 3) or (None, 140), not {aim!r}.'
            )
        if enough is not None:
            checks.share("enough", enough)
            if event is None and not schema.outcome_type.mean_is_risk:
                raise InputError(
                    "enough= is a chance, so aim must be a range, such as (None, 140)."
                )
            event, sign = event or (Event(above=0) if sign > 0 else Event(below=0)), 1
        grid = _fine_doses(fit) if doses is None else np.unique(predictor.doses(doses))
        return cls(
            tuple(grid.tolist()),
            doses is None and fit.weighting.gps[0].continuous,
            event,
            sign,
            enough,
        )

    def choose(self, values: Array, offered: Array) -> tuple[Array, Array]:
        """From people by doses: the place of each person's dose, and whether there is one."""
        if self.enough is not None:
            reached = offered & (values >= self.enough)
            return reached.argmax(axis=1), reached.any(axis=1)
        # Rounded, so that doses that tie but for the last digits give the lowest.
        best = np.where(offered, self.sign * values, -np.inf)
        top = best.max(axis=1, keepdims=True)
        return (best >= top - 1e-10 * np.abs(top)).argmax(axis=1), offered.any(axis=1)


def _fine_doses(fit: Fit) -> Array:
    """Any point masses, and short numbers at even steps of the other doses' ranks."""
    gps, scale = fit.weighting.gps[0], fit.schema.dose_scale
    others = scale.back(
        fit.calibration.dose[~np.isin(fit.calibration.dose, scale.forward(gps.masses))]
    )
    if not gps.continuous or len(np.unique(others)) < 2:
        return gps.masses if len(gps.masses) else fit.doses
    # Half the way from even steps of the rank to even steps of the dose.
    ranked = np.quantile(others, np.linspace(0.005, 0.995, _DOSES))
    steps = np.union1d(ranked[::2], np.linspace(ranked[0], ranked[-1], _DOSES // 2 + 1))
    sizes = np.gradient(steps) if len(steps) > 1 else np.ones(1)
    digits = np.minimum(
        -np.floor(np.log10(np.maximum(sizes, np.ptp(steps) / 1000 + 1e-300))),
        0 if np.allclose(others, np.rint(others)) else 99,
    )
    rounded = np.array([round(float(step), int(count)) for step, count in zip(steps, digits)])
    inside = rounded[(fit.dose_range[0] <= rounded) & (rounded <= fit.dose_range[1])]
    return np.union1d(gps.masses, inside + 0.0 if len(inside) else steps)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`log_kernel` is how near each calibration row's dose lies to the one that its rule gives.

    The `estimates` are those of `VALUES`, and `errors` their standard errors.
    """

    log_kernel: Array
    estimates: Array
    errors: Array
    degrees: float = _ENOUGH_ROWS

    def table(self, level: float) -> pd.DataFrame:
        checks.share("confidence_level", level)
        half_width = self.errors * student_quantile(self.degrees, (1 + level) / 2)
        columns = {"estimate": self.estimates, "se": self.errors}
        columns.update(ci_lower=self.estimates - half_width, ci_upper=self.estimates + half_width)
        return pd.DataFrame(columns, pd.Index(VALUES, name="rule"))


def evaluated(fit: Fit, rule: DosingRule) -> Evaluation:
    known = _worked_out.setdefault(fit, {})
    if rule not in known:
        known[rule] = _pooled(fit, rule)
    return known[rule]


def _pooled(fit: Fit, rule: DosingRule) -> Evaluation:
    """The values of any imputed copies are pooled. The kernel is for the calibration rows."""
    values, log_kernel = _evaluate(fit, rule)
    if copies := fit.copies()[:_MOST_COPIES]:
        values = Estimates.pooled([_evaluate(each, rule)[0] for each in copies])
    return Evaluation(log_kernel, values.values, values.se, float(np.min(values.own_degrees)))


def _evaluate(fit: Fit, rule: DosingRule) -> tuple[Estimates, Array]:
    order, sample, fold, weight = calibration_sample(fit, _MOST_ROWS)
    surface = DoseResponse(fit, rule.event).surface
    members = np.flatnonzero(surface.study.sample.known)[:_MOST_ROWS]
    rows, y, share = sample.rows, observed_value(sample, rule.event), weight / weight.sum()
    log_weight, assignment = fit.calibration.log_weight[order], fit.weighting.assignment

    grid = rows.at(rule.doses)
    on_grid, as_dosed = (held_out(fit, each, fold, rule.event) for each in (grid, rows))
    departure, own_departure = _departures(surface, grid, on_grid, as_dosed[:, 0], members, share)

    def value(places: Array, moved: Array) -> tuple[Estimates, Array]:
        """Of giving these of the doses to those who are `moved`, and each row's log kernel."""
        doses = grid.given[0, places]
        centres = assignment.centre(rows.schema.dose_scale.forward(doses))
        log_kernel = _widened(
            np.where(moved, assignment.log_kernel(centres, rows.dose[:, 0]), -np.inf), log_weight
        )
        kernel = relative_weights(log_weight + log_kernel)
        kernel *= (share @ moved) / (kernel.sum() or 1.0)
        after = replace(rows, given=np.where(moved, doses, rows.given[:, 0])[:, None])
        predicted, means = surface.weighted_sum(after, members, share * moved)
        fitted, own = surface.weighted_sum(rows, members, kernel)
        residual = y - own[:, 0]
        correction = kernel @ residual / (kernel.sum() or 1.0)
        outcomes = np.where(moved, means[:, 0] + correction, y)
        influence = share * (outcomes - share @ outcomes) + kernel * (residual - correction)
        gap = (share * moved) @ departure[np.arange(len(rows)), places] - kernel @ own_departure
        slope, slope_influence = _calibration_slope(own_departure, residual, share)
        influence = influence + gap * slope_influence
        total = predicted - fitted + surface.sampling_error(influence[:, None], members)
        return replace(total, values=np.array([share @ outcomes + gap * slope])), log_kernel

    tailored_choice, single_choice = _choices(fit, rule, grid, on_grid, as_dosed, fold, weight)
    (tailored, near), (single, _) = value(*tailored_choice), value(*single_choice)
    given = surface.sampling_error((share * (y - share @ y))[:, None], members)
    given = replace(given, values=np.array([share @ y]))
    values = Estimates.joined([tailored, single, given, tailored - single, tailored - given])
    log_kernel = np.full(len(fit.calibration.row), -np.inf)
    log_kernel[order] = near
    return values, log_kernel


def _departures(
    surface: Surface, grid: DoseRows, on_grid: Array, as_dosed: Array, members: Array, share: Array
) -> tuple[Array, Array]:
    """h at each of the rule's doses and at each row's own: less the person's mean, and a spline."""
    level, spline = on_grid.mean(axis=1), surface.own_spline[members]
    right = spline.T @ (share * (as_dosed - level))
    common = NormalEquations.of(spline, share).solve(right[:, None])[:, 0]
    at_doses = surface.spline.columns(grid.dose[0]) @ common
    return on_grid - level[:, None] - at_doses, as_dosed - level - spline @ common


def _calibration_slope(departure: Array, residual: Array, share: Array) -> tuple[float, Array]:
    """b = sum w h r / (sum w h^2 + var(r) sum w^2 / prior variance), and its influence function."""
    ridge = (share @ residual**2) * (share @ share) / _SLOPE_PRIOR_SD**2
    weights = share * departure / max(share @ departure**2 + ridge, TINY)
    slope = float(weights @ residual)
    return slope, weights * (residual - slope * departure)


def _choices(
    fit: Fit,
    rule: DosingRule,
    grid: DoseRows,
    values: Array,
    own: Array,
    fold: Array,
    weight: Array,
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The place of each row's tailored dose, and of its fold's best one, with who can get each."""
    level = fit.settings.confidence_level
    answered = [
        TestPoints(fit, grid[piece]).answered(level)[0]
        for piece in pieces(len(grid), people_at_once(grid))
    ]
    offered = np.concatenate(answered).reshape(grid.shape)
    tailored, has_tailored = rule.choose(values, offered)
    single, has_single = np.zeros(len(grid), dtype=int), np.zeros(len(grid), dtype=bool)
    for held in (fold == number for number in np.unique(fold)):
        possible = np.where(offered[held], values[held], own[held])
        overall = np.average(possible, axis=0, weights=weight[held])
        single[held], has_single[held] = rule.choose(overall[None], offered[held].any(axis=0)[None])
    has_single &= offered[np.arange(len(grid)), single]
    return (tailored, has_tailored), (single, has_single)


def _widened(log_kernel: Array, log_weight: Array) -> Array:
    for power in _POWERS:
        if effective_size(relative_weights(log_weight + power * log_kernel)) >= _ENOUGH_ROWS:
            break
    return power * log_kernel
