"""Any h(t | x) that the user states."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.assignment.base import FittedAssignment
from dosebands.data.schema import DoseRows
from dosebands.gps.base import FittedGps
from dosebands.stored import stored


@stored("assignment.conditional")
@dataclass(frozen=True, eq=False)
class _UserDensity(FittedAssignment):
    density: Callable[[Array, pd.DataFrame], Any]
    masses: Array

    def log_density(self, rows: DoseRows) -> Array:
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

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        return _UserDensity("a stated h(t | x)", self.density, gps.masses)
