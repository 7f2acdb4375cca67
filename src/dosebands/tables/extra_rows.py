"""Rows that are not data: units under the header, and totals and footnotes under the table.

Each is told by how the whole row stands to the columns, never by a word alone.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from dosebands.errors import warn
from dosebands.tables.cells import MISSING, STYLES, as_number, is_filled, is_number

Row = tuple[int, Sequence[Any]]
OVERRIDE = 'If that is wrong, pass layout="plain".'
_SUMMARY = re.compile(
    r"\b(sub)?(tota(l|ls|ux|le)|summ?e?|gesamt|mean|average|avg|all)\b|合计|合計", re.I
)
_LOOKED_AT, _MOST_FOOTERS = 200, 12


def without_units(body: list[Row]) -> list[Row]:
    """The first row has no number, and has words where the columns below have numbers."""
    line, first = body[0]
    if len(body) < 2 or any(map(is_number, first)):
        return body
    units = 0
    for j, cell in enumerate(first):
        if is_filled(cell) and str(cell).strip().lower() not in MISSING:
            below = _column(body[1:_LOOKED_AT], j)
            if _mostly_numbers(below):
                units += 1
            elif cell in below:
                return body
    if units < 2 and not units == sum(map(is_filled, first)) == 1:
        return body
    warn(
        f"Line {line} has words where numbers belong, so it was set aside as units. {OVERRIDE} If "
        "it is the real header, delete the lines above it."
    )
    return body[1:]


def without_footer(body: list[Row], width: int) -> list[Row]:
    suspect = len(body)
    while suspect > max(1, len(body) - _MOST_FOOTERS) and _is_odd(
        body[suspect - 1][1], suspect == len(body)
    ):
        suspect -= 1
    for end in range(suspect, len(body)):
        above, rest = body[:end], body[end:]
        if all(_is_footnote(row, above, width) or _is_total(row[1], above) for row in rest):
            warn(
                f"From line {rest[0][0]} on there is a total or a footnote, which was skipped. "
                f"{OVERRIDE}"
            )
            return above
    label = _label(body[-1][1])
    if label and len(body) > 1 and not any(label in row for _, row in body[:-1]):
        warn(
            f"Line {body[-1][0]} says {label!r}, but its numbers are not its columns' sums or "
            "means, so it was kept as data. Delete it if it is none."
        )
    return body


def _is_odd(row: Sequence[Any], last: bool) -> bool:
    """A quick look, which spares most rows the sums."""
    return last or bool(_label(row)) or not all(map(is_filled, row)) or len(row) == 1


def _label(row: Sequence[Any]) -> str | None:
    return next((cell for cell in row if isinstance(cell, str) and _SUMMARY.search(cell)), None)


def _column(rows: list[Row], j: int) -> list[Any]:
    return [row[j] for _, row in rows if j < len(row) and is_filled(row[j])]


def _mostly_numbers(cells: list[Any]) -> bool:
    cells = [cell for cell in cells if str(cell).strip().lower() not in MISSING]
    return len(cells) > 0 and sum(map(is_number, cells)) >= 0.9 * len(cells)


def _is_footnote(row: Row, above: list[Row], width: int) -> bool:
    """A lone sentence, unlike anything in its column."""
    line, (first, *others) = row
    if not isinstance(first, str) or any(map(is_filled, others)) or width < 2:
        return False
    column, set_off = _column(above[-_LOOKED_AT:], 0), line > above[-1][0] + 1 or not others
    if " " not in first.strip() or first in column:
        return False
    longer = len(first) > 1.5 * max(map(len, map(str, column)), default=0)
    return len(first) > 12 and (longer or set_off or _mostly_numbers(column))


def _is_total(row: Sequence[Any], above: list[Row]) -> bool:
    """Most of its numbers are their columns' sums or means. With no label, all must be sums."""
    label, places = _label(row), [j for j, cell in enumerate(row) if is_number(cell)]
    if label is None:
        if len(places) < 2 or len(above) < 5:
            return False
        # A sum of positive numbers is larger than any of them, which few rows are.
        return all(_sums_up(row[j], _column(above[-20:], j), "largest") for j in places) and all(
            _sums_up(row[j], _column(above, j), "sum") for j in places
        )
    if len(above) < 2 or any(label in earlier for _, earlier in above):
        return False
    verdicts = [_sums_up(row[j], _column(above, j), "either") for j in places]
    return 2 * sum(verdicts) >= len(verdicts) > 0


def _sums_up(cell: Any, column: list[Any], how: str) -> bool:
    for mark in STYLES:
        stated = as_number(cell, mark)
        values = np.array([v for each in column if (v := as_number(each, mark)) is not None])
        if stated is None or len(values) < 2 or not np.isfinite(values).all():
            continue
        if how == "largest":
            if stated > values.max() or values.min() < 0:
                return True
            continue
        # A total may be rounded, and so may its parts.
        decimals = re.search(rf"[{mark}](\d+)", str(cell))
        slack = 0.5 * 10.0 ** -len(decimals[1] if decimals else "") + 1e-3 * abs(stated)
        targets = [values.sum(), values.mean()] if how == "either" else [values.sum()]
        if any(abs(stated - each) <= slack for each in targets) and (
            how != "sum" or stated not in values
        ):
            return True
    return False
