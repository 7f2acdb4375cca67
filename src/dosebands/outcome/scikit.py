"""Any scikit-learn regressor or quantile regressor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data import estimators
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError, suggestion
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.stored import stored


@stored("outcome.sklearn")
@dataclass(frozen=True, eq=False, kw_only=True)
class _Estimators(FittedOutcome):
    fitted: tuple[Any, ...]
    place: Array

    def predict(self, rows: DoseRows) -> Array:
        pairs = rows.pairs()
        values = np.stack([estimators.predict(each, pairs, True) for each in self.fitted])
        return values[self.place].reshape(3, *rows.shape)


@stored("outcome.Sklearn")
@dataclass(frozen=True)
class Sklearn:
    """A scikit-learn regressor of the outcome on the covariates and then the dose.

    It gets a frame with the columns' names, and the dose on its `dose_scale`. Categories come as
    indicators, unless the estimator asks for such a column by name.

    Attributes:
        estimator: Left untouched: copies are fitted, seeded by the model if it has no seed.
        level_parameter: The parameter that sets a quantile regressor's level. It is found by
            itself for `QuantileRegressor` and for boosting with `loss="quantile"`. Without
            one, the estimator is taken for a mean and gets the absolute score.
    """

    estimator: Any
    level_parameter: str | None = None

    def __post_init__(self) -> None:
        estimators.check_regressor(self.estimator)
        known = self.estimator.get_params()
        if self.level_parameter is not None and self.level_parameter not in known:
            hint = suggestion(self.level_parameter, known)
            raise InputError(f"The estimator has no parameter {self.level_parameter!r}. {hint}")

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        name, parameter = type(self.estimator).__name__, self._level_parameter()
        levels, place = np.unique([0.5, *task.levels], return_inverse=True)
        settings = [{parameter: float(level)} for level in levels] if parameter else [{}]
        return _Estimators(
            description=f"{name} {'quantiles' if parameter else 'mean'}",
            fitted=tuple(
                estimators.fit_copy(self.estimator, rows, task.y, task.seed, True, **s)
                for s in settings
            ),
            place=place if parameter else np.zeros(3, dtype=int),
        )

    def trial(self) -> "Sklearn":
        return self

    def _level_parameter(self) -> str | None:
        if self.level_parameter is not None:
            return self.level_parameter
        known = self.estimator.get_params()
        for key in estimators.parameters_named(self.estimator, "quantile"):
            step = key.removesuffix("quantile")
            if known.get(f"{step}loss", known.get(f"{step}strategy", "quantile")) == "quantile":
                return key
        for key in estimators.parameters_named(self.estimator, "alpha"):
            step = key.removesuffix("alpha")
            if known.get(f"{step}loss", known.get(f"{step}objective")) == "quantile":
                return key
        return None
