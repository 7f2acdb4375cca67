"""B(t): a restricted cubic spline of the dose, with an indicator for each point mass or class.

With knots k_1 < ... < k_m, its columns are 1, t and, for j = 1, ..., m - 2 (Harrell 2015, 2.4.5),

    (t - k_j)+^3 - (t - k_m-1)+^3 (k_m - k_j) / (k_m - k_m-1)
                 + (t - k_m)+^3 (k_m-1 - k_j) / (k_m - k_m-1)

They span what R's `splines::ns` and `rms::rcs` do with the same knots.
"""

from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import Array

# Harrell's quantiles of the dose, by the number of knots.
KNOT_LEVELS = {
    3: (0.1, 0.5, 0.9),
    4: (0.05, 0.35, 0.65, 0.95),
    5: (0.05, 0.275, 0.5, 0.725, 0.95),
    6: (0.05, 0.23, 0.41, 0.59, 0.77, 0.95),
    7: (0.025, 0.1833, 0.3417, 0.5, 0.6583, 0.8167, 0.975),
}
# Three knots under the first number of rows or events, and five from the second.
_FEW, _MANY = 100, 10_000


def usual_knots(information: float) -> int:
    return 3 if information < _FEW else 4 if information < _MANY else 5


@dataclass(frozen=True, eq=False)
class DoseSpline:
    """`knots` and `masses` are on the model's scale. With no knots, every dose is a mass."""

    knots: Array
    masses: Array

    @classmethod
    def of(cls, dose: Array, masses: Array, continuous: bool, count: int) -> "DoseSpline":
        others = dose[~np.isin(dose, masses)]
        if not continuous or len(np.unique(others)) < 2:
            return cls(np.zeros(0), np.unique(dose))
        knots = np.unique(np.quantile(others, KNOT_LEVELS[count]))
        if not 3 <= len(knots) <= len(np.unique(others)):
            knots = np.array([others.min(), others.max()])
        return cls(knots, masses)

    @property
    def anchors(self) -> Array:
        """As many doses as there are columns. A spline is flat if it is equal at them all."""
        return np.append(self.masses, self.knots[~np.isin(self.knots, self.masses)])

    def columns(self, dose: Array) -> Array:
        """The shape of `dose`, by columns."""
        if not len(self.knots):
            return hat_functions(dose, self.masses)
        first, span = self.knots[0], np.ptp(self.knots)
        t, knots = (dose[..., None] - first) / span, (self.knots - first) / span
        cubes = np.maximum(t - knots, 0) ** 3
        inner, (before, last) = knots[:-2], knots[-2:]
        curves = (
            cubes[..., :-2]
            - cubes[..., -2:-1] * (last - inner) / (last - before)
            + cubes[..., -1:] * (before - inner) / (last - before)
        )
        return np.concatenate([np.ones(t.shape), t, curves, dose[..., None] == self.masses], -1)


def hat_functions(dose: Array, points: Array) -> Array:
    """An indicator for each of the sorted `points`, straight between them and level outside."""
    return np.stack([np.interp(dose, points, unit) for unit in np.eye(len(points))], axis=-1)
