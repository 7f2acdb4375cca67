"""Columns of cells to numbers or text. Each guess that changes a cell says so."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from dosebands.errors import InputError, listing, warn
from dosebands.tables.cells import MISSING, STYLES, UNIT, Percent, bare, number, tidy
from dosebands.tables.choices import Choices

# These could be real categories, so they mean missing only where all else is numbers.
_MISSING_NUMBER = {"-", "--", "–", "—", "?", "..", "none", "missing", "n.a.", "nil", "#na"}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PADDED = re.compile(r"0\d+")
_MOST_CODES = 200


class _Column:
    """A column's distinct cells, and what they say about its decimal mark."""

    def __init__(self, name: str, cells: pd.Series, choices: Choices) -> None:
        self.name, self.choices = name, choices
        self.codes, distinct = pd.factorize(cells.to_numpy(dtype=object))
        self.counts = np.bincount(self.codes + 1, minlength=len(distinct) + 1)[1:]
        self.cells = [tidy(cell) if isinstance(cell, str) else cell for cell in distinct]
        self.bare = [bare(cell) if isinstance(cell, str) else None for cell in self.cells]
        marked = [text for text in self.bare if text and ("." in text or "," in text)]
        marked = [text for text in marked if text[-1].isdigit()]
        self.unclear = [text for text in marked if _AMBIGUOUS.fullmatch(text)]
        clear = [text for text in marked[:2000] if not _AMBIGUOUS.fullmatch(text)]
        self.votes = {mark: sum(map(bool, map(s.fullmatch, clear))) for mark, s in STYLES.items()}
        best = max(self.votes, key=self.votes.__getitem__)
        # One odd cell must not turn a column of 1,234s into small numbers.
        enough = self.votes[best] >= min(len(self.unclear), 2 if best == "," else 1)
        self.mark = best if 2 * self.votes[best] > len(clear) and enough else ""

    def _spread(self, values: list[Any], dtype: Any = object) -> Any:
        return np.array([*values, np.nan], dtype=dtype)[self.codes]

    def _words(self, usual: Collection[str]) -> set[Any]:
        """The cells that mean missing: the user's words if there are any, or else these."""
        texts, stated = [c for c in self.cells if isinstance(c, str)], self.choices.missing_words
        if stated is not None:
            return {"", *map(str, stated)}
        return {cell for cell in texts if cell.lower() in usual}

    def _say(self, words: Collection[Any], taken: str = "missing") -> None:
        if words and self.choices.missing_words is None:
            warn(
                f"In column {self.name!r}, {listing(sorted(words))} was read as {taken}. To say "
                "which words mean missing, pass missing_words=."
            )

    def text(self, known: Collection[Any] = ()) -> Any:
        missing = self._words(MISSING) - set(known)
        others = [cell for cell in self.cells if cell not in missing]
        # Among other two-letter codes, NA is Namibia or North America.
        if "NA" in missing and not known and self.choices.missing_words is None and len(others) > 1:
            if all(re.fullmatch("[A-Z]{2}", str(cell)) for cell in others):
                missing.remove("NA")
                self._say(["NA"], "a category, like the others")
        self._say(missing - {""})
        return self._spread([np.nan if cell in missing else cell for cell in self.cells])

    def convert(self, mark: str) -> Any:
        """Numbers if most cells are. Stray words stay, to be reported if the column is used."""
        values = [_value(cell, text, mark) for cell, text in zip(self.cells, self.bare)]
        missing = self._words(MISSING | _MISSING_NUMBER)
        if any(isinstance(v, str) and v not in missing for v in values):
            missing = self._words(MISSING)
        values = [np.nan if _typed(c) in missing else v for c, v in zip(self.cells, values)]
        words = self.counts[[isinstance(value, str) for value in values]].sum()
        numbers = self.counts[[isinstance(v, float) and v == v for v in values]].sum()
        if words > numbers or not numbers:
            return self.text()
        units = {u for cell in self.cells if isinstance(cell, str) for u in UNIT.findall(cell)}
        if len(units) > 1 and not words:
            return self._spread(self.cells)
        self._say([word for word in missing if word.lower() in _MISSING_NUMBER])
        if self._holds_codes(values):
            return self._spread([c if v == v else v for c, v in zip(self.cells, values)])
        column = self._spread(self._with_percents(values), object if words else float)
        whole = (
            numbers == len(column) and (np.abs(column) < 2**53).all() and not (column % 1).any()
        )
        return column.astype(np.int64) if whole else column

    def _holds_codes(self, values: list[Any]) -> bool:
        """Whether a number would lose something: leading zeros, or 250.1 against 250.10."""
        typed = [(c, v) for c, v in zip(self.cells, values) if isinstance(c, str) and v == v]
        if len(typed) > _MOST_CODES and not _PADDED.fullmatch(min(c for c, _ in typed)):
            return False
        repeated = {cell for cell, count in zip(self.cells, self.counts) if count > 1}
        shared = Counter(v for c, v in typed if c in repeated and not isinstance(v, str) and v % 1)
        odd = [c for c, v in typed if _PADDED.fullmatch(c) or shared[v] > 1]
        if self.counts[[cell in odd[:50] for cell in self.cells]].sum() < 2:
            return False
        if not all(re.fullmatch(r"[\w.]+", c) for c, _ in typed):
            return False
        warn(
            f"Column {self.name!r} may hold codes, such as {listing(odd, 3)}, so it was kept as "
            "typed. It is still used as numbers, unless you name it in categorical=."
        )
        return True

    def _with_percents(self, values: list[Any]) -> list[Any]:
        shown = [isinstance(c, Percent) or isinstance(c, str) and "%" in c for c in self.cells]
        shown = [each and isinstance(value, float) for each, value in zip(shown, values)]
        if any(shown) and self.choices.percents is None:
            plain = any(isinstance(v, float) and v == v and not s for v, s in zip(values, shown))
            warn(
                f"Column {self.name!r} holds percentages{' among plain numbers' if plain else ''}. "
                "12% was "
                'read as 12. For 0.12, pass percents="shares".'
            )
        if self.choices.percents != "shares":
            return values
        return [float(f"{v / 100:.15g}") if each else v for v, each in zip(values, shown)]


def _typed(cell: Any) -> str:
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0")


def _value(cell: Any, text: str | None, mark: str) -> Any:
    if text is None:
        return float(cell) if isinstance(cell, (int, float)) else str(cell)
    parsed = number(text, mark)
    return cell if parsed is None else parsed


def convert(table: pd.DataFrame, choices: Choices, separator: str) -> pd.DataFrame:
    """Each column as numbers or text. The frame's attrs say if its decimal mark was a comma."""
    columns = [_Column(name, table.iloc[:, j], choices) for j, name in enumerate(table.columns)]
    known = [choices.as_typed(column.name) for column in columns]
    marks = {c.mark for c, words in zip(columns, known) if words is None} - {""}
    converted, commas = {}, []
    for j, (column, words) in enumerate(zip(columns, known)):
        if words is not None:
            converted[j] = column.text(words)
            continue
        mark = choices.decimal or column.mark or _settle(column, marks, separator)
        converted[j] = column.convert(mark)
        if mark == "," and (column.mark or column.unclear) and converted[j].dtype != object:
            commas.append(column.name)
    if commas and choices.decimal is None:
        warn(
            f"The comma was read as the decimal mark in {listing(commas)}. If it is not, pass "
            'decimal=".".'
        )
    frame = pd.DataFrame(converted).set_axis(table.columns, axis=1)
    frame.attrs = {"decimal": ","} if commas else {}
    return frame


def _settle(column: _Column, marks: set[str], separator: str) -> str:
    """The decimal mark of a column that does not show it, as in 1,234."""
    if len(marks) == 1 or not column.unclear:
        return min(marks, default=".")
    if column.choices.usual_mark and not marks and separator != ",":
        return column.choices.usual_mark
    has_comma = "," in column.unclear[0]
    some_plain = len(column.unclear) < sum(1 for text in column.bare if text and text[-1].isdigit())
    if not marks and not column.votes[","]:
        if some_plain and separator == "," if has_comma else separator != ";":
            return "."
    raise InputError(
        f"in column {column.name!r}, {column.unclear[0]} could have a decimal mark or a thousands "
        'mark. Say which is the decimal mark, with decimal="." or decimal=",".'
    )
