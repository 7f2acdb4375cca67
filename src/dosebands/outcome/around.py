"""How outcomes lie around their fit: a median, and a spread on each side of it."""

from dataclasses import dataclass

import numpy as np

from dosebands import rbridge
from dosebands.arrays import Array
from dosebands.caching import cached
from dosebands.data.schema import Rows
from dosebands.smooth.fitting import checked, design
from dosebands.smooth.spread import Spread
from dosebands.smooth.surface import Surface
from dosebands.smooth.together import Together
from dosebands.stored import stored


@stored("outcome.around")
@dataclass(frozen=True, eq=False)
class Around:
    """`points` give the residual's 10%, 50% and 90% points, counted in spreads.

    The gaps between them, never under `least`, are the units below and above the median. `reach`
    is how many units away the band's two quantiles lie.
    """

    spread: Spread
    points: tuple[Surface, ...]
    least: Array
    reach: Array

    @classmethod
    def fit(cls, rows: Rows, centre: Array, residual: Array, levels: tuple[float, ...]) -> "Around":
        """Each `residual` is from about what the row's fit would be without it."""
        given = design(rows)
        found = rbridge.call("around_fit", centre=centre, residual=residual, levels=levels, **given)
        sources = np.column_stack([given["x"], centre])
        points = tuple(checked(each, sources) for each in found["points"].values())
        return cls(Spread.from_r(found["spread"], sources), points, found["least"], found["reach"])

    @cached
    def _together(self) -> Together:
        return Together([self.spread.surface, *self.points])

    def at(self, rows: Rows, centre: Array) -> Array:
        """The median, the two quantiles and the two units: 5 by people by doses."""
        size, low, middle, high = self._together.at(rows.shape, rows.x, rows.dose, centre)
        size = np.exp(np.minimum(np.maximum(size, self.spread.limits[0]), self.spread.limits[1]))
        below = size * np.maximum(middle - low, self.least[0])
        above = size * np.maximum(high - middle, self.least[1])
        median = centre + size * middle
        ends = [median + reach * (above if reach > 0 else below) for reach in self.reach]
        return np.stack([median, *ends, below, above])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # The cache stays out of pickles, which must outlive its layout.
        return Around, (self.spread, self.points, self.least, self.reach)
