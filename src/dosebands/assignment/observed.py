"""Doses as people really get them."""

from dataclasses import dataclass
from typing import Any

from dosebands.assignment.base import FittedAssignment
from dosebands.data.schema import DoseRows, Schema
from dosebands.gps.base import FittedGps
from dosebands.stored import stored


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

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        return AsObserved("as observed (equal weights)")

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {"kind": "observed"}
