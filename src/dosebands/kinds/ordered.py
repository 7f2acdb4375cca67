"""An ordered outcome, such as none, mild, moderate and severe."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns
from dosebands.data.ordering import natural_order
from dosebands.data.outcome import Event, OutcomeKind
from dosebands.data.scales import Scale
from dosebands.errors import InputError, listing
from dosebands.kinds.count import Count
from dosebands.stored import stored

_MOST_LEVELS = 30


@stored("kind.ordered")
@dataclass(frozen=True)
class Ordered(Count):
    """The levels are counted from 0, so a mean is a mean level."""

    levels: tuple[Any, ...] = ()
    name = "ordered"
    is_tally = False
    needs = f"an ordered category, or from 3 to {_MOST_LEVELS} different numbers"
    may_hide_censoring = False
    has_ordered_levels = True
    family = "ordinal"
    cumulative_links = ("logit",)

    @classmethod
    def recognise(cls, frame: pd.DataFrame, settings: Any) -> OutcomeKind | None:
        column, stated = frame[settings.outcome], settings.outcome_kind == cls.name
        declared = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
        words = columns.is_text(column)
        # Numbers in an ordered category have always been numbers to the earlier models.
        implied = words or declared and settings.outcome_recipe.traits.whole_distribution
        if (
            settings.event_value is not None
            or not (stated or implied)
            or not 3 <= column.nunique() <= _MOST_LEVELS
        ):
            return None
        levels = natural_order(column)
        if levels is None:
            raise InputError(
                f"The outcome {column.name!r} holds {listing(columns.plain_levels(column))}, whose "
                "order cannot be guessed. Make it an ordered category, with "
                "pd.Categorical(values, [...], ordered=True), or recode it as numbers."
            )
        return cls(levels)

    def bounds(self, low: float, high: float) -> tuple[float, float]:
        return 0, len(self.levels) - 1

    def transformation(self, steady: bool) -> Scale:
        return Scale()

    def curve_link(self, y: Array) -> str:
        return "identity"

    def show(self, values: Array) -> Array:
        codes = np.where(np.isfinite(values), values, -1).astype(int)
        return pd.Categorical.from_codes(codes, list(self.levels), ordered=True)

    def threshold(self, argument: str, value: Any) -> float:
        names = [columns.folded(each) for each in self.levels]
        if columns.folded(value) not in names:
            raise InputError(
                f"{argument}={value!r} is not a level. Choose from "
                f"{listing(self.levels, _MOST_LEVELS)}."
            )
        return float(names.index(columns.folded(value)))

    def check_query(self, noun: str) -> None:
        if noun == "effects":
            raise InputError(
                "Ordered levels have no differences. Use compare, with above= or below=."
            )
        if noun != "levels":
            super().check_query(noun)

    def event_words(self, event: Event, schema: Any) -> str:
        sides = ("above", event.above), ("at or below", event.below)
        said = (f"{words} {self.levels[int(code)]}" for words, code in sides if math.isfinite(code))
        return f"{schema.label(schema.outcome)} {' and '.join(said)}"

    def mean_words(self, outcome: str) -> str:
        return f"{outcome}, its levels counted from 0"

    def summary_words(self, schema: Any, counts: dict[str, int]) -> str:
        return f", ordered: {' < '.join(map(str, self.levels))}"

    def methods_words(self, schema: Any, counts: dict[str, int]) -> list[str]:
        return [
            f"The outcome was ordinal ({' < '.join(map(str, self.levels))}), and a band is a run "
            "of adjacent levels."
        ]
