"""A fitted additive model: linear terms, penalised splines and tensor products.

    f(x) = intercept + sum of slope_j (x_j - low_j) + sum of s_j(x_j) + sum of s_jk(x_j, x_k)

Each x_j is held within the range that was seen, so nothing is extrapolated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.stored import stored


@stored("smooth.spline")
@dataclass(frozen=True, eq=False)
class Spline:
    """B-splines of one source, times `table`. Past the knots it stays level, and cannot run off."""

    source: int
    knots: Array
    order: int
    table: Array

    @classmethod
    def from_r(cls, reply: dict[str, Array], table: Array | None = None) -> "Spline":
        knots, order = reply["knots"], int(reply["order"][0])
        size = len(knots) - order
        columns = np.eye(size) if table is None else table.reshape(-1, size).T
        return cls(int(reply["source"][0]) - 1, knots, order, np.ascontiguousarray(columns))

    @cached_property
    def _function(self) -> Any:
        from scipy.interpolate import BSpline

        return BSpline(self.knots.copy(), self.table.copy(), self.order - 1)

    @cached_property
    def is_line(self) -> bool:
        """Whether it is one straight column: its coefficients are so at the Greville points."""
        if self.table.shape[1] > 1:
            return False
        column, degree = self.table[:, 0], self.order - 1
        points = np.convolve(self.knots[1:-1], np.full(degree, 1 / degree), "valid")
        line = np.interp(points, self.knots[[0, -1]], column[[0, -1]])
        return bool(np.abs(column - line).max() <= 1e-13 * np.abs(column).max())

    def at(self, x: Array, more: Sequence[Array]) -> Array:
        """People (or 1) by doses (or 1) by the table's columns."""
        count = x.shape[1]
        values = x[:, self.source, None] if self.source < count else more[self.source - count]
        return self._function(np.minimum(np.maximum(values, self.knots[0]), self.knots[-1]))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # SciPy's own object stays out of pickles, which must outlive its versions.
        return Spline, (self.source, self.knots, self.order, self.table)


@stored("smooth.surface")
@dataclass(frozen=True, eq=False)
class AdditiveModel:
    """Its sources are the columns of `x`, and then `more`: arrays such as the dose."""

    intercept: float
    slopes: Array
    low: Array
    high: Array
    curves: tuple[Spline, ...]
    pairs: tuple[tuple[Spline, Spline], ...]

    @classmethod
    def from_r(cls, reply: dict[str, Any]) -> "AdditiveModel":
        curves = [Spline.from_r(each["one"], each["table"]) for each in reply["curves"].values()]
        pairs = [
            (Spline.from_r(each["one"], each["table"]), Spline.from_r(each["two"]))
            for each in reply["pairs"].values()
        ]
        lines = reply["slopes"], reply["low"], reply["high"]
        return cls(float(reply["intercept"][0]), *lines, tuple(curves), tuple(pairs))

    def at(self, x: Array, *more: Array) -> Array:
        """Broadcastable to people by doses. No BLAS, whose rounding depends on the batch."""
        count = x.shape[1]
        total = np.zeros((len(x), 1)) + self.intercept
        if count:
            low, high = self.low[:count], self.high[:count]
            within = np.minimum(np.maximum(x, low, order="C"), high) - low
            within *= self.slopes[:count]
            total += np.add.reduce(within, axis=1, keepdims=True)
        for values, j in zip(more, range(count, len(self.slopes))):
            within = np.minimum(np.maximum(values, self.low[j]), self.high[j]) - self.low[j]
            total = total + self.slopes[j] * within
        for curve in self.curves:
            total = total + curve.at(x, more)[:, :, 0]
        for one, two in self.pairs:
            total = total + np.add.reduce(
                np.multiply(one.at(x, more), two.at(x, more), order="C"), 2
            )
        return total
