"""Data frames that come from R."""

from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.errors import listing, warn
from dosebands.rbridge.session import call

_PANDAS_SECONDS = 9e9
_PYTHON_SECONDS = -62135596800, 253402300799


def from_package(package: str, name: str) -> pd.DataFrame:
    return to_frame(call("package_table", package=package, name=name))


def to_frame(table: dict[str, Any]) -> pd.DataFrame:
    """Build a frame from what `describe_table` in tables.R returns."""
    columns = list(zip(table["names"], table["columns"].values()))
    nested = [name for name, column in columns if column["kind"] == ["nested"]]
    if nested:
        warn(f"Left out, as they hold lists or matrices: {listing(nested)}. Flatten them in R.")
    columns = [(name, column) for name, column in columns if column["kind"] != ["nested"]]
    frame = pd.DataFrame({j: _column(column) for j, (_, column) in enumerate(columns)})
    frame.columns = [name for name, _ in columns]
    numbered = all(name.isdecimal() for name in table["rows"])
    frame.index = pd.Index([int(name) for name in table["rows"]] if numbered else table["rows"])
    return frame


def _column(column: dict[str, Any]) -> Any:
    kind = column["kind"][0]
    values = np.where(np.isnan(column["values"]), np.nan, column["values"])  # R's NA signals
    if kind == "number":
        return values
    if kind == "date":
        return _dates(np.where(np.isfinite(values), values, np.nan))
    codes = np.nan_to_num(values, nan=0).astype(int) - 1
    coded = pd.Categorical.from_codes(codes, column["levels"], ordered=kind == "ordered")
    return np.asarray(coded, dtype=object) if kind == "text" else coded


def _dates(seconds: Array) -> Any:
    if not (np.abs(seconds) > _PANDAS_SECONDS).any():
        return pd.to_datetime(seconds, unit="s")
    # Such as 9999-12-31, which databases write for "no end".
    known = (
        np.clip(np.nan_to_num(seconds), *_PYTHON_SECONDS).astype("int64").astype("datetime64[s]")
    )
    dates = known.astype(object)
    dates[np.isnan(seconds)] = None
    return pd.Series(dates, dtype=object)
