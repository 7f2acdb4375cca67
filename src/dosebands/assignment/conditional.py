"""Assignments h(t | x) that depend on the person."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands import checks
from dosebands.arrays import Array, log_normal
from dosebands.assignment.base import FittedAssignment, require_density
from dosebands.data.schema import Rows, checked_answer
from dosebands.errors import InputError, suggestion
from dosebands.gps.base import FittedGps
from dosebands.stored import stored

_NO_MASSES = np.zeros(0)


@stored("assignment.conditional")
@dataclass(frozen=True, eq=False)
class _UserDensity(FittedAssignment):
    density: Callable[[Array, pd.DataFrame], Any]
    masses: Array

    def log_density(self, rows: Rows) -> Array:
        return rows.ask_log_density(self.density, "The assignment's density", self.masses)


@stored("assignment.Conditional")
@dataclass(frozen=True)
class Conditional:
    """Any h(t | x): `density(doses, covariate_frame) -> array`, in the dose's own units.

    At the GPS's point masses it must give probabilities.
    """

    density: Callable[[Array, pd.DataFrame], Any]

    def __post_init__(self) -> None:
        checks.function("density", self.density, "density(doses, covariate_frame)")

    def fit(self, rows: Rows, gps: FittedGps) -> FittedAssignment:
        return _UserDensity("a stated h(t | x)", self.density, gps.masses)


@stored("assignment.rule")
@dataclass(frozen=True, eq=False)
class _AroundRule(FittedAssignment):
    rule: "Rule"

    def log_density(self, rows: Rows) -> Array:
        target, frame = self.rule.target, rows.frame()
        found = target(frame) if callable(target) else frame[target]
        mean = self.rule.times * checked_answer(found, len(rows), "The rule")[:, None]
        return log_normal(rows.given, mean, self.rule.sd) + rows.log_stretch(_NO_MASSES)


@stored("assignment.Rule")
@dataclass(frozen=True)
class Rule:
    """A dosing rule: normal around `times * target`, as in `Rule("weight", sd=5, times=0.5)`.

    Args:
        target: A covariate's name, or a function from the covariate frame to doses.
        sd: How closely the rule is kept, in the dose's units. An exact rule has no weights.
        times: The dose per unit of `target`.
    """

    target: Any
    sd: float
    times: float = 1.0

    def __post_init__(self) -> None:
        checks.positive("sd", self.sd)
        checks.number("times", self.times)

    def fit(self, rows: Rows, gps: FittedGps) -> FittedAssignment:
        require_density(self, gps)
        numbers = [each.name for each in rows.schema.covariates if each.levels is None]
        if not callable(self.target) and self.target not in numbers:
            hint = suggestion(self.target, numbers)
            raise InputError(f"The rule's target {self.target!r} is no numeric covariate. {hint}")
        return _AroundRule(f"a dosing rule, kept to within sd {self.sd:g}", self)


@stored("assignment.shift")
@dataclass(frozen=True, eq=False)
class _Shifted(FittedAssignment):
    shift: "Shift"
    gps: FittedGps

    def log_density(self, rows: Rows) -> Array:
        usual = (rows.given - self.shift.by) / self.shift.times
        possible = usual > rows.schema.dose_scale.lowest
        before = replace(rows, given=np.where(possible, usual, rows.given))
        stretch = rows.log_stretch(_NO_MASSES) - before.log_stretch(_NO_MASSES)
        density = self.gps.log_plain(before) + stretch - np.log(self.shift.times)
        return np.where(possible, density, -np.inf)


@stored("assignment.Shift")
@dataclass(frozen=True)
class Shift:
    """Everybody gets `times` their usual dose, plus `by`, in the dose's own units."""

    by: float = 0.0
    times: float = 1.0

    def __post_init__(self) -> None:
        checks.number("by", self.by)
        checks.positive("times", self.times)

    def fit(self, rows: Rows, gps: FittedGps) -> FittedAssignment:
        require_density(self, gps)
        return _Shifted(f"the usual dose × {self.times:g} + {self.by:g}", self, gps)


@stored("assignment.observed")
@dataclass(frozen=True, eq=False)
class AsObserved(FittedAssignment):
    """h is the GPS itself, so calibration gives every row the weight 1."""


@stored("assignment.Observed")
@dataclass(frozen=True)
class Observed:
    """Doses as people really get them: equal weights, which is ordinary conformal prediction.

    It says nothing of doses that a person would not have had anyway.
    """

    def fit(self, rows: Rows, gps: FittedGps) -> FittedAssignment:
        return AsObserved("as observed (equal weights)")
