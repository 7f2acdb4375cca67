"""One column of a study, and how it is read."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns
from dosebands.stored import stored


@stored("variable")
@dataclass(frozen=True)
class Variable:
    """A column of numbers, or of categories if it has `levels`."""

    name: Any
    levels: tuple[Any, ...] | None = None

    def read(self, column: pd.Series) -> Array:
        """Numbers, or the codes of the categories."""
        if self.levels is None:
            return columns.to_numbers(column)
        return columns.to_codes(column, self.levels)

    def show(self, values: Array) -> Array:
        """The reverse of `read`."""
        if self.levels is None:
            return values
        return pd.Series(self.levels).to_numpy()[values.astype(int)]
