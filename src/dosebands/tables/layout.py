"""Find the table among rows of cells: past titles and empty rows, and short of footnotes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dosebands.errors import InputError, warn

ROW_NAMES = "row_name"

_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))

Row = tuple[int, Sequence[Any]]


def tidy(text: str) -> str:
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " ")).strip()


def find_table(cells: Sequence[Sequence[Any]]) -> pd.DataFrame:
    """The body under its header's names, with the cells as they were."""
    rows = [(line, row) for line, row in enumerate(cells, 1) if any(map(_is_filled, row))]
    if not rows:
        raise InputError("it is empty. It needs a header row and then the data.")
    start = _header_position(rows)
    names = ["" if cell is None else tidy(str(cell)) for cell in rows[start][1]]
    if all(_NUMBER.fullmatch(name) for name in names if name):
        raise InputError(f"line {rows[start][0]} holds numbers, not names. Add a header row.")
    body = _without_footer(rows[start + 1 :], sum(map(bool, names)))
    if not body:
        raise InputError("it has a header but no rows of data.")
    if start:
        warn(f"The header is taken to be line {rows[start][0]}; what is above it was skipped.")
    if all(len(row) == len(names) + 1 for _, row in body) and _has_row_names(body):
        names.insert(0, "")
    _check_widths(body, len(names))
    table = pd.DataFrame([row for _, row in body], dtype=object).reindex(columns=range(len(names)))
    used = [j for j, name in enumerate(names) if name or table[j].map(_is_filled).any()]
    table = table[used]
    table.columns = [names[j] or f"column {j + 1}" for j in used]
    if names[used[0]] in ("", "Unnamed: 0") and table.iloc[:, 0].is_unique:
        table.columns = [ROW_NAMES, *table.columns[1:]]
    return table


def _is_filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None and cell == cell


def _filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if _is_filled(cell)]


def _header_position(rows: list[Row]) -> int:
    """The first row as full as the data, or the last row of words above the first such."""
    counts = [len(_filled(row)) for _, row in rows[:200]]
    usual = max(Counter(counts).items(), key=lambda item: (item[1], item[0]))[0]
    wide = [
        i for i, count in enumerate(counts) if count > usual / 2 and not _is_comment(rows[i][1])
    ]
    if not wide:
        return 0
    wordy: list[int] = []
    for position in wide:
        cells = _filled(rows[position][1])
        if wordy and any(not isinstance(c, str) or _NUMBER.fullmatch(c.strip()) for c in cells):
            break
        wordy.append(position)
        if counts[position] >= usual:
            break
    return max(wordy, key=lambda position: (counts[position], -position))


def _is_comment(row: Sequence[Any]) -> bool:
    return bool(re.match(r"#\s*\w.*\s", str(row[0]))) and len(_filled(row)) < 3


def _without_footer(body: list[Row], width: int) -> list[Row]:
    end = len(body)
    while end > 1 and _is_footer(body[end - 1][1], body[: end - 1], width):
        end -= 1
    if end < len(body):
        warn(f"From line {body[end][0]} on there is a total or a footnote, which was skipped.")
    return body[:end]


def _is_footer(row: Sequence[Any], above: list[Row], width: int) -> bool:
    first, *others = _filled(row)
    if not isinstance(first, str) or not _is_filled(row[0]):
        return False
    if _TOTAL.fullmatch(first.strip()):
        return all(earlier[0] != first for _, earlier in above)
    return not others and width > 1 and " " in first.strip() and len(first) > 12


def _has_row_names(body: list[Row]) -> bool:
    distinct = len({row[0] for _, row in body}) == len(body)
    return distinct and any(_is_filled(row[-1]) for _, row in body)


def _check_widths(body: list[Row], width: int) -> None:
    for line, row in body:
        if len(row) > width and _filled(row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells under a header of {width}. Quote any text or "
                "number that contains the separator, or name the separator with --separator."
            )
    usual = min(width, max(len(row) for _, row in body))
    short = [line for line, row in body if len(row) < usual]
    if short:
        warn(
            f"{len(short):,} lines have too few cells (the first is line {short[0]}). Their last "
            "columns were read as missing. Check that the file is not cut off or shifted."
        )
