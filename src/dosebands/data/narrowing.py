"""A wide study's covariates as a few columns, and rows whose columns a model has chosen."""

from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.stored import stored

# A study is wide past this many encoded columns. The smoother then takes seconds for each fit.
WIDE = 60
# How many columns are then kept as they are, and the most categories that one of those may have.
MOST_KEPT, MOST_CATEGORIES = 30, 12


@stored("narrowing")
@dataclass(frozen=True, eq=False)
class Narrowing:
    """The `kept` columns, and one score that sums all the others with these `slopes`."""

    kept: Array
    slopes: Array

    def score(self, x: Array) -> Array:
        """With no BLAS, whose rounding depends on the batch."""
        return np.add.reduce(np.multiply(x, self.slopes, order="C"), axis=1)

    def columns(self, x: Array, score: Array | None = None) -> Array:
        """A training row brings its own `score`, from a fit that has not seen it."""
        return np.column_stack([x[:, self.kept], self.score(x) if score is None else score])
