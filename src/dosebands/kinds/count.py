"""A count: whole numbers that are not negative."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns
from dosebands.data.outcome import OutcomeKind
from dosebands.stored import stored


@stored("kind.count")
@dataclass(frozen=True)
class Count(OutcomeKind):
    name = "count"
    is_continuous = False
    is_tally = True
    needs = "whole numbers that are not negative"
    most: ClassVar[float] = math.inf

    @classmethod
    def recognise(cls, frame: pd.DataFrame, settings: Any) -> OutcomeKind | None:
        values = columns.distinct_numbers(frame[settings.outcome])
        whole = ((values >= 0) & (values <= cls.most) & (values == np.floor(values))).all()
        return cls() if whole and (len(values) > 1 or settings.outcome_kind == cls.name) else None

    def bounds(self, low: float, high: float) -> tuple[float, float]:
        if self.plain_ends:
            return low, high
        return max(np.ceil(low), 0), min(np.floor(high), self.most)

    def curve_link(self, y: Array) -> str:
        return "log"

    def round_band(self, estimate: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        if self.plain_ends:
            return estimate, lower, upper
        # No whole number lies between an end and its rounding, so rounding inward loses nothing.
        return np.rint(estimate), np.ceil(lower) + 0.0, np.floor(upper)

    def before_rounding(self, lower: float, upper: float) -> tuple[float, float]:
        if self.plain_ends:
            return lower, upper
        return np.ceil(lower) - 1 + 1e-9, np.floor(upper) + 1 - 1e-9

    def round_quantiles(self, values: Array) -> Array:
        return values if self.plain_ends else np.rint(values)

    def continuous(self, threshold: Any) -> Any:
        return np.floor(threshold) + 0.5

    def summary_words(self, schema: Any, counts: dict[str, int]) -> str:
        return (
            ""
            if self.plain_ends
            else ", whole numbers, as a count is: ends are whole and not negative"
        )

    def methods_words(self, schema: Any, counts: dict[str, int]) -> list[str]:
        if self.plain_ends:
            return []
        return ["The outcome is a count, so the ends of bands were rounded inward."]

    def for_r(self) -> dict[str, Any]:
        return {**super().for_r(), "whole": not self.plain_ends}
