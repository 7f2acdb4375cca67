"""An individualised dose rule, and its value on held-out rows (Kallus and Zhou 2018)."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from dosebands._utils import checks
from dosebands._utils.arrays import Array, effective_size, pieces, relative_weights
from dosebands.data.outcome import Event
from dosebands.errors import InputError
from dosebands.fit.calibrating import calibration_sample
from dosebands.fit.fitted import Fit
from dosebands.predict.chunks import people_at_once
from dosebands.predict.estimands import held_out, observed_value
from dosebands.predict.points import TestPoints
from dosebands.predict.predictor import Predictor
from dosebands.queries.risk import stated_event

VALUES = ("tailored", "one dose", "as given", "tailored - one dose", "tailored - as given")
_DOSES, _MOST_ROWS = 61, 20_000
# The assignment's kernel is raised to the first of these powers that leaves enough effective rows.
_POWERS, _ENOUGH_ROWS = (2.5, 1.0, 0.4, 0.16, 0.06), 150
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

    def table(self, fit: Fit, level: float) -> pd.DataFrame:
        checks.share("confidence_level", level)
        units = fit.counts.get("clusters", len(self.log_kernel))
        half_width = self.errors * stdtrit(max(1, min(units - 1, _ENOUGH_ROWS)), (1 + level) / 2)
        found = {"estimate": self.estimates, "se": self.errors}
        found.update(ci_lower=self.estimates - half_width, ci_upper=self.estimates + half_width)
        return pd.DataFrame(found, pd.Index(VALUES, name="rule"))


def evaluated(fit: Fit, rule: DosingRule) -> Evaluation:
    known = _worked_out.setdefault(fit, {})
    if rule not in known:
        known[rule] = _evaluate(fit, rule)
    return known[rule]


def _evaluate(fit: Fit, rule: DosingRule) -> Evaluation:
    order, sample, fold, design = calibration_sample(fit, _MOST_ROWS)
    rows, grid, everybody = sample.rows, sample.rows.at(rule.doses), np.arange(len(sample))
    values, own = (held_out(fit, each, fold, rule.event) for each in (grid, rows))
    level, y = fit.settings.confidence_level, observed_value(sample, rule.event)
    offered = np.concatenate(
        [
            TestPoints(fit, grid[some]).answered(level)[0]
            for some in pieces(len(rows), people_at_once(grid))
        ]
    ).reshape(grid.shape)
    # The best single dose, by each fold's own model. Who cannot get it keeps their own.
    single = np.zeros((2, len(rows)), dtype=int)
    for number in np.unique(fold):
        held = fold == number
        overall = np.average(
            np.where(offered[held], values[held], own[held]), axis=0, weights=design[held]
        )
        single[:, held] = rule.choose(overall[None], offered[held].any(axis=0, keepdims=True))
    choices = rule.choose(values, offered), (
        single[0],
        offered[everybody, single[0]] & (single[1] > 0),
    )
    assignment, share = fit.weighting.assignment, design / design.sum()
    scores, kernels = [], []
    for place, moved in choices:
        near = np.where(
            moved,
            assignment.log_kernel(assignment.centre(grid.dose[0, place]), rows.dose[:, 0]),
            -np.inf,
        )
        log_weight = fit.calibration.log_weight[order]
        enough = (
            p
            for p in _POWERS
            if effective_size(relative_weights(log_weight + p * near)) >= _ENOUGH_ROWS
        )
        kernels.append(next(enough, _POWERS[-1]) * near)
        # Doubly robust, with the weights normalised among those whom the rule moves.
        weight, residual = relative_weights(log_weight + kernels[-1]), y - own[:, 0]
        weight = weight / (weight.sum() or 1.0)
        correction = weight @ residual
        value = np.where(moved, values[everybody, place] + correction, y)
        scores.append(
            (
                share @ value,
                share * (value - share @ value)
                + (share @ moved) * weight * (residual - correction),
            )
        )
    scores.append((share @ y, share * (y - share @ y)))
    scores += [(scores[0][0] - other[0], scores[0][1] - other[1]) for other in scores[1:]]
    log_kernel, unit = (
        np.full(len(fit.calibration.row), -np.inf),
        np.unique(rows.unit, return_inverse=True)[1],
    )
    log_kernel[order] = kernels[0]
    errors = [np.linalg.norm(np.bincount(unit, influence)) for _, influence in scores]
    return Evaluation(log_kernel, np.array([each for each, _ in scores]), np.array(errors))
