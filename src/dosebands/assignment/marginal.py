"""The dose's own distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.assignment.base import FittedAssignment
from dosebands.data.schema import DoseRows, Schema
from dosebands.gps.base import FittedGps
from dosebands.gps.density import SmoothDensity
from dosebands.stored import stored


@stored("assignment.marginal")
@dataclass(frozen=True, eq=False)
class _MarginalDensity(FittedAssignment):
    masses: Array
    shares: Array
    rest: SmoothDensity | None

    def log_density(self, rows: DoseRows) -> Array:
        result = np.full(rows.given.shape, -np.inf)
        if self.rest is not None:
            result = self.rest.log_density(rows.dose) + np.log1p(-self.shares.sum())
        for mass, share in zip(self.masses, self.shares):
            result[rows.given == mass] = np.log(share) if share else -np.inf
        return result


@stored("assignment.Marginal")
@dataclass(frozen=True)
class Marginal:
    """Doses as common as they are in the data, but assigned regardless of the covariates."""

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        shares = (rows.given == gps.masses).mean(axis=0)
        others = rows.dose[~np.isin(rows.given, gps.masses)]
        smooth = gps.continuous and len(np.unique(others)) > 1
        rest = SmoothDensity.fit(others) if smooth else None
        return _MarginalDensity("the dose's marginal distribution", gps.masses, shares, rest)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {"kind": "marginal"}
