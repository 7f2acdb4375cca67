"""The dose's effect on held-out rows, as predicted and as observed, in patterns of the covariates.

With V the dose's normal score less what was expected of it, in standard deviations, and a pattern
h(x), the change in Y from V = -1 to V = 1 is

    contrast(Y) = 2 sum w h V Y / sum w h^2 V^2

For a group's indicator that is twice its slope. If the model has the dose's effect right, the
contrast of its errors is 0 for any h. This is the weighted generalised covariance measure of
Scheidegger, Hörrmann and Bühlmann (2022).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dosebands._utils.arrays import TINY, Array, normal_scores, standardised
from dosebands.data.schema import DoseRows
from dosebands.diagnose.confounding import dose_residual
from dosebands.inference.design import SamplingDesign
from dosebands.inference.estimates import Estimates

# Products are tried among so many covariates. More would only cost time and power.
_PAIRED_COLUMNS = 6


class Contrast(NamedTuple):
    predicted: float
    observed: float
    se: float
    residual_sd: float

    @property
    def gap(self) -> float:
        return abs(self.observed - self.predicted)

    @property
    def z(self) -> float:
        return self.gap / max(self.se, TINY)


@dataclass(frozen=True, eq=False)
class DoseContrasts:
    """`dose` is V, and `weight` is w."""

    dose: Array
    weight: Array
    design: SamplingDesign

    @classmethod
    def of(cls, rows: DoseRows, weight: Array) -> "DoseContrasts":
        dose = standardised(dose_residual(rows, rows.expected_dose, weight))
        return cls(dose, weight, rows.sampling_design)

    def shares(self, pattern: Array) -> Array:
        """Each row's coefficient in the contrast. V is centred within the pattern."""
        weight = self.weight * pattern**2
        instrument = pattern * (self.dose - weight @ self.dose / max(weight.sum(), TINY))
        return 2 * self.weight * instrument / max(self.weight @ instrument**2, TINY)

    def contrast(self, shares: Array, value: Array, guess: Array) -> Contrast:
        error = value - guess
        terms = (shares * error * len(error))[:, None]
        robust = Estimates.of_means(terms, np.ones(len(error)), self.design).se[0]
        residual_sd = np.sqrt(np.average(error**2, weights=self.weight))
        # A group with none of the rare large values would otherwise seem sure of itself.
        se = max(robust, residual_sd * np.sqrt(shares @ shares))
        return Contrast(float(shares @ guess), float(shares @ value), se, residual_sd)

    def products(self, rows: DoseRows, guess: Array) -> Iterator[tuple[str, Array]]:
        """Of pairs among the covariates with which the predicted effect varies most."""
        effect = self.weight * self.dose * (guess - guess.mean())
        strength = np.abs([effect @ standardised(column) for column in rows.x.T])
        leading = np.sort(np.argsort(-strength, kind="stable")[:_PAIRED_COLUMNS])
        scores = {j: standardised(normal_scores(rows.x[:, j])) for j in leading}
        for pair in combinations(leading, 2):
            name = " × ".join(rows.schema.encoded_name(j, True) for j in pair)
            yield name, scores[pair[0]] * scores[pair[1]]
