"""What a query must offer: its arithmetic, its columns, its picture and its words."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.conformal.sensitivity import robust_level
from dosebands.data.schema import Schema
from dosebands.fit.fitted import Fit
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions

if TYPE_CHECKING:
    from dosebands.predict.result import Result


@dataclass(frozen=True, eq=False)
class Drawing:
    """A `centre` line, and a shade from `lower` to `upper`, as plots and pages show them.

    Without `line`, the words for the centre, the shade is a prediction band. With `levels` the
    predictions' quantiles are drawn instead. `no_effect` is where to rule a line. `chosen` has each
    person's `dose`, its window from `low` to `high`, and its own `lower` and `upper`.
    """

    centre: Array
    lower: Array
    upper: Array
    shade: str
    line: str | None = None
    percent: bool = False
    levels: tuple[float, ...] = ()
    no_effect: float | None = None
    chosen: dict[str, Array] | None = None


@dataclass(frozen=True, kw_only=True)
class Query:
    """`gamma` is the hidden confounding to allow for, or None for no calibration at all."""

    gamma: float | None = 1.0
    noun: ClassVar[str]
    each: ClassVar[str] = "questions"

    def output(self, fit: Fit) -> str:
        """Which of the checked outputs it shows: "mean", "risks" or "quantiles"."""
        return "risks" if fit.schema.outcome_type.mean_is_risk else "mean"

    def __call__(self, points: TestPoints) -> Predictions:
        raise NotImplementedError

    def level(self, fit: Fit) -> float:
        """The level at which the band is calibrated."""
        return robust_level(fit.settings.confidence_level, self.gamma or 1.0)

    def notes(self, result: "Result") -> tuple[str, ...]:
        """What a reader must be told wherever the result is shown."""
        return ()

    def lead(self, result: "Result") -> tuple[str, ...]:
        """What a reader must be told first."""
        return ()

    def flags(self, result: "Result") -> Array:
        """One set for each answer that the result counts."""
        return result.predictions.flags

    def frame(self, result: "Result") -> pd.DataFrame:
        return result.band_frame()

    def printed(self, result: "Result") -> pd.DataFrame:
        """The frame as it is shown."""
        return self.frame(result)

    def drawing(self, result: "Result") -> Drawing:
        found = result.predictions
        return Drawing(found.estimate, found.lower, found.upper, f"{result.label} band")

    def side(self, fit: Fit) -> str:
        return "both"

    def label(self, fit: Fit) -> str:
        """What goes before the `noun`."""
        return "calibrated"

    def quantity(self, schema: Schema) -> str:
        return schema.label(schema.outcome)

    def question(self, result: "Result", outcome: str, dose: str, where: str) -> str:
        return f"What would {outcome} be {where} of {dose}?"

    def claim(self, fit: Fit) -> str:
        """What a report's first sentence says would happen, if there is no hidden confounding."""
        raise NotImplementedError

    def promise(self, fit: Fit) -> list[str]:
        """What the result does and does not say."""
        raise NotImplementedError

    def methods(self) -> list[str]:
        """What a report adds to the methods paragraph."""
        return []

    def facts(self, result: "Result") -> dict[str, str]:
        """The lines of the summary that are this query's own."""
        return {}

    def for_r(self) -> dict[str, Any]:
        """The settings by which the plain-R twin repeats it."""
        return {}

    def twin_columns(self, found: Predictions) -> dict[str, Array]:
        """The predictions, under the names that the twin gives them."""
        return {}
