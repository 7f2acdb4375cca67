"""Find the table among rows of cells: past titles and empty rows, and short of footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dosebands.errors import InputError, warn
from dosebands.tables.cells import is_filled, tidy
from dosebands.tables.extra_rows import OVERRIDE, Row, without_footer, without_units

ROW_NAMES = "row_name"

_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_COMMENT_MARKS = ("#", "//", "%", "!")


def find_table(cells: Sequence[Sequence[Any]], plain: bool) -> pd.DataFrame:
    """The body under its header's names, with the cells as they were. `plain` guesses nothing."""
    rows = [(line, row) for line, row in enumerate(cells, 1) if any(map(is_filled, row))]
    if not rows:
        raise InputError("it is empty. It needs a header row and then the data.")
    start = 0 if plain else _below_preamble(rows, _header_position(rows))
    names = ["" if cell is None else tidy(str(cell)) for cell in rows[start][1]]
    if not plain and all(_NUMBER.fullmatch(name) for name in names if name):
        raise InputError(f"line {rows[start][0]} holds numbers, not names. Add a header row.")
    body = rows[start + 1 :]
    if not body:
        raise InputError("it has a header but no rows of data.")
    if not plain:
        body = without_footer(without_units(body), sum(map(bool, names)))
    if start:
        warn(
            f"The header is taken to be line {rows[start][0]}; what is above it was skipped. "
            f"{OVERRIDE}"
        )
    if all(len(row) == len(names) + 1 for _, row in body) and _has_row_names(body):
        names.insert(0, "")
    _check_widths(body, len(names))
    width = len(names)
    even = [row if len(row) == width else [*row, *[None] * width][:width] for _, row in body]
    table = pd.DataFrame(even, dtype=object)
    used = [j for j, name in enumerate(names) if name or table[j].map(is_filled).any()]
    table = table[used]
    table.columns = [names[j] or f"column {j + 1}" for j in used]
    if names[used[0]] in ("", "Unnamed: 0") and table.iloc[:, 0].is_unique:
        table.columns = [ROW_NAMES, *table.columns[1:]]
    return table


def _filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if is_filled(cell)]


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


def _below_preamble(rows: list[Row], start: int) -> int:
    """Past a run of comment rows, or a row of group titles, to the names under them."""

    def are_names(position: int) -> bool:
        cells = _filled(rows[position][1]) if position + 1 < len(rows) else []
        words = all(isinstance(each, str) and not _NUMBER.fullmatch(each.strip()) for each in cells)
        below = {cell for _, row in rows[position + 1 : position + 200] for cell in _filled(row)}
        is_full = len(cells) >= len(_filled(rows[start][1]))
        return words and is_full and len(set(cells)) == len(cells) and below.isdisjoint(cells)

    end = start
    while end < len(rows) and str(rows[end][1][0]).startswith(_COMMENT_MARKS):
        end += 1
    titles = _filled(rows[start][1])
    # One such row may be a header with a # before its first name.
    if end - start < 2 and not all(str(title).startswith(_COMMENT_MARKS) for title in titles):
        # A header has no name twice, but a title stands over each column of its group.
        end = start + (len(set(titles)) < len(titles))
    return end if end > start and are_names(end) else start


def _is_comment(row: Sequence[Any]) -> bool:
    """Prose after a #. A header that starts with one has single words for its other names."""
    rest = _filled(row[1:])
    prose = len(rest) < 2 or 2 * sum(" " in str(cell).strip() for cell in rest) > len(rest)
    return bool(re.match(r"#\s*\w.*\s", str(row[0]))) and prose


def _has_row_names(body: list[Row]) -> bool:
    distinct = len({row[0] for _, row in body}) == len(body)
    return distinct and any(is_filled(row[-1]) for _, row in body)


def _check_widths(body: list[Row], width: int) -> None:
    for line, row in body:
        if len(row) > width and _filled(row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells under a header of {width}. Quote any text or "
                "number that contains the separator, or name the separator with separator=."
            )
    usual = min(width, max(len(row) for _, row in body))
    short = [line for line, row in body if len(row) < usual]
    if short:
        warn(
            f"{len(short):,} lines have too few cells (the first is line {short[0]}). Their last "
            "columns were read as missing. Check that the file is not cut off or shifted."
        )
