"""The dose's effect within a group of held-out rows, as predicted and as observed.

Those who got more than their expected dose are set against those who got less, as in Chernozhukov,
Demirer, Duflo and Fernandez-Val (2018). With mu each row's prediction at its own dose,

    observed = mean(Y | more) - mean(Y | less),    predicted = mean(mu | more) - mean(mu | less)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dosebands._utils.arrays import TINY, Array, effective_size, normal_scores
from dosebands.data.schema import DoseRows
from dosebands.inference.design import SamplingDesign
from dosebands.inference.estimates import Estimates
from dosebands.inference.glm import NormalEquations


class Contrast(NamedTuple):
    predicted: float
    observed: float
    se: float

    @property
    def z(self) -> float:
        return abs(self.observed - self.predicted) / max(self.se, TINY)


@dataclass(frozen=True, eq=False)
class DoseContrasts:
    """A group needs `least_rows` effective rows on each side."""

    weight: Array
    value: Array
    guess: Array
    more: Array
    design: SamplingDesign
    least_rows: int

    @classmethod
    def of(
        cls, rows: DoseRows, weight: Array, value: Array, guess: Array, least_rows: int
    ) -> "DoseContrasts":
        dose = normal_scores(rows.given[:, 0])
        known = np.column_stack([np.ones(len(rows)), rows.expected_dose])
        slopes = NormalEquations.of(known, weight).solve(known.T @ (weight * dose)[:, None])
        more = dose > known @ slopes[:, 0]
        return cls(weight, value, guess, more, rows.sampling_design, least_rows)

    def within(self, group: Array) -> Contrast | None:
        higher, lower = self.weight * (group & self.more), self.weight * (group & ~self.more)
        if any(effective_size(side) < self.least_rows for side in (higher, lower)):
            return None
        error = (self.value - self.guess)[:, None]
        gap = Estimates.of_means(error, higher, self.design)
        gap = gap - Estimates.of_means(error, lower, self.design)
        shares = higher / higher.sum() - lower / lower.sum()
        # A group with none of the rare large values would otherwise seem sure of itself.
        pooled = np.sqrt(np.average(error[:, 0] ** 2, weights=self.weight) * (shares @ shares))
        return Contrast(shares @ self.guess, shares @ self.value, max(gap.se[0], pooled))
