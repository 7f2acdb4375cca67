"""Everybody's usual dose, moved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.assignment.base import NO_MASSES, FittedAssignment, require_density
from dosebands.data.schema import DoseRows, Schema
from dosebands.gps.base import FittedGps
from dosebands.stored import stored


@stored("assignment.shift")
@dataclass(frozen=True, eq=False)
class _Shifted(FittedAssignment):
    shift: "Shift"
    gps: FittedGps

    def log_density(self, rows: DoseRows) -> Array:
        usual = (rows.given - self.shift.by) / self.shift.times
        possible = usual > rows.schema.dose_scale.lowest
        before = replace(rows, given=np.where(possible, usual, rows.given))
        stretch = rows.log_stretch(NO_MASSES) - before.log_stretch(NO_MASSES)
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

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        require_density(self, gps)
        return _Shifted(f"the usual dose × {self.times:g} + {self.by:g}", self, gps)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {"kind": "shift", "by": self.by, "times": self.times}
