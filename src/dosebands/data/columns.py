"""One column at a time: is it numbers, categories or dates?"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from dosebands._utils.arrays import Array
from dosebands.errors import InputError, listing, suggestion, warn

_FEW_CATEGORIES = 30
_AS_CATEGORIES = (
    " A covariate or a dose with a few categories can instead be named in `categorical`."
)
_TRUTH = {"true": 1.0, "false": 0.0}
_DURATION = re.compile(r"-?\d{1,5} days?( \+?\d\d:\d\d:\d\d(\.\d+)?)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}([ T].*)?|\d{1,2}[- ]?[A-Za-z]{3}[- ]?\d{2,4}")


def require_columns(frame: Any, names: Sequence[Any], what: str) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{what} must be a pandas DataFrame, not {type(frame).__name__}. "
            "Wrap it in pd.DataFrame(...); for a single row use frame.iloc[[i]]."
        )
    if frame.columns.nlevels > 1:
        raise InputError(
            f"The columns of {what} have {frame.columns.nlevels} levels of names. Flatten them: "
            'frame.columns = ["_".join(filter(None, map(str, each))) for each in frame.columns].'
        )
    absent = [name for name in names if name not in frame.columns]
    if absent:
        hint = suggestion(absent[0], frame.columns)
        raise InputError(f"There is no column {listing(absent)} in {what}. {hint}")
    repeated = () if frame.columns.is_unique else frame.columns[frame.columns.duplicated()]
    twice = [name for name in dict.fromkeys(names) if name in repeated]
    if twice:
        raise InputError(f"More than one column of {what} is named {listing(twice)}. Rename one.")


def label(value: Any) -> str:
    """The text by which a category is matched, so that 1, 1.0 and "1" are one category."""
    if isinstance(value, (float, np.floating)) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, (float, np.floating)) and _is_single(value):
        return str(np.float32(value))
    text = str(value).strip()
    if text.lower() in _TRUTH:
        return text.capitalize()
    return text[:-2] if re.fullmatch(r"-?\d+\.0", text) else text


def _is_single(value: Any) -> bool:
    """Whether this is a 4-byte float's idea of a short decimal, as 0.10000000149 is of 0.1."""
    return abs(value) < 1e30 and np.float32(value) == value and len(str(np.float32(value))) <= 8


def folded(value: Any) -> str:
    """A label without its letter case, its letters' width or any extra spaces."""
    text = value if isinstance(value, str) else label(value)
    return " ".join(label(unicodedata.normalize("NFKC", text)).casefold().split())


def levels_of(column: pd.Series) -> tuple[Any, ...]:
    """The categories present, as plain values, in an order that the file format cannot change."""
    by_label = {}
    for value in column.dropna().unique():
        plain = value.item() if isinstance(value, np.generic) else value
        if isinstance(plain, float) and _is_single(plain):
            plain = float(label(plain))
        by_label[label(value)] = plain if isinstance(plain, (str, int, float)) else str(value)
    return tuple(
        by_label[key] for key in sorted(by_label, key=lambda text: (text.casefold(), text))
    )


def plain_levels(column: pd.Series) -> tuple[Any, ...]:
    """`levels_of`, with one spelling, the commonest, for those that differ in case or width.

    A `category` column has been declared, and single letters such as a and A may be codes.
    """
    levels = levels_of(column)
    keys = [folded(level) for level in levels]
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if (
        len(set(keys)) == len(keys)
        or declared
        or all(len(key) <= 2 for key in keys)
        and _even(column)
    ):
        return levels
    counts = column.map(label, na_action="ignore").value_counts()
    best = {}
    for key, level in sorted(zip(keys, levels), key=lambda each: counts[label(each[1])]):
        best[key] = level
    return tuple(level for key, level in zip(keys, levels) if best[key] is level)


def _even(column: pd.Series) -> bool:
    """Whether every spelling is too common to be a slip, as with the genotypes AA, Aa and aa."""
    return bool(column.value_counts(normalize=True).min() > 0.05)


@lru_cache(maxsize=256, typed=True)
def _places(*levels: Any) -> tuple[dict[str, float], dict[str, float]]:
    """Each level's code by its label, and by its folded label where no other shares that."""
    keys = [folded(level) for level in levels]
    shared = Counter(keys)
    exact = {label(level): float(code) for code, level in enumerate(levels)}
    return exact, {key: float(code) for code, key in enumerate(keys) if shared[key] == 1}


def value_codes(column: pd.Series) -> dict[str, Any]:
    """The code behind each label, if `read_table` found any."""
    return dict(column.attrs.get("codes", {}).get(column.name, {}))


def to_codes(column: pd.Series, levels: Sequence[Any]) -> Array:
    """Each value's place in `levels`, NaN where it is missing."""
    exact, loose = _places(*levels)
    if len(column) == 1 and isinstance(only := column.array[0], str) and only in exact:
        return np.array([exact[only]])
    codes, distinct = pd.factorize(column.to_numpy(dtype=object))
    places = [exact.get(label(value)) for value in distinct]
    if None in places:
        # A file shows a code as its label only if all of the column's codes have one.
        codes_of = value_codes(column)
        twins = {**codes_of, **{code: words for words, code in codes_of.items()}}
        places = [
            exact.get(label(twins.get(v, v))) if p is None else p for v, p in zip(distinct, places)
        ]
        others = [value for value, place in zip(distinct, places) if place is None]
        places = [_loosely(v, loose) if p is None else p for v, p in zip(distinct, places)]
        unseen = [value for value, place in zip(distinct, places) if place is None]
        if unseen:
            raise InputError(
                f"Column {column.name!r} holds {listing(unseen)}, which the model did not see when "
                f"it was fitted. Recode it as one of {listing(levels)}, or fit on data that "
                "includes it."
            )
        meant = [levels[int(_loosely(value, loose) or 0)] for value in others]
        if others:
            warn(
                f"In column {column.name!r}, {listing(others)} was read as {listing(meant)}. To "
                "keep such spellings apart, fit with the column as a pandas category, or recode it."
            )
    return np.array([*places, np.nan], dtype=float)[codes]


def _loosely(value: Any, places: dict[str, float]) -> float | None:
    """Also the code 01 for the number 1, which is what a spreadsheet makes of it."""
    if folded(value) in places:
        return places[folded(value)]
    same = [place for key, place in places.items() if _number(key) == _number(value)]
    return same[0] if len(same) == 1 else None


def to_numbers(column: pd.Series) -> Array:
    """The column as floats, NaN where it is missing. A word among numbers is reported by row."""
    if is_duration(column):
        warn(f"Column {column.name!r} holds durations, which are read in days.")
        return in_days(column)
    refuse_dates(column)
    values, words = parse(column)
    if words.any() and (codes := value_codes(column)):
        values, words = parse(column.astype(object).map(lambda each: codes.get(each, each)))
    if words.any():
        examples = [f"{value!r} in row {row}" for row, value in column[words].iloc[:5].items()]
        more = f", and {words.sum() - 5:,} more" if words.sum() > 5 else ""
        raise InputError(
            f"Column {column.name!r} should hold numbers, but has {', '.join(examples)}{more}. "
            "Correct or blank those values, and give a class such as 70+ or <33 a plain number."
            + (_AS_CATEGORIES if column.nunique() <= _FEW_CATEGORIES else "")
        )
    return values


def parse(column: pd.Series) -> tuple[Array, Array]:
    """The numbers, and where there are words instead."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float), np.zeros(len(column), dtype=bool)
    if types.is_numeric_dtype(column) and not types.is_complex_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan), np.zeros(len(column), dtype=bool)
    codes, distinct = pd.factorize(column.to_numpy(dtype=object))
    values = np.array([*map(_number, distinct), np.nan])[codes]
    return values, np.isnan(values) & (codes >= 0)


def _number(value: Any) -> float:
    text = folded(value) if isinstance(value, str) else str(value).lower()
    try:
        return _TRUTH[text] if text in _TRUTH else np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan


def is_text(column: pd.Series) -> bool:
    """Whether most values are words. Fewer are taken for faults in a column of numbers."""
    return 2 * parse(column)[1].sum() > column.notna().sum()


def is_duration(column: pd.Series) -> bool:
    """Of pandas' type, of Python's, or in the words that pandas writes to a file."""
    if types.is_timedelta64_dtype(column):
        return True
    if types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    present = column.dropna()
    return len(present) > 0 and all(
        isinstance(each, timedelta) or _DURATION.fullmatch(str(each)) for each in present
    )


def in_days(durations: pd.Series) -> Array:
    days = pd.to_timedelta(durations) / pd.Timedelta(days=1)
    return days.to_numpy(dtype=float, na_value=np.nan)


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


def in_order(values: Iterable[Any]) -> tuple[Any, ...]:
    """As a tuple. A set is sorted, as its own order differs from one process to the next."""
    if not isinstance(values, (set, frozenset)):
        return tuple(values)
    return tuple(sorted(values, key=lambda each: (1, each) if isinstance(each, str) else (0, each)))


def distinct_numbers(column: pd.Series) -> Array:
    values = to_numbers(column)
    return np.unique(values[np.isfinite(values)])
