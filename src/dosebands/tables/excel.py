"""A workbook's cells, as Excel shows them."""

import io
import re
import zipfile
from typing import Any

from dosebands._utils import limits
from dosebands.errors import InputError, listing, suggestion, warn
from dosebands.tables.cells import Percent

_NO_RESULT = re.compile(rb"(</f>|<f\b[^>]*/>)\s*(<v ?/>|<v></v>)?\s*</c>")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def cells(raw: bytes, table: str | None) -> list[Any]:
    book = _book(raw, results=True)
    if table is not None and table not in book.sheetnames:
        raise InputError(f"it has no sheet {table!r}. {suggestion(table, book.sheetnames)}")
    sheets = {
        sheet.title: [[_shown(cell) for cell in row] for row in _rows(sheet)]
        for sheet in book.worksheets
        if sheet.title == table or (table is None and sheet.sheet_state == "visible")
    }
    sizes = {name: sum(c is not None for row in rows for c in row) for name, rows in sheets.items()}
    chosen = max(sizes, key=sizes.__getitem__)
    if sum(map(bool, sizes.values())) > 1:
        warn(
            f"Of the sheets {listing(sizes)}, the fullest was read: {chosen!r}. Choose with table=."
        )
    _warn_of_formulas(raw, book[chosen])
    # One stray cell far to the right must not widen every row.
    used = sorted({j for row in sheets[chosen] for j, cell in enumerate(row) if cell is not None})
    limits.check_cells(len(sheets[chosen]), len(used))
    return [tuple(row[j] if j < len(row) else None for j in used) for row in sheets[chosen]]


def _book(raw: bytes, results: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(raw), read_only=True, data_only=results)


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs record a wrong size
    return sheet.iter_rows()


def _shown(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "n" and value is not None and "%" in (look := cell.number_format or ""):
        return Percent(f"{100 * value:.15g}") if "%" in _LITERAL.sub("", look) else value
    return value


def _warn_of_formulas(raw: bytes, sheet: Any) -> None:
    """A program other than a spreadsheet can write formulas without ever working them out."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if not any(_NO_RESULT.search(archive.read(name)) for name in parts):
            return
    empty = [
        formula.coordinate
        for rows in zip(_rows(sheet), _rows(_book(raw, results=False)[sheet.title]))
        for result, formula in zip(*rows)
        if formula.data_type == "f" and result.value is None and result.data_type == "n"
    ]
    if empty:
        warn(
            f"{len(empty):,} cells hold a formula with no stored result ({listing(empty, 3)}), and "
            "were read as missing. Open the workbook in a spreadsheet program and save it again."
        )
