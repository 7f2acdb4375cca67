"""A stated probability for each class or point mass."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array, safe_log
from dosebands.assignment.base import Assignment, FittedAssignment
from dosebands.assignment.fixed import Fixed
from dosebands.data import for_r
from dosebands.data.schema import DoseRows, Schema
from dosebands.errors import InputError, listing
from dosebands.gps.base import FittedGps
from dosebands.stored import stored


@stored("assignment.probabilities")
@dataclass(frozen=True, eq=False)
class _StatedMasses(FittedAssignment):
    doses: Array
    probabilities: Array
    rest: FittedAssignment | None

    def log_density(self, rows: DoseRows) -> Array:
        result = np.full(rows.given.shape, -np.inf)
        if self.rest is not None:
            result = self.rest.log_density(rows) + safe_log(1 - self.probabilities.sum())
        for dose, probability in zip(self.doses, self.probabilities):
            result = np.where(rows.given == dose, safe_log(probability), result)
        return result


@stored("assignment.Probabilities")
@dataclass(frozen=True)
class Probabilities:
    """A stated probability for each class or point mass.

    Attributes:
        at: From dose to probability, such as `{0: 0.3}` or `{"low": 0.5, "high": 0.5}`.
        rest: The fixed distribution that takes the probability left over.
    """

    at: Mapping[Any, float]
    rest: Assignment | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.at, Mapping) or not isinstance(self.rest, (Fixed, type(None))):
            raise InputError("Write Probabilities({0: 0.3}, rest=Uniform(1, 5)), or without rest.")
        for probability in self.at.values():
            checks.number("Each probability", probability, least=0)
        total = sum(self.at.values())
        if not (abs(total - 1) < 1e-9 if self.rest is None else total < 1):
            raise InputError(
                f"The probabilities add up to {total:g}. They must add up to 1, or to less with "
                "a `rest` that takes what is left."
            )

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        doses = rows.schema.dose.read(pd.Series(list(self.at), name="at", dtype=object))
        unknown = np.setdiff1d(doses, gps.masses)
        if len(unknown):
            raise InputError(
                f"The GPS has no point mass at {listing(rows.schema.dose.show(unknown))}, so no "
                "probability can be put there. Use gps.PointMass(at=...) or gps.Classes()."
            )
        if self.rest is not None and not gps.continuous:
            raise InputError("The dose has only classes. Give each a probability, and no `rest`.")
        rest = None if self.rest is None else self.rest.fit(rows, gps)
        return _StatedMasses(repr(self), doses, np.array(list(self.at.values()), float), rest)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "probabilities",
            "at": schema.dose.read(pd.Series(list(self.at), dtype=object)),
            "probabilities": list(self.at.values()),
            "rest": self.rest and for_r.told(self.rest, schema),
        }
