"""The sample on which a large study's terms are chosen."""

from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.smooth.fitting import MOST_ROWS, thinned


@dataclass(frozen=True, eq=False)
class Subsample:
    """A `kept` row without the event stands for `others` times as many as one with it."""

    kept: Array
    others: float = 1.0


def case_control(event: Array) -> Subsample:
    """As many rows of the rarer value as half the sample holds, and the rest of the other."""
    if len(event) <= MOST_ROWS or event.all() or not event.any():
        return Subsample(thinned(len(event)))
    sides = np.flatnonzero(~event), np.flatnonzero(event)
    rarer = min(len(sides[0]), len(sides[1]), MOST_ROWS // 2)
    kept = [each[thinned(len(each), MOST_ROWS - rarer)] for each in sides]
    others = len(kept[1]) / len(sides[1]) * len(sides[0]) / len(kept[0])
    return Subsample(np.sort(np.concatenate(kept)), others)
