"""Cells to numbers, whatever the decimal mark, thousands mark or spelling of missing."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from dosebands.errors import InputError, warn
from dosebands.tables.layout import tidy

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", ".", "<na>", "#null!", "\\n"}
# These could be real categories, so they mean missing only among numbers.
_MISSING_NUMBER = {"-", "--", "–", "—", "?", "..", "none", "missing", "n.a.", "nil", "#na"}

_UNIT = re.compile(r"([$€£¥]|USD|EUR|GBP|%)")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_STYLES = {
    mark: re.compile(
        rf"[+-]?(?=.*\d)([1-9]\d{{0,2}}([{other} '’\u202f\u2009]\d{{2,3}})*"
        rf"[{other} '’\u202f\u2009]\d{{3}}|\d*)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}


class _Column:
    """A column's distinct cells, and what they say about its decimal mark."""

    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name = name
        self.codes, found = pd.factorize(cells.to_numpy(dtype=object))
        self.cells = [tidy(cell) if isinstance(cell, str) else cell for cell in found]
        self.bare = [_bare(cell) if isinstance(cell, str) else None for cell in self.cells]
        marked = [text for text in self.bare if text and ("." in text or "," in text)]
        self.unclear = [text for text in marked if _AMBIGUOUS.fullmatch(text)]
        clear = [text for text in marked[:2000] if not _AMBIGUOUS.fullmatch(text)]
        votes = {mark: sum(map(bool, map(s.fullmatch, clear))) for mark, s in _STYLES.items()}
        self.mark = (
            max(votes, key=votes.__getitem__) if 2 * max(votes.values()) > len(clear) else ""
        )

    def text(self) -> Any:
        cells = [np.nan if str(cell).lower() in _MISSING else cell for cell in self.cells]
        return np.array([*cells, np.nan], dtype=object)[self.codes]

    def convert(self, mark: str) -> Any:
        """Numbers if most cells are. Stray words stay, to be reported if the column is used."""
        values = [_number(cell, bare, mark) for cell, bare in zip(self.cells, self.bare)]
        is_word = np.array([isinstance(value, str) for value in values] + [False])[self.codes]
        is_number = np.array([isinstance(v, float) and v == v for v in values] + [False])[
            self.codes
        ]
        if is_word.sum() > is_number.sum() or not is_number.any():
            return self.text()
        units = {u for cell in self.cells if isinstance(cell, str) for u in _UNIT.findall(cell)}
        if len(units) > 1 and not is_word.any():
            return np.array([*self.cells, np.nan], dtype=object)[self.codes]
        if "%" in units:
            warn(f"Column {self.name!r} holds percentages. 12% was read as 12, not 0.12.")
        column = np.array([*values, np.nan], dtype=object if is_word.any() else float)[self.codes]
        whole = is_number.all() and (np.abs(column) < 2**53).all() and (column % 1 == 0).all()
        return column.astype(np.int64) if whole else column


def _bare(text: str) -> str:
    if text[-1:].isdigit() and text[0].isdigit():
        return text
    bare = _UNIT.sub("", text.replace("\u2212", "-")).strip().lstrip("'")
    bracketed = re.fullmatch(r"\((.*\d.*)\)|(.*\d)-", bare)  # accountants' minus signs
    return f"-{(bracketed[1] or bracketed[2]).strip()}" if bracketed else bare


def _number(cell: Any, bare: str | None, mark: str) -> Any:
    if bare is None:
        return float(cell) if isinstance(cell, (int, float)) else str(cell)
    if _STYLES[mark].fullmatch(bare):
        if mark == "." and bare.replace(".", "").lstrip("-").isdigit():
            return float(bare)
        return float(re.sub(rf"[^\d{mark}eE+-]", "", bare).replace(",", "."))
    lower = cell.lower()
    if lower.lstrip("+-") in ("inf", "infinity"):
        return float(lower)
    return np.nan if lower in _MISSING or lower in _MISSING_NUMBER else cell


def convert(
    table: pd.DataFrame, decimal: str | None, separator: str | None, text: Collection[str]
) -> pd.DataFrame:
    """Each column as numbers or text. Those named in `text`, in any case, stay as typed."""
    as_typed = {name.casefold() for name in text}
    columns = [_Column(name, table.iloc[:, j]) for j, name in enumerate(table.columns)]
    marks = {column.mark for column in columns} - {""}
    converted = pd.DataFrame(
        {
            j: column.text()
            if column.name.casefold() in as_typed
            else column.convert(decimal or column.mark or _settle(column, marks, separator))
            for j, column in enumerate(columns)
        }
    )
    converted.columns = table.columns
    return converted


def _settle(column: _Column, marks: set[str], separator: str | None) -> str:
    """The decimal mark of a column that does not show it, as in 1,234."""
    if len(marks) == 1 or not column.unclear:
        return min(marks, default=".")
    has_comma = "," in column.unclear[0]
    some_plain = len(column.unclear) < sum(1 for text in column.bare if text and text[-1].isdigit())
    if not marks and (some_plain and separator == "," if has_comma else separator != ";"):
        return "."
    raise InputError(
        f"in column {column.name!r}, {column.unclear[0]} could have a decimal mark or a thousands "
        "mark. Say which is the decimal mark, with --decimal . or --decimal ,"
    )
