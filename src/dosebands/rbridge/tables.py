"""Data frames that come from R."""

from typing import Any

import numpy as np
import pandas as pd

from dosebands.errors import InputError
from dosebands.rbridge.session import call


def from_package(package: str, name: str) -> pd.DataFrame:
    return to_frame(call("package_table", package=package, name=name))


def to_frame(table: dict[str, Any]) -> pd.DataFrame:
    """Build a frame from what `describe_table` in tables.R returns."""
    columns = [_column(*each) for each in zip(table["names"], table["columns"].values())]
    frame = pd.DataFrame(dict(enumerate(columns)))
    frame.columns = table["names"]
    numbered = all(name.isdecimal() for name in table["rows"])
    frame.index = pd.Index([int(name) for name in table["rows"]] if numbered else table["rows"])
    return frame


def _column(name: str, column: dict[str, Any]) -> Any:
    kind = column["kind"][0]
    if kind == "nested":
        raise InputError(f"Column {name!r} holds lists or a matrix. Flatten or drop it in R.")
    values = np.where(np.isnan(column["values"]), np.nan, column["values"])  # R's NA signals
    if kind == "number":
        return values
    if kind == "date":
        return pd.to_datetime(values, unit="s")
    codes = np.nan_to_num(values, nan=0).astype(int) - 1
    coded = pd.Categorical.from_codes(codes, column["levels"])
    return coded if kind == "factor" else np.asarray(coded, dtype=object)
