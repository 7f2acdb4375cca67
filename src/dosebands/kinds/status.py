"""What the values of an event column mean."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dosebands.data import columns
from dosebands.errors import InputError, listing, warn
from dosebands.kinds.binary import two_words, value_among

CENSORED, EVENT, COMPETING = range(3)
# Under these names a 1 says that there was no event. Under the others, either is usual.
_MARKS_NO_EVENT = re.compile(
    r"(^|[\W_])(cnsr|censored|alive|surviv(ed|or)|event.?free)([\W_]|$)|^is.?(censored|alive)"
)
MAY_MARK_CENSORING = re.compile(r"cens|cnsr")


def marks_no_event(name: Any) -> bool:
    return bool(_MARKS_NO_EVENT.search(str(name).lower())) and not re.search(
        r"(^|_)(not|un|non)", str(name).lower()
    )


def read_status(
    column: pd.Series, event_value: Any, competing: Sequence[Any] | None
) -> tuple[tuple[Any, ...] | None, tuple[int, ...]]:
    """The column's levels, or None for 0 and 1, and what each of them is."""
    name, levels = column.name, columns.plain_levels(column)
    rivals = [value_among(column, each, "competing") for each in competing or ()]
    others = [each for each in levels if each not in rivals]
    if event_value is None and len(levels) <= 2 and not rivals:
        return _guessed(column, levels)
    numbers = {columns.label(each) for each in others}
    event = value_among(column, event_value, "event_value") if event_value is not None else None
    if event is None and (competing is None or numbers != {"0", "1"} or marks_no_event(name)):
        raise InputError(
            f"event={name!r} holds {listing(levels)}. "
            + (
                "In a censoring flag such as CDISC's, 0 is the event and the others are reasons "
                "for censoring: pass event_value=0 and competing=[]."
                if MAY_MARK_CENSORING.search(str(name).lower())
                else "Say which is the event with event_value=, and which rule it out, "
                "such as death, with competing=. Any other value is censoring."
            )
        )
    event = value_among(column, 1, "event_value") if event is None else event
    if event in rivals:
        raise InputError(
            f"{event!r} is both the event and a competing one. Take it out of competing=."
        )
    if len(levels) > 2 and competing is None:
        raise InputError(
            f"event={name!r} also holds {listing(each for each in levels if each != event)}. Name "
            "those that rule the event out, such as death, in competing=. If all of them are "
            "censoring, pass competing=[]."
        )
    return levels, tuple(
        EVENT if each == event else COMPETING * (each in rivals) for each in levels
    )


def _guessed(
    column: pd.Series, levels: tuple[Any, ...]
) -> tuple[tuple[Any, ...] | None, tuple[int, ...]]:
    name, words = column.name, two_words(column)
    values = None if words else set(columns.distinct_numbers(column))
    if values is not None and not (values <= {0, 1} or values == {1, 2}):
        raise InputError(
            f"event={name!r} holds {listing(levels)}. Say which is the event with event_value=."
        )
    pair = words or ((1, 2) if values == {1, 2} else None)
    plain = words is None or columns.folded(words[1]) in ("yes", "y", "t")
    if plain and marks_no_event(name):
        pair = (pair or (0, 1))[:: 1 if values == {1, 2} else -1]
        warn(
            f"By its name, {name!r} = {pair[0]} marks the rows without the event, which are "
            f"censored, so {pair[1]} is taken for the event. State that, or the reverse, with "
            "event_value=."
        )
    elif values == {1, 2}:
        warn(
            f"{name!r} holds 1 and 2, so 2 is taken for the event, as R's survival package "
            "does. If that is wrong, pass event_value=1."
        )
    return pair, (CENSORED, EVENT)
