"""Outcome models that the user supplies whole, as in a simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.stored import stored


@stored("outcome.known")
@dataclass(frozen=True, eq=False, kw_only=True)
class _Supplied(FittedOutcome):
    function: Callable[..., Any]
    levels: tuple[float, ...] | None
    scale: Scale

    def predict(self, rows: DoseRows) -> Array:
        what = f"The {self.description}"
        if self.levels is None:
            values = np.stack([rows.ask(self.function, what)] * 3)
        else:
            values = np.stack([rows.ask(self.function, what, level) for level in self.levels])
        self.scale.check(values, f"the {self.description}", "outcome_scale")
        return self.scale.forward(values)


@stored("outcome.KnownMean")
@dataclass(frozen=True)
class KnownMean:
    """`mean(doses, covariate_frame) -> array`, in the outcome's units, with the absolute score."""

    mean: Callable[[Array, pd.DataFrame], Any]

    def __post_init__(self) -> None:
        checks.function("mean", self.mean, "mean(doses, covariate_frame)")

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        return _Supplied(
            description="known mean", function=self.mean, levels=None, scale=task.scale
        )

    def trial(self) -> None:
        return None


@stored("outcome.KnownQuantiles")
@dataclass(frozen=True)
class KnownQuantiles:
    """`quantile(doses, covariate_frame, level) -> array`, in the outcome's units."""

    quantile: Callable[[Array, pd.DataFrame, float], Any]

    def __post_init__(self) -> None:
        checks.function("quantile", self.quantile, "quantile(doses, covariate_frame, level)")

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        return _Supplied(
            description="known quantile function",
            function=self.quantile,
            levels=(0.5, *task.levels),
            scale=task.scale,
        )

    def trial(self) -> None:
        return None
