"""Several additive models evaluated at once, as one person's band is mostly calls' overhead."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.smooth.additive import AdditiveModel, Spline


class StackedSplines:
    """Curves on the same knots share one spline, with a column for each surface."""

    def __init__(self, surfaces: Sequence[AdditiveModel]) -> None:
        self.intercept = np.array([each.intercept for each in surfaces])[:, None, None]
        self.slopes, self.low, self.high = (
            np.array([getattr(each, name) for each in surfaces])[:, None]
            for name in ("slopes", "low", "high")
        )
        self.pairs = [(k, *pair) for k, each in enumerate(surfaces) for pair in each.pairs]
        shared: dict[tuple[int, int, bytes], Spline] = {}
        for k, surface in enumerate(surfaces):
            for curve in surface.curves:
                blank = replace(curve, table=np.zeros((len(curve.table), len(surfaces))))
                key = (curve.source, curve.order, curve.knots.tobytes())
                shared.setdefault(key, blank).table[:, k] += curve.table[:, 0]
        self.curves = list(shared.values())

    def at(self, shape: tuple[int, int], x: Array, *more: Array) -> Array:
        """Surfaces by people by doses."""
        count, total = x.shape[1], np.empty((len(self.intercept), *shape))
        total[:] = self.intercept + np.add.reduce(self._lines(x, slice(count)), 2, keepdims=True)
        for j, values in enumerate(more, count):
            total += self._lines(values, slice(j, j + 1))
        for curve in self.curves:
            total += curve.at(x, more).transpose(2, 0, 1)
        for k, one, two in self.pairs:
            total[k] += np.add.reduce(np.multiply(one.at(x, more), two.at(x, more), order="C"), 2)
        return total

    def _lines(self, values: Array, sources: slice) -> Array:
        low, high = self.low[:, :, sources], self.high[:, :, sources]
        within = np.minimum(np.maximum(values, low, order="C"), high)
        within -= low
        within *= self.slopes[:, :, sources]
        return within
