"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from dosebands.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_SEPARATORS = ("\t", ";", "|", ",")


def decode(raw: bytes, encoding: str | None) -> str:
    try:
        text = None if encoding else _as_utf8(raw)
        if text is None:
            text = raw.decode(encoding or find_encoding(raw))
    except (UnicodeError, LookupError) as error:
        raise InputError(f"it cannot be decoded ({error}). Name its code page with encoding=.")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            "it holds NUL bytes, so it is not a text table or any format that is known. "
            "Save it as CSV."
        )
    return text


def _as_utf8(raw: bytes) -> str | None:
    """The text, if it is UTF-8, or is so but for a few bytes pasted in from Windows."""
    if b"\0" in raw:
        return None
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        text = raw.decode("utf-8", "surrogateescape")
    stray = [byte.start() for byte in _STRAY.finditer(text)]
    if len(re.findall(r"[^\x00-\x7f]", text)) < 5 * len(stray):
        return None
    line = text.count("\n", 0, stray[0]) + 1
    warn(
        f"Some bytes are not UTF-8 (the first is in line {line}), and were read as cp1252. If "
        "text looks wrong, pass encoding=."
    )
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252"), text)


def find_encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    start = raw[:2000]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > 10 * start[1 - offset :: 2].count(0):
            return name
    try:
        raw.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError:
        return "latin-1" if b"\0" in raw else _guess(raw)


def _guess(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    # Lone accents among ASCII are too little for a detector, and nearly always Western.
    best_match = from_bytes(raw).best() if re.search(rb"[\x80-\xff]{3}", raw) else None
    name = best_match.encoding if best_match else "cp1252"
    warn(f"The file is not UTF-8, and was read as {name}. If text looks wrong, pass encoding=.")
    return name


def split(text: str, separator: str | None) -> tuple[list[list[str]], str]:
    """The rows, and the separator that gave them."""
    declared = re.match(r'"?sep=(.)"?[^\S\n]*[\r\n]', text, re.IGNORECASE)
    if declared:
        text, separator = text[declared.end() :], separator or declared[1]
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
    if separator is not None and len(separator) != 1:
        raise InputError(f"the separator must be one character, or 'tab', not {separator!r}.")
    separator = separator or _separator(text[:200_000])
    reader = _reader(text, separator, strict=True)
    try:
        return list(reader), separator
    except csv.Error as error:
        if "expected after" in str(error):  # a space after a closing quote, which is harmless
            return list(_reader(text, separator)), separator
        raise InputError(
            f"a quotation mark is never closed, by line {reader.line_num}. Close or remove it."
        ) from error


def _reader(text: str, separator: str, strict: bool = False) -> "csv._reader":  # type: ignore
    lines = io.StringIO(text, newline="")
    if separator == " ":
        return csv.reader((line.strip() for line in lines), delimiter=" ", skipinitialspace=True)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(start: str) -> str:
    """The separator that gives most lines the same number of cells, two or more."""

    def agreement(separator: str) -> int:
        try:
            rows = list(islice(_reader(start, separator), 200))
        except csv.Error:
            return 0
        widths = Counter(len(row) for row in rows if any(row))
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        # R's write.table leaves the header one cell short.
        return count + min(1, widths[width - 1]) * (width > 2) if width > 1 else 0

    scores = {separator: agreement(separator) for separator in _SEPARATORS}
    # Decimal commas can line up by chance, so any other separator that nearly does wins.
    best = max(scores.values())
    if best:
        return next(each for each in _SEPARATORS if scores[each] >= 0.7 * best)
    lines = sum(1 for line in start.splitlines()[:200] if line.strip())
    return " " if lines > 1 and agreement(" ") >= lines else ","
