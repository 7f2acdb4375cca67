"""What a SAS file says of itself that its readers pass over: deleted rows, and further data sets.
"""

import io
import re

import numpy as np
import pandas as pd

from dosebands._utils.extras import install_command
from dosebands.errors import InputError, listing, suggestion, warn
from dosebands.tables import readstat
from dosebands.tables.choices import Choices
from dosebands.tables.labelled import Labelled

_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_RECORD = 80


def transport(raw: bytes, choices: Choices) -> Labelled:
    choices.only("a SAS transport file", "table", "encoding")
    starts = [member.start() for member in _MEMBER.finditer(raw) if member.start() % _RECORD == 0]
    if not starts or len(raw) % _RECORD:
        raise ValueError("its last record is incomplete")
    size = 32 if b"LIBV8" in raw[:_RECORD] else 8
    members = {
        raw[start + 2 * _RECORD + 8 :][:size].decode("latin-1").strip().upper(): raw[start:stop]
        for start, stop in zip(starts, [*starts[1:], len(raw)])
    }
    if choices.table is None and len(starts) > 1:
        raise InputError(f"it holds several data sets. Choose one with table=: {listing(members)}.")
    name = next(iter(members)) if choices.table is None else choices.table.upper()
    if name not in members:
        raise InputError(f"it has no data set {choices.table!r}. {suggestion(name, members)}")
    _check_last_row(members[name])
    alone = raw[: starts[0]] + members[name]
    return (readstat.read(alone, "xpt", None) or _by_pandas(alone, "xport")).recoded(
        choices.encoding
    )


def _check_last_row(member: bytes) -> None:
    """Rows follow each other without a gap, and only blanks may fill the last record."""
    names, rows = (re.search(rb"HEADER RECORD\*{7}" + each, member) for each in (b"NAM", b"OBS"))
    if names is None or rows is None:
        raise ValueError("its headers are incomplete")
    size, start = int(member[74:78]), names.start() + _RECORD
    count = int(member[names.start() + 48 : names.start() + 58])
    width = sum(
        int.from_bytes(member[at : at + 2], "big")
        for at in range(start + 4, start + size * count, size)
    )
    over = (len(member) - rows.start() - _RECORD) % max(width, 1)
    if member[len(member) - over :].strip(b" \0"):
        raise ValueError("it ends in the middle of a row")


def data_set(raw: bytes, choices: Choices) -> Labelled:
    choices.only("a SAS data set", "encoding")
    rows, deleted = _row_counts(raw)
    try:
        labelled = readstat.read(raw, "sas7bdat", choices.encoding)
        labelled = labelled or _by_pandas(raw, "sas7bdat").recoded(choices.encoding)
    except Exception:
        if not deleted:
            raise
        labelled = None
    if labelled is None or deleted and len(labelled.frame) != rows - deleted:
        raise InputError(
            f"{deleted:,} of its {rows:,} rows were deleted in SAS, and the reader here cannot "
            "tell "
            "which. Copy it in SAS with `data new; set old; run;`, which leaves them out."
        )
    return labelled


def _row_counts(raw: bytes) -> tuple[int, int]:
    """All rows and the deleted ones, from the subheader that gives the rows' size."""
    word, order = 8 if raw[32:33] == b"3" else 4, "<" if raw[37:38] == b"\x01" else ">"
    at = 196 + 4 * (raw[35:36] == b"3")
    header = int(np.frombuffer(raw, f"{order}u4", 1, at)[0])
    start = raw.find(b"\xf7" * 4, header)
    if start < 0:
        return 0, 0
    start -= 4 * (word == 8 and order == ">" and raw[start - 4 : start] == bytes(4))
    rows, deleted = np.frombuffer(raw, f"{order}i{word}", 2, start + 6 * word).tolist()
    return (rows, deleted) if 0 <= deleted <= rows else (rows, 0)


def _by_pandas(raw: bytes, kind: str) -> Labelled:
    remedy = f"Run: {install_command('pyreadstat')}"
    try:
        frame = pd.read_sas(io.BytesIO(raw), format=kind, encoding="latin-1")
        if not (frame.columns.is_unique and all(frame.columns)):
            raise ValueError("its column names cannot be made out")
    except Exception as error:
        raise InputError(f"pandas cannot read it ({error}). {remedy}") from error
    warn(f"pandas read this SAS file, and can misread its last rows. Check their number. {remedy}")
    return Labelled(
        frame.mask(frame.isin([16.0**-65, -(16.0**-65)]), 0.0)
    )  # how pandas reads 0
