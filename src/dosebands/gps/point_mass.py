"""A probability at a dose that many share, and a density elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands.data import for_r
from dosebands.data.basis import Features
from dosebands.data.columns import label
from dosebands.data.schema import DoseRows, Schema
from dosebands.errors import InputError, listing
from dosebands.gps.base import FittedGps, GpsModel, WithOffset, is_shared
from dosebands.gps.flexible import Flexible
from dosebands.gps.masses import LEAST_ROWS, fit_masses
from dosebands.gps.mixture import Mixture
from dosebands.gps.normal import Normal
from dosebands.gps.ranked import Ranked
from dosebands.stored import stored


@stored("gps.PointMass")
@dataclass(frozen=True)
class PointMass(WithOffset):
    """A probability of getting exactly `at`, and a density for the other doses.

    Attributes:
        at: The dose, or doses, that many people share.
        rest: The GPS of the other doses. By default `Mixture()`.
        features: Terms of the probability's logistic regression, as for `Normal`.
        offset: As for `Normal`.
    """

    at: float | Sequence[float] = 0.0
    rest: GpsModel = Mixture()
    features: Features = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.rest, (Ranked, Normal, Mixture, Flexible)):
            raise InputError("rest must be a density: Ranked(), Normal(), Mixture() or Flexible().")

    @property
    def once(self) -> bool:
        return is_shared(self.rest)

    def fit(self, rows: DoseRows, seed: int, threads: int) -> FittedGps:
        masses = np.unique(np.asarray(self.at, dtype=float))
        unseen = np.setdiff1d(masses, rows.given)
        if len(unseen):
            raise InputError(f"No training row has the dose {listing(unseen)}. Check `at`.")
        others = rows[~np.isin(rows.given[:, 0], masses)]
        if len(np.unique(others.given)) < LEAST_ROWS:
            raise InputError("Too few doses lie off the point mass for a density. Use Classes().")
        rest = self.rest.fit(others, seed, threads)
        share = 1 - len(others) / len(rows)
        words = (
            f"a point mass at {', '.join(map(label, masses))} ({share:.0%} of doses); elsewhere "
        )
        return fit_masses(rows, masses, rest, self, words + rest.description)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "point_mass",
            "offset": self.offset,
            "at": self.at,
            "rest": for_r.told(self.rest, schema),
            "terms": for_r.terms(schema, self.features, with_dose=False),
        }
