"""SAS and SPSS files, by the ReadStat library: through pyreadstat, or else through R's haven."""

import codecs
import struct

from dosebands import rbridge
from dosebands._utils import extras, limits
from dosebands.errors import InputError, RSetupError
from dosebands.tables import r_files
from dosebands.tables.choices import Choices
from dosebands.tables.labelled import Labelled

_FUNCTIONS = {"xpt": "read_xport", "sas7bdat": "read_sas7bdat", "sav": "read_sav"}


def read(raw: bytes, kind: str, encoding: str | None) -> Labelled | None:
    """None if neither is there. A transport file names no code page, and comes as Latin-1."""
    try:
        code = encoding and codecs.lookup(encoding).name.removesuffix("-sig").replace("_", "-")
    except LookupError as error:
        raise InputError(f"there is no code page {encoding!r}. Check encoding=.") from error
    try:
        with r_files.on_disk(raw) as path:
            return _read(path, kind, code)
    except Exception as error:
        if any(words in str(error) for words in ("encoding", "character set", "codec")):
            raise InputError(
                "its text cannot be decoded. Name its code page with encoding=."
            ) from error
        raise


def _read(path: str, kind: str, code: str | None) -> Labelled | None:
    pyreadstat = extras.optional("pyreadstat")
    if pyreadstat is not None:
        reader = getattr(pyreadstat, _FUNCTIONS[kind])
        frame, about = reader(path, encoding="ISO-8859-1" if kind == "xpt" else code)
        labels, values = about.column_names_to_labels, about.variable_value_labels
        return Labelled(frame, labels, values, about.file_label)
    try:
        return r_files.labelled(rbridge.call("haven_table", path=path, kind=kind, encoding=code))
    except RSetupError:
        return None


def spss(raw: bytes, choices: Choices) -> Labelled:
    choices.only("an SPSS file", "encoding")
    # The file unpacks itself, so its size says nothing. Its header counts 8-byte cells and rows.
    order = "<" if raw[64:68] in (b"\2\0\0\0", b"\3\0\0\0") else ">"
    columns, _, _, rows = struct.unpack_from(f"{order}4i", raw, 68)
    limits.check_cells(max(rows, 0), max(columns, 0))
    labelled = read(raw, "sav", choices.encoding)
    if labelled is None:
        raise InputError(f"SPSS files need pyreadstat. Run: {extras.install_command('pyreadstat')}")
    return labelled
