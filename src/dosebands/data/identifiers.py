"""Whether a column tells rows apart rather than describing them. A name alone never decides."""

import re

import numpy as np
import pandas as pd

from dosebands.data import columns

_LEAST_ROWS = 20
_SURE_NAME = re.compile(r"(^|[\W_])(id|seqn|identifier|(sub|subj|usubj|pat|p|case)id)\d?$|^id[\W_]")
_LIKELY_NAME = re.compile(r"(^|[\W_])(key|index|row|rownames|subject|patient|record)$|^unnamed")


_PERSON = re.compile(
    r"^(participant|person|subject|subj|patient|respondent|individual|child|mrn|eid|idno|nr)"
    r"[\W_]?(id|no|nr|num|number|code)?$"
)


def _name(column: pd.Series) -> str:
    return re.sub(r"(?<=[a-z])(?=I[dD]$)", "_", str(column.name)).lower()


def _whole(present: pd.Series) -> bool:
    values = columns.parse(present)[0]
    return bool((values == np.floor(values)).all())


def is_identifier(column: pd.Series) -> bool:
    """Words that mostly differ, or whole numbers that all differ under an identifier's name."""
    present = column.dropna()
    if len(present) < _LEAST_ROWS:
        return False
    if columns.is_text(present):
        return present.nunique() > len(present) / 2
    if not (_whole(present) and present.is_unique):
        return False
    likely = _LIKELY_NAME.search(_name(column)) and _rises(present)
    return bool(_SURE_NAME.search(_name(column)) or likely)


def is_row_counter(column: pd.Series) -> bool:
    """Distinct whole numbers that leave no gap, or that only rise and leave few."""
    present = column.dropna()
    if len(present) < _LEAST_ROWS or not _whole(present) or not present.is_unique:
        return False
    span = np.ptp(columns.parse(present)[0]) + 1
    return bool(span == len(present) or _rises(present) and span < 2 * len(present))


def _rises(present: pd.Series) -> bool:
    return bool((np.diff(columns.parse(present)[0]) > 0).all())


def is_repeated_identifier(column: pd.Series) -> bool:
    """Many labels or whole numbers under an identifier's name, of which some come again."""
    if not (_SURE_NAME.search(_name(column)) or _PERSON.search(_name(column))):
        return False
    present = column.dropna()
    if present.is_unique:
        return False
    return present.nunique() >= _LEAST_ROWS and (columns.is_text(present) or _whole(present))
