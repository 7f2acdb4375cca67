"""A kernel density estimate in one dimension, kept as a table."""

from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import Array, log_normal
from dosebands.stored import stored

_POINTS = 512


@stored("density")
@dataclass(frozen=True, eq=False)
class SmoothDensity:
    """A log density: straight lines between `points`, and falling by 1 every `tail` beyond them."""

    points: Array
    log_values: Array
    tail: float

    @classmethod
    def fit(cls, values: Array) -> "SmoothDensity":
        """A binned Gaussian kernel estimate at Silverman's bandwidth."""
        count, sd = len(values), float(values.std(ddof=1))
        spread = min(sd, np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34) or sd
        bandwidth = max(0.9 * spread * count**-0.2, np.ptp(values) / _POINTS)
        points = np.linspace(values.min() - 3 * bandwidth, values.max() + 3 * bandwidth, _POINTS)
        nearest = np.rint((values - points[0]) / (points[1] - points[0])).astype(int)
        kernel = np.exp(log_normal(points[:, None], points, bandwidth))
        smooth = (kernel * np.bincount(nearest, minlength=_POINTS)).sum(axis=1)
        # One row's worth of a wide Laplace density keeps gaps from giving vast weights.
        wide = np.exp(-np.abs(points - values.mean()) / sd) / (2 * sd)
        return cls(points, np.log((smooth + wide) / (count + 1)), sd)

    def log_density(self, values: Array) -> Array:
        inside = np.clip(values, self.points[0], self.points[-1])
        return np.interp(inside, self.points, self.log_values) - np.abs(values - inside) / self.tail
