"""A binary outcome: 0 or 1, or a pair of words."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns
from dosebands.data.outcome import Event, OutcomeKind
from dosebands.data.scales import Scale
from dosebands.errors import InputError, listing
from dosebands.kinds.count import Count
from dosebands.stored import stored

# The word for no event, and the word for the event.
_PAIRS = (("no", "yes"), ("n", "y"), ("f", "t"), ("alive", "dead"), ("alive", "died"))


_NO_EVENT = re.compile(r"(\d\W*)?(censor|alive|living|surviv|no\b|not\b|none|non-|event.free)")
_EVENT = re.compile(r"(\d\W*)?(dead|died|death|deceased|event$|fail|relapse|recurr|progress|yes)")


@stored("kind.binary")
@dataclass(frozen=True)
class Binary(Count):
    name = "binary"
    is_tally = False
    needs = "only 0 and 1"
    most = 1
    mean_is_risk = True
    may_hide_censoring = False

    @classmethod
    def recognise(cls, frame: pd.DataFrame, settings: Any) -> OutcomeKind | None:
        column = frame[settings.outcome]
        if settings.event_value is not None:
            event = value_among(column, settings.event_value, "event_value")
            others = [each for each in columns.plain_levels(column) if each != event]
            if len(others) != 1:
                raise InputError(
                    f"event_value= needs an outcome with two values, and {column.name!r} has "
                    f"{len(others) + 1}. Drop it, and ask for a risk with above= or below=."
                )
            return cls((others[0], event))
        levels = two_words(column)
        return cls(levels) if levels else super().recognise(frame, settings)

    def transformation(self, steady: bool) -> Scale | None:
        return None if self.plain_ends else Scale()

    def mean_link(self, never_negative: bool) -> str:
        return "logit"

    def curve_link(self, y: Array) -> str:
        return "logit"

    def usual_event(self) -> Event:
        return Event(above=0.0)

    def counts(self, sample: Any) -> dict[str, int]:
        return {"events": int(np.nansum(sample.y)), "seen": int(sample.seen.sum())}

    def threshold(self, argument: str, value: Any) -> float:
        if not 0 <= super().threshold(argument, value) < 1:
            raise InputError(f"A 0/1 outcome needs no threshold. Leave out {argument}=.")
        return float(value)

    def check_query(self, noun: str) -> None:
        if noun == "quantiles":
            raise InputError("A 0/1 outcome has no quantiles to speak of. Use predict_risk.")
        super().check_query(noun)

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
        often = f", in {counts['events']:,} of {counts['seen']:,} rows" if "seen" in counts else ""
        return f", a 0/1 outcome; the event is {(self.levels or (0, 1))[1]}{often}"


def value_among(column: pd.Series, value: Any, argument: str) -> Any:
    """The column's own spelling of a value that the user names, by its label or its code."""
    levels, codes = columns.plain_levels(column), columns.value_codes(column)
    for level in levels:
        if columns.folded(value) in (
            columns.folded(level),
            columns.folded(codes.get(level, level)),
        ):
            return level
    raise InputError(
        f"{argument}= names {value!r}, which {column.name!r} does not hold. It holds "
        f"{listing(levels)}."
    )


def _meaning(word: str) -> int:
    """1 for a word that plainly means the event, -1 for one that means none, and else 0."""
    return -1 if _NO_EVENT.match(word) else int(bool(_EVENT.match(word)))


def two_words(column: pd.Series) -> tuple[Any, ...] | None:
    if not columns.is_text(column):
        return None
    by_word = {columns.folded(level): level for level in columns.levels_of(column)}
    for pair in _PAIRS:
        if set(by_word) <= set(pair):
            return tuple(by_word.get(word, word) for word in pair)
    meant = [_meaning(each) for each in by_word]
    if len(by_word) == 2 and meant[0] != meant[1]:
        return tuple(level for _, level in sorted(zip(meant, by_word.values())))
    codes = columns.value_codes(column)
    if {codes.get(level) for level in by_word.values()} == {0, 1}:
        return tuple(sorted(by_word.values(), key=codes.__getitem__))
    if len(by_word) == 2:
        raise InputError(
            f"Column {column.name!r} holds {listing(by_word.values())}, and which of them is the "
            "event cannot be guessed. Say which with event_value=."
        )
    return None
