"""One column at a time: is it numbers or categories, and is it an identifier?"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from dosebands.arrays import Array
from dosebands.errors import InputError, listing, suggestion

_TRUTH = {"true": 1.0, "false": 0.0}
_ID_NAME = re.compile(r"(^|[\W_])(id|key|seqn|index|row)([\W_]|$)", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}([ T].*)?|\d{1,2}[- ]?[A-Za-z]{3}[- ]?\d{2,4}")


def require_columns(frame: Any, names: Sequence[Any], what: str) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{what} must be a pandas DataFrame, not {type(frame).__name__}. "
            "Wrap it in pd.DataFrame(...); for a single row use frame.iloc[[i]]."
        )
    absent = [name for name in names if name not in frame.columns]
    if absent:
        hint = suggestion(absent[0], frame.columns)
        raise InputError(f"There is no column {listing(absent)} in {what}. {hint}")
    twice = [name for name in dict.fromkeys(names) if list(frame.columns).count(name) > 1]
    if twice:
        raise InputError(f"More than one column of {what} is named {listing(twice)}. Rename one.")


def label(value: Any) -> str:
    """The text by which a category is matched, so that 1, 1.0 and "1" are one category."""
    if isinstance(value, (float, np.floating)) and float(value).is_integer():
        return str(int(value))
    text = str(value).strip()
    if text.lower() in _TRUTH:
        return text.capitalize()
    return text[:-2] if re.fullmatch(r"-?\d+\.0", text) else text


def levels_of(column: pd.Series) -> tuple[Any, ...]:
    """The categories present, as plain values, in an order that the file format cannot change."""
    found = {}
    for value in column.dropna().unique():
        plain = value.item() if isinstance(value, np.generic) else value
        found[label(value)] = plain if isinstance(plain, (str, int, float)) else str(value)
    return tuple(found[key] for key in sorted(found, key=lambda text: (text.casefold(), text)))


def to_codes(column: pd.Series, levels: Sequence[Any]) -> Array:
    """Each value's place in `levels`, NaN where it is missing."""
    place = {label(level): float(code) for code, level in enumerate(levels)}
    codes, found = pd.factorize(column.to_numpy(dtype=object))
    unseen = [value for value in found if label(value) not in place]
    if unseen:
        raise InputError(
            f"Column {column.name!r} holds {listing(unseen)}, which the model did not see when it "
            f"was fitted. Recode it as one of {listing(levels)}, or fit on data that includes it."
        )
    return np.array([*(place[label(value)] for value in found), np.nan])[codes]


def to_numbers(column: pd.Series) -> Array:
    """The column as floats, NaN where it is missing. A word among numbers is reported by row."""
    refuse_dates(column)
    values, words = _parse(column)
    if words.any():
        found = [f"{value!r} in row {row}" for row, value in column[words].iloc[:5].items()]
        more = f", and {words.sum() - 5:,} more" if words.sum() > 5 else ""
        raise InputError(
            f"Column {column.name!r} should hold numbers, but has {', '.join(found)}{more}. "
            "Correct or blank those values. If it holds categories, name it in `categorical`."
        )
    return values


def _parse(column: pd.Series) -> tuple[Array, Array]:
    if types.is_numeric_dtype(column) and not types.is_complex_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan), np.zeros(len(column), dtype=bool)
    codes, found = pd.factorize(column.to_numpy(dtype=object))
    values = np.array([*map(_number, found), np.nan])[codes]
    return values, np.isnan(values) & (codes >= 0)


def _number(value: Any) -> float:
    text = str(value).strip().lower()
    try:
        return _TRUTH[text] if text in _TRUTH else np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan


def is_text(column: pd.Series) -> bool:
    """Whether most values are words. Fewer are taken for faults in a column of numbers."""
    return 2 * _parse(column)[1].sum() > column.notna().sum()


def is_date(column: pd.Series) -> bool:
    if types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    some = column.dropna().iloc[:50]
    if types.infer_dtype(some).startswith(("date", "time", "period")):
        return True
    return len(some) > 0 and all(_DATE.fullmatch(str(value)) for value in some)


def refuse_dates(column: pd.Series) -> None:
    if is_date(column):
        raise InputError(
            f"Column {column.name!r} holds dates or times. Turn it into a number first, such as "
            "an age or the days since the study began, or leave it out."
        )


def is_identifier(column: pd.Series) -> bool:
    """Whether the column surely tells rows apart rather than describing them."""
    present = column.dropna()
    if len(present) < 20:
        return False
    if is_text(present):
        return present.nunique() > len(present) / 2
    return _distinct_whole(present) and has_identifier_name(column)


def has_identifier_name(column: pd.Series) -> bool:
    return bool(_ID_NAME.search(re.sub(r"(?<=[a-z])(?=I[dD]$)", "_", str(column.name))))


def is_row_counter(column: pd.Series) -> bool:
    """Whether the column is distinct whole numbers that only rise, or that leave no gap."""
    present = column.dropna()
    if len(present) < 20 or not _distinct_whole(present):
        return False
    values = _parse(present)[0]
    return bool((np.diff(values) > 0).all() or np.ptp(values) == len(values) - 1)


def _distinct_whole(column: pd.Series) -> bool:
    values = _parse(column)[0]
    return bool((values == np.floor(values)).all()) and column.is_unique
