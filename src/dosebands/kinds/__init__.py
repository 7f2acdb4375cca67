"""The kinds of outcome, one file each. Nothing outside this folder asks which kind it has."""

from dataclasses import replace
from typing import Any

import pandas as pd

from dosebands.data import columns
from dosebands.data.outcome import OutcomeKind
from dosebands.errors import InputError, listing
from dosebands.kinds.binary import Binary
from dosebands.kinds.count import Count
from dosebands.kinds.ordered import Ordered
from dosebands.kinds.time_to_event import TimeToEvent

# The first that fits the column is taken.
_ORDER: tuple[type[OutcomeKind], ...] = (TimeToEvent, Ordered, Binary, Count, OutcomeKind)
KINDS = {kind.name: kind for kind in _ORDER}


def stated_names() -> tuple[str, ...]:
    """What `outcome_kind` may be, in the library and in the command."""
    return ("auto", *(name for name in reversed(KINDS) if name != TimeToEvent.name))


def recognise(frame: pd.DataFrame, settings: Any, plain_ends: bool) -> OutcomeKind:
    """The kind that `settings.outcome_kind` states, or else the one that the values show."""
    stated, column = settings.outcome_kind, frame[settings.outcome]
    for name, kind in KINDS.items():
        if stated in ("auto", name) and (recognised := kind.recognise(frame, settings)):
            return replace(
                recognised, plain_ends=plain_ends and stated == "auto" and not recognised.levels
            )
    raise InputError(
        f"outcome_kind={stated!r} needs {KINDS[stated].needs}, but {column.name!r} holds "
        f"{listing(map(columns.label, column.dropna().unique()), 4)}. Recode it, "
        "or drop outcome_kind."
    )
