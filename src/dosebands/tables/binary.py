"""Excel, Stata, SAS and R files."""

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dosebands import rbridge
from dosebands.errors import InputError, listing, suggestion, warn
from dosebands.rbridge.tables import to_frame
from dosebands.tables import delimited


def xlsx_cells(raw: bytes, table: str | None) -> list[Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    if table is not None and table not in book.sheetnames:
        raise InputError(f"it has no sheet {table!r}. {suggestion(table, book.sheetnames)}")
    sheets = {}
    for sheet in book.worksheets:
        if sheet.title == table or (table is None and sheet.sheet_state == "visible"):
            sheet.reset_dimensions()  # some programs record a wrong size
            sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    sizes = {name: sum(c is not None for row in rows for c in row) for name, rows in sheets.items()}
    chosen = max(sizes, key=sizes.__getitem__)
    if sum(map(bool, sizes.values())) > 1:
        warn(f"Of the sheets {listing(sizes)}, the fullest was read: {chosen!r}. See --table.")
    width = max(map(len, sheets[chosen]), default=0)
    return [(*row, *[None] * (width - len(row))) for row in sheets[chosen]]


def stata(raw: bytes) -> pd.DataFrame:
    """Columns whose every value has a label become categories. The others stay numbers."""
    codes = pd.read_stata(io.BytesIO(raw), convert_categoricals=False)
    try:
        named = pd.read_stata(io.BytesIO(raw), order_categoricals=False)
    except ValueError:
        warn("Some value labels repeat, so all columns were read as codes. See --categorical.")
        return codes
    for name in named.select_dtypes("category"):
        if all(isinstance(label, str) for label in named[name].cat.categories):
            codes[name] = named[name]
        else:
            warn(
                f"Only some values of {name!r} have labels, so it was read as numbers. "
                "If the labelled ones mean missing, recode them first."
            )
    return codes


def sas(raw: bytes, kind: str, encoding: str | None) -> pd.DataFrame:
    if b"LIBV8" in raw[:80]:
        raise InputError("it is a version 8 transport file. Save it as version 5, or as CSV.")
    frame = pd.read_sas(io.BytesIO(raw), format=kind) if kind == "xport" else _sas7bdat(raw)
    if not (frame.columns.is_unique and all(frame.columns)):
        raise InputError("its column names cannot be made out. Save it as CSV or xpt.")
    for name in frame.columns:
        column = frame[name]
        if column.dtype == object:
            joined = b"\n".join(cell for cell in column.unique() if isinstance(cell, bytes))
            code = encoding or delimited.find_encoding(joined)
            frame[name] = column.map(lambda v: v.decode(code) if isinstance(v, bytes) else v)
        elif kind == "xport":
            frame[name] = np.where(column.abs() == 16.0**-65, 0.0, column)  # how pandas reads 0
    return frame


def _sas7bdat(raw: bytes) -> pd.DataFrame:
    from pandas.io.sas.sas7bdat import SAS7BDATReader

    class WholeNames(SAS7BDATReader):
        """R's haven understates the size of the block of names, and pandas would cut them short."""

        def _process_columntext_subheader(self, offset: int, length: int) -> None:
            super()._process_columntext_subheader(offset, length)
            skip = self._int_length
            self.column_names_raw[-1] = self._read_bytes(offset + skip, length - skip)

    with WholeNames(io.BytesIO(raw)) as reader:
        return reader.read()


def r_data(raw: bytes, table: str | None) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        path.write_bytes(raw)
        found = rbridge.call("read_table", path=str(path), name=table)
    if "choices" in found:
        if not found["choices"]:
            raise InputError("it holds no data frame. Save one with saveRDS().")
        raise InputError(f"say which data frame to read with --table: {listing(found['choices'])}.")
    return to_frame(found)
