"""Why an interval is unbounded, or should be read with care."""

from enum import IntFlag, auto

import numpy as np

from dosebands.arrays import Array


class Flag(IntFlag):
    FEW_ROWS = auto()
    RARE_DOSE = auto()
    CUT = auto()
    OUTSIDE_DOSES = auto()
    OUTSIDE_OVERLAP = auto()
    OUTSIDE_ASSIGNMENT = auto()
    FEW_EFFECTIVE = auto()
    CROSSED = auto()


UNBOUNDED = Flag.FEW_ROWS | Flag.RARE_DOSE

WORDS = {
    Flag.FEW_ROWS: "unbounded: too few calibration rows",
    Flag.RARE_DOSE: "unbounded: too few people like this got such a dose",
    Flag.CUT: "shown at outcome_bounds",
    Flag.OUTSIDE_DOSES: "dose outside the data",
    Flag.OUTSIDE_OVERLAP: "person outside the overlap",
    Flag.OUTSIDE_ASSIGNMENT: "dose outside the assignment",
    Flag.FEW_EFFECTIVE: "a few rows carry the weight",
    Flag.CROSSED: "ends crossed: shown as their midpoint",
}

_REASONS = np.array(
    ["; ".join(w for flag, w in WORDS.items() if code & flag) for code in range(1 << len(Flag))],
    dtype=object,
)


def has(flags: Array, which: Flag) -> Array:
    return (flags & int(which)) > 0


def reasons(flags: Array) -> Array:
    return _REASONS[flags]
