"""Stata files, through pandas, so that reading one needs neither R nor an extra."""

import io
import warnings
from typing import Any

import pandas as pd

from dosebands.errors import warn
from dosebands.tables.choices import Choices
from dosebands.tables.labelled import Labelled


def read(raw: bytes, choices: Choices) -> Labelled:
    with pd.read_stata(io.BytesIO(raw), convert_categoricals=False, iterator=True) as reader:
        frame, labels, title = reader.read(), reader.variable_labels(), reader.data_label
        has_labels = bool(reader.value_labels())
    labelled = Labelled(frame, labels, _value_labels(raw, frame) if has_labels else {}, title)
    # From Stata 14 on, text is UTF-8. Before that, it is in the writer's own code page.
    if raw.startswith(b"<stata_dta>") and b"<release>117" not in raw[:60]:
        choices.only("a file from Stata 14 or later")
        return labelled
    choices.only("a Stata file", "encoding")
    return labelled.recoded(choices.encoding)


def _value_labels(raw: bytes, codes: pd.DataFrame, only: Any = None) -> dict[str, dict[Any, str]]:
    """pandas does not say which labels belong to which column, so the two readings are matched."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            named = pd.read_stata(io.BytesIO(raw), columns=only, convert_dates=False)
    except ValueError:
        names = only or list(codes.select_dtypes("number"))
        if len(names) > 1:  # halving finds the column at fault in a few readings
            halves = names[: len(names) // 2], names[len(names) // 2 :]
            return {k: v for half in halves for k, v in _value_labels(raw, codes, half).items()}
        warn(
            f"Some value labels of {names[0]!r} repeat, so it was read as codes. See categorical=."
        )
        return {}
    return {
        name: {
            c: text for c, text in zip(codes[name].tolist(), named[name]) if isinstance(text, str)
        }
        for name in named.select_dtypes("category")
    }
