"""Linear models: quantile regression from quantreg, and least squares."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands.data import for_r
from dosebands.data.basis import Basis, Features, frozen_features, least_squares
from dosebands.data.schema import DoseRows, Schema
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.rbridge import agreement
from dosebands.stored import stored


@stored("outcome.linear")
@dataclass(frozen=True, eq=False, kw_only=True)
class _Lines(FittedOutcome):
    basis: Basis
    coefficients: Array

    def predict(self, rows: DoseRows) -> Array:
        return self.basis.predict(rows, self.coefficients)


@dataclass(frozen=True)
class _Linear:
    features: Features = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "features", frozen_features(self.features))

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        raise NotImplementedError

    def trial(self) -> "_Linear":
        return self


@stored("outcome.LinearMean")
@dataclass(frozen=True)
class LinearMean(_Linear):
    """A least-squares mean, with the absolute score.

    Attributes:
        features: Terms such as `["age", "dose", "dose^2", "age*dose"]`, where the dose's name
            means the dose on `dose_scale`; or a function from a frame of the covariates and the
            dose to a matrix. By default the dose and every covariate, linearly.
    """

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        basis = Basis.fit(rows, self.features, task.y, with_dose=True)
        coefficients = np.tile(least_squares(basis.matrix(rows), task.y)[0], 3)
        return _Lines(
            description="least-squares mean",
            notes=basis.notes,
            basis=basis,
            coefficients=coefficients,
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {"kind": "linear_mean", "terms": for_r.terms(schema, self.features, with_dose=True)}


@stored("outcome.LinearQuantile")
@dataclass(frozen=True)
class LinearQuantile(_Linear):
    """Linear quantile regression, by quantreg. The estimate is the median.

    Attributes:
        features: As for `LinearMean`.
    """

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        basis = Basis.fit(rows, self.features, task.y, with_dose=True)
        coefficients = np.zeros((len(basis.terms) + 1, 3))
        coefficients[0] = task.y[0]
        if np.ptp(task.y) > 0:
            levels, place = np.unique([0.5, *task.levels], return_inverse=True)
            coefficients = quantile_regression(basis.matrix(rows), task.y, levels)[:, place]
        return _Lines(
            description="linear quantile regression",
            notes=basis.notes,
            basis=basis,
            coefficients=coefficients,
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "linear_quantile",
            "terms": for_r.terms(schema, self.features, with_dose=True),
        }


def quantile_regression(x: Array, y: Array, levels: Array) -> Array:
    """A column of coefficients for each level, intercept first."""
    reply = rbridge.call("quantile_fit", x=x, y=y, levels=levels)
    columns = reply["coefficients"].reshape(len(levels), -1).T
    gap = np.abs(columns[0, 0] + x @ columns[1:, 0] - reply["check"]).max()
    agreement.require("quantreg", gap <= 1e-7 * np.abs(y).max())
    return columns
