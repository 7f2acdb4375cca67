"""A normal density around a least-squares mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array, log_normal
from dosebands.data import for_r
from dosebands.data.basis import Basis, Features, frozen_features, least_squares
from dosebands.data.schema import DoseRows, Schema
from dosebands.gps.base import FittedGps, WithOffset, check_spread
from dosebands.stored import stored


@stored("gps.regressions")
@dataclass(frozen=True, eq=False, kw_only=True)
class NormalRegressions(FittedGps):
    """One normal regression or a mixture of them, with a column of coefficients each."""

    basis: Basis
    coefficients: Array
    sigmas: Array
    shares: Array

    def log_plain(self, rows: DoseRows) -> Array:
        means = self.basis.predict(rows, self.coefficients)
        parts = [
            np.log(share) + log_normal(rows.dose, mean, sigma)
            for mean, sigma, share in zip(means, self.sigmas, self.shares)
        ]
        return np.logaddexp.reduce(parts)


@stored("gps.Normal")
@dataclass(frozen=True)
class Normal(WithOffset):
    """The dose is normal around a least-squares mean.

    Attributes:
        features: Terms of the mean, such as `["X1", "X2^2", "X1*X3"]`, or a function from the
            covariate frame to a matrix. By default every covariate, linearly.
        offset: Added to the density, which caps the weights and weakens the guarantee.
    """

    features: Features = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "features", frozen_features(self.features))

    def fit(self, rows: DoseRows, seed: int, threads: int) -> NormalRegressions:
        basis = Basis.fit(rows, self.features, rows.dose[:, 0], with_dose=False)
        return fit_normal(rows, basis, self.offset)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "normal",
            "offset": self.offset,
            "terms": for_r.terms(schema, self.features, with_dose=False),
        }


def fit_normal(rows: DoseRows, basis: Basis, offset: float) -> NormalRegressions:
    coefficients, sd = least_squares(basis.matrix(rows), rows.dose[:, 0])
    check_spread(sd, rows)
    return NormalRegressions(
        description="normal, with a least-squares mean",
        sd=sd,
        offset=offset,
        notes=basis.notes,
        basis=basis,
        coefficients=coefficients,
        sigmas=np.array([sd]),
        shares=np.ones(1),
    )
