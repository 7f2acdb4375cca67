"""A large, tidy CSV, read by pandas' own parser. Anything odd goes back to the careful reader."""

import io
import re
import warnings
from collections.abc import Callable

import pandas as pd

from dosebands.tables import numbers
from dosebands.tables.choices import Choices

LEAST_BYTES = 1 << 22
_END = 1 << 18
_LEADING_ZERO = re.compile(rb",0\d|\n0\d")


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
            sample = carefully(ends, choices)
            plain = pd.read_csv(io.BytesIO(ends), keep_default_na=False, na_values=["", "NA"])
            if list(plain.columns) != list(sample.columns) or len(plain) != len(sample):
                return None
            numeric = set(plain.select_dtypes("number")) & set(sample.select_dtypes("number"))
            words = [name for name in sample if name not in numeric]
            frame = pd.read_csv(
                io.BytesIO(raw),
                dtype=dict.fromkeys(words, object),
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, ["", "NA"]),
                float_precision="round_trip",
                skipinitialspace=True,
            )
    except (ValueError, Warning):
        return None
    # Short lines, empty rows and late codes such as 007 would pass pandas in silence.
    whole = raw.count(b",") == (len(frame) + 1) * (frame.shape[1] - 1) and frame.shape[1] > 1
    coded = not _LEADING_ZERO.search(ends) and _LEADING_ZERO.search(raw)
    if not whole or coded or any(frame[name].dtype.kind not in "if" for name in numeric):
        return None
    if b"\n" + b"," * (frame.shape[1] - 1) in raw:
        return None
    if words:
        frame[words] = numbers.convert(frame[words], choices, ",")
    return frame
