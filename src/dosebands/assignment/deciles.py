"""The paper's assignment for NMES."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array, safe_log
from dosebands.assignment.base import FittedAssignment, require_density
from dosebands.data.schema import DoseRows, Schema
from dosebands.gps.base import FittedGps
from dosebands.stored import stored


@stored("assignment.deciles")
@dataclass(frozen=True, eq=False)
class _DecileNormal(FittedAssignment):
    edges: Array
    sd: float
    k: float

    follows_question: ClassVar[bool] = True

    def centre(self, dose: Array) -> Array:
        return np.searchsorted(self.edges[1:-1], dose)

    def every_centre(self) -> Array:
        return np.arange(10)

    def log_kernel(self, centre: Array, dose: Array) -> Array:
        middle = (self.edges[centre] + self.edges[centre + 1]) / 2
        factor = np.where(self.centre(dose) == centre, 0.0, safe_log(self.k))
        return factor - 0.5 * ((dose - middle) / self.sd) ** 2


@stored("assignment.Deciles")
@dataclass(frozen=True)
class Deciles:
    """The paper's choice for NMES: normal around the middle of the dose's decile.

    Attributes:
        k: The factor on the weights of rows in other deciles.
    """

    k: float = 1.0

    def __post_init__(self) -> None:
        checks.number("k", self.k, least=0)

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        require_density(self, gps)
        ordered = np.sort(rows.dose[:, 0])
        # The rank is worked out in whole numbers, so rounding cannot move an edge off a tied dose.
        low, tenths = np.divmod(np.arange(11) * (len(ordered) - 1), 10)
        edges = ordered[low] + (ordered[low + (tenths > 0)] - ordered[low]) * tenths / 10
        return _DecileNormal(f"deciles, k = {self.k:g}", edges, gps.sd, self.k)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {"kind": "deciles", "k": self.k}
