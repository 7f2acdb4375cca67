"""What kind of outcome a column holds: any number, 0 or 1, a count, or a time to an event."""

import math
from typing import Any

import numpy as np
import pandas as pd

from dosebands.arrays import Array
from dosebands.data import columns
from dosebands.data.schema import OutcomeType, Variable
from dosebands.errors import InputError, listing, warn

KINDS = ("auto", "number", "binary", "count")

# The word for no event, and the word for the event.
_PAIRS = (("no", "yes"), ("n", "y"), ("f", "t"), ("alive", "dead"), ("alive", "died"))
_LEAST_FOLLOWED = 10


def recognise(column: pd.Series, stated: str, plain_ends: bool) -> OutcomeType:
    """Only the values that occur are looked at, never which row has which."""
    levels = _two_words(column)
    if levels is not None and stated in ("auto", "binary"):
        return OutcomeType("binary", levels)
    values = columns.to_numbers(column)
    values = np.unique(values[np.isfinite(values)])
    counts = bool(((values >= 0) & (values == np.floor(values))).all())
    fits = {"binary": counts and values.max(initial=0) <= 1, "count": counts, "number": True}
    if stated == "auto":
        kind = next(kind for kind in fits if fits[kind]) if len(values) > 1 else "number"
        return OutcomeType(kind, plain_ends=plain_ends)
    if not fits[stated]:
        needs = "only 0 and 1" if stated == "binary" else "whole numbers that are not negative"
        raise InputError(
            f"outcome_kind={stated!r} needs {needs}, but {column.name!r} holds "
            f"{listing([f'{value:g}' for value in values], 4)}. Recode it, or drop outcome_kind."
        )
    return OutcomeType(stated)


def _two_words(column: pd.Series) -> tuple[Any, ...] | None:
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


def time_to_event(time: pd.Series, event: pd.Series, horizon: float | None) -> OutcomeType:
    times, levels = columns.to_numbers(time), _two_words(event)
    if levels is None and set(columns.to_numbers(event.dropna())) == {1, 2}:
        warn(
            f"{event.name!r} holds 1 and 2, so 2 is taken for the event, as R's survival package "
            "does. If that is wrong, recode it with 1 for the event and 0 for censored."
        )
        levels = (1, 2)
    latest = _latest(np.sort(times[np.isfinite(times)]))
    if horizon is None or horizon > latest:
        problem = (
            "event= needs a horizon: the time up to which the bands speak"
            if horizon is None
            else f"horizon={horizon:g} is past the follow-up: too few people were followed so long"
        )
        raise InputError(f"{problem}. The latest that would do is horizon={_down(latest):.10g}.")
    return OutcomeType("time", event=Variable(event.name, levels), horizon=float(horizon))


def _latest(times: Array) -> float:
    """The last time at which ten people, and one in 200, are still followed."""
    followed = min(max(_LEAST_FOLLOWED, len(times) // 200), -(-len(times) // 2))
    return float(times[-followed]) if len(times) else 0.0


def _down(value: float) -> float:
    """To four figures, and never up."""
    if value <= 0 or float(f"{value:.4g}") == value:
        return value
    step = 10.0 ** (math.floor(math.log10(value)) - 3)
    return math.floor(value / step) * step


def read_event(kind: OutcomeType, time: Array, codes: Array) -> Array:
    assert kind.event is not None
    other = np.setdiff1d(codes[~np.isnan(codes)], [0, 1])
    if len(other):
        raise InputError(
            f"event={kind.event.name!r} must be 1 for the event and 0 for censored, but it also "
            f"holds {listing([f'{code:g}' for code in other])}. Recode it. Competing risks are not "
            "handled: count every cause as the event."
        )
    if (time < 0).any():
        raise InputError(f"{(time < 0).sum():,} times to the event are negative. Mend those rows.")
    return codes == 1
