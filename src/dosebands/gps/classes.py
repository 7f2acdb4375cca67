"""A probability for each distinct dose."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands.data import for_r
from dosebands.data.basis import Features
from dosebands.data.schema import DoseRows, Schema
from dosebands.errors import InputError
from dosebands.gps.base import FittedGps, WithOffset
from dosebands.gps.masses import fit_masses
from dosebands.stored import stored

_MOST_CLASSES = 50


@stored("gps.Classes")
@dataclass(frozen=True)
class Classes(WithOffset):
    """A probability for each distinct dose, by multinomial logistic regression.

    Attributes:
        features: As for `Normal`.
        offset: As for `Normal`.
    """

    features: Features = None

    def fit(self, rows: DoseRows, seed: int, threads: int) -> FittedGps:
        masses = np.unique(rows.given)
        if len(masses) > _MOST_CLASSES:
            raise InputError(
                f"The dose has {len(masses):,} different values, too many for Classes(). "
                "Round it more coarsely, or use Mixture()."
            )
        return fit_masses(rows, masses, None, self, f"probabilities of {len(masses)} dose classes")

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "classes",
            "offset": self.offset,
            "terms": for_r.terms(schema, self.features, with_dose=False),
        }
