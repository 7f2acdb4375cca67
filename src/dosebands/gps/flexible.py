"""A flexible mean with a kernel density for the residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data import estimators, for_r
from dosebands.data.schema import DoseRows, Schema
from dosebands.forest.evaluate import Forest
from dosebands.forest.fitting import Sampler, fit_forest
from dosebands.gps.base import FittedGps, WithOffset, check_spread
from dosebands.gps.density import SmoothDensity
from dosebands.stored import stored

_FOLDS = 4


@stored("gps.flexible")
@dataclass(frozen=True, eq=False, kw_only=True)
class _FlexibleDensity(FittedGps):
    mean: Any
    residuals: SmoothDensity

    def log_plain(self, rows: DoseRows) -> Array:
        return self.residuals.log_density(rows.dose - _predict(self.mean, rows)[:, None])


@stored("gps.Flexible")
@dataclass(frozen=True)
class Flexible(WithOffset):
    """The dose is a flexible function of the covariates plus noise of any shape.

    Attributes:
        model: `outcome.Bart(...)` for its sampler settings, or any scikit-learn regressor.
            By default BART.
        offset: As for `Normal`.
    """

    model: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model is not None and not isinstance(self.model, Sampler):
            estimators.check_regressor(self.model)

    def fit(self, rows: DoseRows, seed: int, threads: int) -> FittedGps:
        model = Sampler() if self.model is None else self.model
        is_bart, dose = isinstance(model, Sampler), rows.dose[:, 0]
        # Residuals of rows that a fit has seen are too small, so each comes from one that has not.
        residuals, fold = np.empty(len(rows)), np.arange(len(rows)) % _FOLDS
        for held in (fold == each for each in range(_FOLDS)):
            part = _fit(model.trial() if is_bart else model, rows[~held], seed, threads)
            residuals[held] = dose[held] - _predict(part, rows[held])
        sd = float(residuals.std(ddof=1))
        check_spread(sd, rows)
        name = "BART" if is_bart else type(model).__name__
        return _FlexibleDensity(
            description=f"{name} mean, with a kernel density of its residuals",
            sd=sd,
            offset=self.offset,
            mean=_fit(model, rows, seed, threads),
            residuals=SmoothDensity.fit(residuals),
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        model = Sampler() if self.model is None else self.model
        if not isinstance(model, Sampler):
            raise for_r.refusal(type(model).__name__)
        return {"kind": "flexible", "offset": self.offset, "model": model.settings()}


def _fit(model: Any, rows: DoseRows, seed: int, threads: int) -> Any:
    if isinstance(model, Sampler):
        forest, _ = fit_forest(model, rows, rows.dose[:, 0], seed, threads, with_dose=False)
        return forest.averaged()
    return estimators.fit_copy(model, rows, rows.dose[:, 0], seed, False)


def _predict(mean: Any, rows: DoseRows) -> Array:
    if isinstance(mean, Forest):
        return mean.predict(rows.x, np.zeros((1, 1)))[:, 0]
    return estimators.predict(mean, rows, False)
