"""One cell: is it empty, a number in some style, or a word?"""

import re
import unicodedata
from typing import Any

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", ".", "<na>", "#null!", "\\n"}
UNIT = re.compile(r"([$€£¥]|USD|EUR|GBP|%)")
STYLES = {
    mark: re.compile(
        rf"[+-]?(?=.*\d)([1-9]\d{{0,2}}([{other} '’\u202f\u2009]\d{{2,3}})*"
        rf"[{other} '’\u202f\u2009]\d{{3}}|\d*)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}


class Percent(float):
    """A spreadsheet's number that is shown as a percentage: 20.5 for 20.5%."""


def tidy(text: str) -> str:
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " ")).strip()


def is_filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None and cell == cell


def bare(text: str) -> str:
    """Without its unit, and with any minus sign in front."""
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
    if text[-1:].isdigit() and text[0].isdigit():
        return text
    digits = UNIT.sub("", text.replace("\u2212", "-")).strip().lstrip("'")
    bracketed = re.fullmatch(r"\((.*\d.*)\)|(.*\d)-", digits)  # accountants' minus signs
    return f"-{(bracketed[1] or bracketed[2]).strip()}" if bracketed else digits


def number(text: str, mark: str) -> float | None:
    """The number in a `bare` text, if it is one with this decimal mark."""
    if not STYLES[mark].fullmatch(text):
        return float(text) if re.fullmatch("[+-]?inf(inity)?", text.lower()) else None
    if mark == "." and text.replace(".", "").lstrip("-").isdigit():
        return float(text)
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def as_number(cell: Any, mark: str) -> float | None:
    if isinstance(cell, str):
        return number(bare(tidy(cell)), mark)
    return float(cell) if isinstance(cell, (int, float)) and cell == cell else None


def is_number(cell: Any) -> bool:
    return any(as_number(cell, mark) is not None for mark in STYLES)
