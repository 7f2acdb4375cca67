"""Why an interval is unbounded, or should be read with care."""

from enum import IntFlag, auto

import numpy as np

from dosebands._utils.arrays import Array


class Flag(IntFlag):
    FEW_ROWS = auto()
    RARE_DOSE = auto()
    CUT = auto()
    OUTSIDE_DOSES = auto()
    OUTSIDE_OVERLAP = auto()
    OUTSIDE_ASSIGNMENT = auto()
    FEW_EFFECTIVE = auto()
    CROSSED = auto()
    UNSUPPORTED = auto()
    BEYOND_LIMITS = auto()
    FEW_CLUSTERS = auto()
    AT_HORIZON = auto()
    FILLED = auto()
    OUTSIDE_COVARIATES = auto()
    RARE_PATTERN = auto()
    NO_REFERENCE = auto()
    NO_RATIO = auto()
    NONE_ENOUGH = auto()
    AT_EDGE = auto()
    FLAT = auto()
    MEAN_FAILED = auto()
    RISKS_FAILED = auto()
    QUANTILES_FAILED = auto()
    COMPARISONS_FAILED = auto()


# Doses that are not in the person's range at all, and so are not drawn.
REFUSED = Flag.UNSUPPORTED | Flag.BEYOND_LIMITS
UNBOUNDED = Flag.FEW_ROWS | Flag.RARE_DOSE | Flag.FEW_CLUSTERS | REFUSED
UNBOUNDED |= Flag.NO_REFERENCE | Flag.NO_RATIO | Flag.NONE_ENOUGH
FAILED = {
    "mean": Flag.MEAN_FAILED,
    "risks": Flag.RISKS_FAILED,
    "quantiles": Flag.QUANTILES_FAILED,
    "comparisons": Flag.COMPARISONS_FAILED,
}

WORDS = {
    Flag.FEW_ROWS: "unbounded: too few calibration rows",
    Flag.FEW_CLUSTERS: "unbounded: too few clusters",
    Flag.RARE_DOSE: "unbounded: too few people like this got such a dose",
    Flag.UNSUPPORTED: "unbounded: not a dose that people like this get",
    Flag.BEYOND_LIMITS: "unbounded: outside the stated dose limits",
    Flag.NO_REFERENCE: "unbounded: no answer at the reference dose",
    Flag.NO_RATIO: "unbounded: a ratio needs two means above 0",
    Flag.NONE_ENOUGH: "unbounded: no dose is enough",
    Flag.FLAT: "the data cannot tell the doses apart",
    Flag.AT_EDGE: "at the edge of this person's range",
    Flag.MEAN_FAILED: "the mean failed its check",
    Flag.RISKS_FAILED: "risks failed their check",
    Flag.QUANTILES_FAILED: "quantiles failed their check",
    Flag.COMPARISONS_FAILED: "comparisons failed their check",
    Flag.RARE_PATTERN: "few rows share a category or a missing value of this person's",
    Flag.CUT: "shown at outcome_bounds",
    Flag.AT_HORIZON: "an end at the horizon means then or later",
    Flag.OUTSIDE_DOSES: "dose outside the data",
    Flag.OUTSIDE_OVERLAP: "person outside the overlap",
    Flag.OUTSIDE_COVARIATES: "a covariate is far outside those seen",
    Flag.FILLED: "a missing covariate was filled in",
    Flag.OUTSIDE_ASSIGNMENT: "dose outside the assignment",
    Flag.FEW_EFFECTIVE: "a few rows carry the weight",
    Flag.CROSSED: "ends crossed: shown as their midpoint",
}

# For a reader who has not seen the call.
PLAIN_WORDS = {
    **WORDS,
    Flag.CUT: "shown at the outcome's own limit",
    Flag.OUTSIDE_OVERLAP: "people like this are not seen at low and high doses alike",
}


def has(flags: Array, which: Flag) -> Array:
    return (flags & int(which)) > 0


def packed(conditions: dict[Flag, Array]) -> Array:
    return np.asarray(sum(int(flag) * where for flag, where in conditions.items()), dtype=np.uint32)


def reasons(flags: Array, words: dict[Flag, str] = WORDS) -> Array:
    codes, place = np.unique(flags, return_inverse=True)
    said = [
        "; ".join(w for flag, w in words.items() if code & int(flag)) for code in codes.tolist()
    ]
    return np.array(said, dtype=object)[place]
