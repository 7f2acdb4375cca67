"""A large, tidy CSV, read by pandas' own parser. Anything odd goes back to the careful reader."""

import io
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from dosebands.tables import numbers
from dosebands.tables.choices import Choices

LEAST_BYTES = 1 << 22
_END = 1 << 16
_AT_ONCE = 1 << 20
# pandas' fast parser is exact for this many digits, if no exponent is written.
_EXACT_DIGITS = 15


def read(
    raw: bytes, choices: Choices, carefully: Callable[[bytes, Choices], pd.DataFrame]
) -> pd.DataFrame | None:
    """The file's two ends are read `carefully`, which settles what each column is."""
    if len(raw) < LEAST_BYTES or choices.encoding or choices.separator or choices.decimal:
        return None
    if choices.missing_words is not None:
        return None
    ends = raw[: raw.rfind(b"\n", 0, _END) + 1] + raw[raw.find(b"\n", -_END) + 1 :]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            # A deprecation says nothing of the file.
            for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
                warnings.simplefilter("ignore", category)
            sample = carefully(ends, choices)
            plain = pd.read_csv(io.BytesIO(ends), keep_default_na=False, na_values=["", "NA"])
            if list(plain.columns) != list(sample.columns) or len(plain) != len(sample):
                return None
            numeric = set(plain.select_dtypes("number")) & set(sample.select_dtypes("number"))
            words = [name for name in sample if name not in numeric]
            commas, leading_zero, short = _scan(raw)
            frame = pd.read_csv(
                io.BytesIO(raw),
                dtype=dict.fromkeys(words, object),
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, ["", "NA"]),
                float_precision="high" if short else "round_trip",
                skipinitialspace=True,
            )
    except (ValueError, Warning):
        return None
    # Short lines, empty rows and late codes such as 007 would pass pandas in silence.
    whole = commas == (len(frame) + 1) * (frame.shape[1] - 1) and frame.shape[1] > 1
    coded = leading_zero and not _scan(ends)[1]
    if not whole or coded or any(frame[name].dtype.kind not in "if" for name in numeric):
        return None
    may_be_empty = words or frame.iloc[:, 0].isna().any()
    if may_be_empty and b"\n" + b"," * (frame.shape[1] - 1) in raw:
        return None
    if words:
        frame[words] = numbers.convert(frame[words], choices, ",")
    return frame


def _scan(raw: bytes) -> tuple[int, bool, bool]:
    """The number of commas, whether a cell starts like 007, and whether all numbers are short."""
    whole, commas, leading_zero, short = np.frombuffer(raw, np.uint8), 0, False, True
    for start in range(0, len(whole), _AT_ONCE):
        some = whole[start : start + _AT_ONCE + 2 * _EXACT_DIGITS]
        digit, comma = some - np.uint8(ord("0")) < 10, some == ord(",")
        commas += int(np.count_nonzero(comma[:_AT_ONCE]))
        opens = (comma | (some == ord("\n")))[:-2]
        leading_zero |= bool((opens & (some[1:-1] == ord("0")) & digit[2:]).any())
        if short:
            run = digit | (some == ord("."))
            exponent = run[:-1] & (some[1:] | np.uint8(32) == ord("e"))
            for length in (1, 2, 4, 8):  # leaves the starts of runs of 16
                run = run[:-length] & run[length:]
            short = not (run.any() or exponent.any())
    return commas, leading_zero, short
