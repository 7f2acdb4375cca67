"""Tables out, as CSV, TSV or xlsx. Text never becomes a spreadsheet formula."""

import errno
import gzip
import io
import math
import re
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from dosebands._utils import limits
from dosebands._utils.atomic import replacing
from dosebands.errors import InputError

_one_workbook = threading.Lock()
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?(e[+-]?\d+)?")
_READ_ONLY = (
    ".xls",
    ".dta",
    ".sas7bdat",
    ".xpt",
    ".sav",
    ".rds",
    ".rdata",
    ".parquet",
    ".json",
    ".html",
)


def check_table_name(path: Path) -> None:
    if path.suffix.lower() in _READ_ONLY:
        raise InputError(f"Tables cannot be written as {path.suffix}. Use .csv, .tsv or .xlsx.")


def write_table(frames: Iterable[pd.DataFrame], path: str | PathLike[str]) -> None:
    """Write the frames one after another, in the format that the name ends in."""
    name = Path(path).name.lower()
    with replacing(path) as scratch:
        if name.endswith(".xlsx"):
            _write_xlsx({"dosebands": frames}, scratch)
            return
        opener: Any = gzip.open if name.endswith(".gz") else open
        with opener(scratch, "wt", encoding="utf-8", newline="") as stream:
            write_text(frames, stream, "\t" if name.endswith((".tsv", ".tsv.gz")) else ",")


def write_text(frames: Iterable[pd.DataFrame], stream: TextIO, separator: str = ",") -> None:
    for number, frame in enumerate(frames):
        if number == 0:
            stream.write(separator.join(_field(name) for name in frame.columns) + "\n")
        columns = [_fields(frame.iloc[:, j]) for j in range(frame.shape[1])]
        stream.writelines(f"{line}\n" for line in map(separator.join, zip(*columns)))


def _fields(column: pd.Series) -> Any:
    # Each distinct value is formatted once, which is several times faster than to_csv here.
    codes, values = pd.factorize(column.to_numpy())
    texts = map(repr, values.tolist()) if column.dtype.kind == "f" else map(_field, values)
    return pd.Series([*texts, ""], dtype=object).to_numpy()[codes]


def _field(value: Any) -> str:
    text = str(value)
    if isinstance(value, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', text) else text


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: str | PathLike[str]) -> None:
    with replacing(path) as scratch:
        _write_xlsx({title: [frame] for title, frame in sheets.items()}, scratch)


def _write_xlsx(sheets: Mapping[str, Iterable[pd.DataFrame]], path: Path) -> None:
    from openpyxl import Workbook

    held: dict[str, list[pd.DataFrame]] = {title: [] for title in sheets}
    for title, frames in sheets.items():
        for frame in frames:
            held[title].append(frame)
            limits.check_workbook(sum(map(len, held[title])))
    book = Workbook(write_only=True)
    with _own_temporary_folder():
        try:
            for title, frames in held.items():
                _fill(book.create_sheet(title), frames)
            book.save(packed := io.BytesIO())
        except BaseException as error:
            # An open sheet would complain again when it is collected.
            for sheet in book.worksheets:
                with suppress(Exception):
                    sheet.close()
            if str(error).startswith("IO_"):  # all that lxml says of a full disk
                raise OSError(errno.ENOSPC, "a temporary file could not be written") from error
            raise
    path.write_bytes(packed.getvalue())


@contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """openpyxl writes each sheet to a temporary file, which it leaves if it is interrupted."""
    with _one_workbook, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        usual, tempfile.tempdir = tempfile.tempdir, folder
        try:
            yield
        finally:
            tempfile.tempdir = usual


def _fill(sheet: Any, frames: Sequence[pd.DataFrame]) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(value: Any) -> Any:
        if isinstance(value, (int, float)) and not math.isinf(value) and abs(value) < 1e15:
            return value
        if isinstance(value, float) and math.isfinite(value):
            return value
        if pd.isna(value) is True or value == "":
            return None
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type = "s"
        return text

    sheet.append([cell(str(name)) for name in frames[0].columns])
    for frame in frames:
        for row in frame.astype(object).itertuples(index=False):
            sheet.append([cell(value) for value in row])
