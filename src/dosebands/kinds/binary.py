"""A binary outcome: 0 or 1, or a pair of words."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dosebands.data import columns
from dosebands.data.outcome import Event, OutcomeKind
from dosebands.data.scales import Scale
from dosebands.errors import InputError, listing
from dosebands.kinds.count import Count
from dosebands.stored import stored

# The word for no event, and the word for the event.
_PAIRS = (("no", "yes"), ("n", "y"), ("f", "t"), ("alive", "dead"), ("alive", "died"))


@stored("kind.binary")
@dataclass(frozen=True)
class Binary(Count):
    name = "binary"
    needs = "only 0 and 1"
    most = 1
    mean_is_risk = True
    may_hide_censoring = False

    @classmethod
    def recognise(cls, frame: pd.DataFrame, settings: Any) -> OutcomeKind | None:
        levels = two_words(frame[settings.outcome])
        return cls(levels) if levels else super().recognise(frame, settings)

    def transformation(self, steady: bool) -> Scale | None:
        return None if self.plain_ends else Scale()

    def usual_event(self) -> Event:
        return Event(above=0.0)

    def check_threshold(self, argument: str, value: float) -> None:
        if not 0 <= value < 1:
            raise InputError(f"A 0/1 outcome needs no threshold. Leave out {argument}=.")

    def check_query(self, noun: str) -> None:
        if noun == "quantiles":
            raise InputError("A 0/1 outcome has no quantiles to speak of. Use predict_risk.")

    def event_words(self, event: Event, schema: Any) -> str:
        word = (self.levels or (0, 1))[math.isfinite(event.above)]
        return schema.label(schema.outcome) + ("" if word == 1 else f" = {word}")

    def mean_words(self, outcome: str) -> str:
        return f"chance of {outcome}"

    def threshold_field(self, outcome: str) -> None:
        return None

    def methods_words(self, schema: Any, counts: dict[str, int]) -> list[str]:
        return []

    def summary_words(self, schema: Any, counts: dict[str, int]) -> str:
        return f", a 0/1 outcome; the event is {(self.levels or (0, 1))[1]}"


def two_words(column: pd.Series) -> tuple[Any, ...] | None:
    if not columns.is_text(column):
        return None
    found = {columns.folded(level): level for level in columns.levels_of(column)}
    for pair in _PAIRS:
        if set(found) <= set(pair):
            return tuple(found.get(word, word) for word in pair)
    codes = columns.value_codes(column)
    if {codes.get(level) for level in found.values()} == {0, 1}:
        return tuple(sorted(found.values(), key=codes.__getitem__))
    if len(found) == 2:
        raise InputError(
            f"Column {column.name!r} holds {listing(found.values())}, and which of them is the "
            "event cannot be guessed. Recode it as 0 and 1, or as no and yes."
        )
    return None
