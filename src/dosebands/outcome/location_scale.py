"""A location-scale model of the residuals, with a scale on each side of the median.

    Y = centre(x, t) + spread(x, t) R

The 10%, 50% and 90% points of R may vary with x and t too.
"""

from dataclasses import dataclass

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.data.schema import DoseRows
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.fitting import checked, design
from dosebands.smooth.scale_model import ScaleModel
from dosebands.smooth.stacked import StackedSplines
from dosebands.stored import stored


@stored("outcome.around", reach="quantile_scores")
@dataclass(frozen=True, eq=False)
class LocationScale:
    """`points` give the residual's 10%, 50% and 90% points, counted in spreads.

    The gaps between them, never under `least`, are the units below and above the median.
    `quantile_scores` is how many units away the band's two quantiles lie.
    """

    spread: ScaleModel
    points: tuple[AdditiveModel, ...]
    least: Array
    quantile_scores: Array

    @classmethod
    def fit(
        cls, rows: DoseRows, centre: Array, residual: Array, levels: tuple[float, ...]
    ) -> "LocationScale":
        """Each `residual` is from about what the row's fit would be without it."""
        given = design(rows)
        reply = rbridge.call(
            "location_scale_fit", centre=centre, residual=residual, levels=levels, **given
        )
        sources = np.column_stack([given["x"], centre])
        points = tuple(checked(each, sources) for each in reply["points"].values())
        return cls(
            ScaleModel.from_r(reply["spread"], sources),
            points,
            reply["least"],
            reply["quantile_scores"],
        )

    @cached
    def _stacked(self) -> StackedSplines:
        return StackedSplines([self.spread.surface, *self.points])

    def at(self, rows: DoseRows, centre: Array) -> Array:
        """A stacked `Prediction`: 5 by people by doses."""
        size, low, middle, high = self._stacked.at(rows.shape, rows.x, rows.dose, centre)
        size = np.exp(np.minimum(np.maximum(size, self.spread.limits[0]), self.spread.limits[1]))
        below = size * np.maximum(middle - low, self.least[0])
        above = size * np.maximum(high - middle, self.least[1])
        median = centre + size * middle
        ends = [median + score * (above if score > 0 else below) for score in self.quantile_scores]
        return np.stack([median, *ends, below, above])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # The cache stays out of pickles, which must outlive its layout.
        return LocationScale, (self.spread, self.points, self.least, self.quantile_scores)
