"""Read a table as people save them. The format is told from the content, not the name."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dosebands import checks
from dosebands.errors import InputError, RSetupError
from dosebands.tables import binary, delimited, layout, numbers

MOST_BYTES = 1 << 30

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_R_DATA = (b"RDX", b"RDA", b"X\n\0\0")
_R_NAMES = (".rds", ".rdata", ".rda")
_OTHERS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"$FL": "an SPSS file",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF",
}


def read_table(
    path: str | PathLike[str],
    *,
    table: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    text: Collection[str] = (),
) -> pd.DataFrame:
    """Read CSV or TSV (also gzipped), xlsx, dta, sas7bdat, xpt, rds or RData. "-" is stdin.

    Rows are numbered from 1. R's formats can run code as they load: open only those you trust.

    Args:
        table: The sheet of a workbook, or the data frame of an RData file.
        encoding, separator, decimal: Found by themselves unless the file is ambiguous.
        text: Columns to keep as typed, such as identifiers with leading zeros.
    """
    checks.one_of("decimal", decimal, (None, ".", ","))
    name = "standard input" if str(path) == "-" else str(path)
    try:
        raw = _unpacked(_contents(path))
        frame = _typed(raw, name.lower(), table, encoding)
        if frame is None:
            if raw.startswith(b"PK\x03\x04"):
                cells, separator = binary.xlsx_cells(raw, table), ","
            else:
                cells, separator = delimited.split(delimited.decode(raw, encoding), separator)
            frame = numbers.convert(layout.find_table(cells), decimal, separator, text)
    except RSetupError:
        raise
    except InputError as error:
        raise InputError(f"Cannot read {name}: {error}") from error
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from error
    except Exception as error:  # each format's library fails in its own way on a broken file
        raise InputError(
            f"Cannot read {name}: it is damaged or cut short ({type(error).__name__}: {error}). "
            "Save or download it again."
        ) from error
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1), axis=0)


def _contents(path: str | PathLike[str]) -> bytes:
    if str(path) == "-":
        return _at_most(sys.stdin.buffer)
    source = Path(path).expanduser()
    _check_size(source.stat().st_size)
    with source.open("rb") as stream:
        return _at_most(stream)


def _at_most(stream: Any) -> bytes:
    parts, size = [], 0
    while part := stream.read(1 << 24):
        parts.append(part)
        size += len(part)
        _check_size(size)
    return b"".join(parts)


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise InputError("it is over 1 GiB, unpacked. Keep the columns you need, or split it.")


def _unpacked(raw: bytes) -> bytes:
    for mark, module in _PACKED.items():
        if raw.startswith(mark):
            with module.open(io.BytesIO(raw)) as stream:
                return _at_most(stream)
    if raw.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("it is a zip archive but no xlsx workbook. Unpack it first.")
    return raw


def _typed(raw: bytes, name: str, table: str | None, encoding: str | None) -> pd.DataFrame | None:
    """The frame, for the formats that record their columns' types."""
    for mark, kind in _OTHERS.items():
        if raw.startswith(mark):
            raise InputError(f"it is {kind}. Save it as CSV or xlsx.")
    if name.endswith(_R_NAMES):
        frame = binary.r_data(raw, table)
    elif raw.startswith(_R_DATA) and b"\0" in raw[:20]:
        # The name must say so too, so that a file that calls itself CSV never reaches R's loader.
        raise InputError(
            "it is an R data file. If you trust it, give it the ending .rds or .RData."
        )
    elif raw.startswith(b"<stata_dta>") or (name.endswith(".dta") and b"\0" in raw[:8]):
        frame = binary.stata(raw)
    elif raw.startswith(b"HEADER RECORD*******LIB"):
        frame = binary.sas(raw, "xport", encoding)
    elif raw[12:16] == b"\xc2\xea\x81\x60":
        frame = binary.sas(raw, "sas7bdat", encoding)
    else:
        return None
    for position, dtype in enumerate(frame.dtypes):
        if dtype == object or str(dtype) == "str":
            cells = frame.iloc[:, position]
            frame.isetitem(position, cells.map(_tidy).astype(object))
    return frame


def _tidy(cell: Any) -> Any:
    return (layout.tidy(cell) or None) if isinstance(cell, str) else cell
