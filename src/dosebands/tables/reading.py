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

from dosebands._utils import limits
from dosebands._utils.extras import require
from dosebands.errors import InputError, RSetupError, exhausted
from dosebands.tables import bulk, delimited, excel, numbers, r_files, readstat, sas, stata
from dosebands.tables.choices import Choices
from dosebands.tables.labelled import Labelled
from dosebands.tables.layout import find_table

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma}
_PACKED.update({b"BZh%d1AY&SY" % level: bz2 for level in range(1, 10)})
_R_DATA = (b"RDX", b"RDA", b"X\n\0\0")
_R_NAMES = (".rds", ".rdata", ".rda")
_OTHERS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"**COMPRESSED**": "a SAS CPORT file, which only SAS can read",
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
    missing_words: Collection[str] | None = None,
    percents: str | None = None,
    layout: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or TSV (also gzipped), Excel, Stata, SAS, SPSS, Parquet or R file. "-" is stdin.

    Rows are numbered from 1. The file's own labels and title go into the frame's `attrs`, where
    `fit` finds them. R's formats can run code as they load: open only those you trust.

    Args:
        table: The sheet of a workbook, or the data set of an RData or SAS transport file.
        encoding: The code page, if it is not found by itself.
        separator: The character between cells, if it is not found by itself.
        decimal: The decimal mark, "." or ",", if it is not found by itself.
        text: Columns to keep as typed, such as codes and identifiers.
        missing_words: The only cells, besides empty ones, that mean missing, such as `["-9"]`.
        percents: "points" reads 12% as 12, which is the default, and "shares" as 0.12.
        layout: "plain" takes the first row for the header and all others for data.
    """
    given = table, encoding, separator, decimal, text, missing_words, percents, layout
    return read(path, Choices(*given))


def read(path: str | PathLike[str], choices: Choices) -> pd.DataFrame:
    name = "standard input" if str(path) == "-" else str(path)
    try:
        raw = _unpacked(_contents(path))
        typed = _typed(raw, name.lower(), choices)
        frame = _untyped(raw, choices) if typed is None else typed.shown()
    except RSetupError:
        raise
    except InputError as error:
        raise InputError(f"Cannot read {name}: {error}") from error
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from error
    except Exception as error:  # each format's library fails in its own way on a broken file
        if cause := exhausted(error):
            raise InputError(f"Cannot read {name}: {cause}") from error
        raise InputError(
            f"Cannot read {name}: it is damaged or cut short ({type(error).__name__}: {error}). "
            "Save or download it again."
        ) from error
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame


def _contents(path: str | PathLike[str]) -> bytes:
    if str(path) == "-":
        return _at_most(sys.stdin.buffer)
    source = Path(path).expanduser()
    _check_size(source.stat().st_size)
    if source.is_file():
        return source.read_bytes()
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
    if size > limits.FILE_BYTES:
        raise InputError(
            f"it is over {limits.FILE_BYTES >> 30} GiB, unpacked. Keep the columns you need, or "
            "split it."
        )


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


def _untyped(raw: bytes, choices: Choices) -> pd.DataFrame:
    guesses = "decimal", "missing_words", "percents", "layout"
    if raw.startswith(b"PK\x03\x04"):
        choices.only("a workbook", "table", *guesses)
        cells, separator = excel.cells(raw, choices.table), ","
    else:
        choices.only("a text file", "encoding", "separator", *guesses)
        if (large := bulk.read(raw, choices, _untyped)) is not None:
            return large
        cells, separator = delimited.split(
            delimited.decode(raw, choices.encoding), choices.separator
        )
    return numbers.convert(find_table(cells, choices.layout == "plain"), choices, separator)


def _typed(raw: bytes, name: str, choices: Choices) -> Labelled | None:
    """For the formats that record their columns' types."""
    for mark, kind in _OTHERS.items():
        if raw.startswith(mark):
            raise InputError(f"it is {kind}. Save it as CSV or xlsx.")
    if name.endswith(_R_NAMES):
        return r_files.read(raw, choices)
    if raw.startswith(_R_DATA) and b"\0" in raw[:20]:
        # The name must say so too, so that a file that calls itself CSV never reaches R's loader.
        raise InputError(
            "it is an R data file. If you trust it, give it the ending .rds or .RData."
        )
    if raw.startswith(b"<stata_dta>") or (name.endswith(".dta") and b"\0" in raw[:8]):
        return stata.read(raw, choices)
    if raw.startswith(b"HEADER RECORD*******LIB"):
        return sas.transport(raw, choices)
    if raw[12:16] == b"\xc2\xea\x81\x60":
        return sas.data_set(raw, choices)
    if raw.startswith((b"$FL2", b"$FL3")):
        return readstat.spss(raw, choices)
    return _parquet(raw, choices) if raw.startswith(b"PAR1") and b"\0" in raw else None


def _parquet(raw: bytes, choices: Choices) -> Labelled:
    choices.only("a Parquet file")
    pyarrow = require("pyarrow", "a Parquet file")
    shape = require("pyarrow.parquet", "a Parquet file").read_metadata(io.BytesIO(raw))
    limits.check_cells(shape.num_rows, shape.num_columns)
    frame = pd.read_parquet(io.BytesIO(raw), engine="pyarrow")
    pyarrow.default_memory_pool().release_unused()  # it would keep as much again as the table
    # A named index is data, which the rows' numbers must not replace.
    named = frame.reset_index() if any(frame.index.names) else frame
    return Labelled(named, frame.attrs.get("labels", {}), title=frame.attrs.get("title"))
