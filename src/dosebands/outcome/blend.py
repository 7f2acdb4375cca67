"""Two models' answers, averaged, as a small study cannot choose between them.

With a and b the mean absolute leave-one-out residuals of the trees and of the smooth model, the
trees' weight is min(0.9, 2 / (2 + (a / b)^8)). Release 0.2.0 fixed these numbers on
benchmarks/small.py, and `SmoothBart` keeps them.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.forest.fitting import Sampler
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.outcome.scaled import fit_scaled
from dosebands.stored import stored

SAMPLER = Sampler(chains=2, draws=100, burn=200)
_PRIOR_ODDS, _POWER, _MOST_SHARE = 2, 8, 0.9


@stored("outcome.blend")
@dataclass(frozen=True, eq=False, kw_only=True)
class _Blend(FittedOutcome):
    """`trees` has this `share`. It gives the 10%, 50% and 90% points, and the two quantiles."""

    smooth: FittedOutcome
    trees: FittedOutcome
    share: float
    has_units: ClassVar[bool] = True

    def stages_on_all_rows(self) -> dict[str, bool]:
        return self.smooth.stages_on_all_rows()

    def predict(self, rows: DoseRows) -> Array:
        return self.with_units(rows)[:3]

    def with_units(self, rows: DoseRows) -> Array:
        _, under, middle, over, low, high = self.trees.predict(rows)
        theirs = [middle, low, high, np.maximum(middle - under, 0), np.maximum(over - middle, 0)]
        return (1 - self.share) * self.smooth.with_units(rows) + self.share * np.stack(theirs)


def with_trees(
    smooth: FittedOutcome, miss: float, rows: DoseRows, task: OutcomeTask
) -> FittedOutcome:
    """`miss` is the smooth model's mean absolute residual, each row left out."""
    levels: tuple[float, ...] = (0.1, 0.5, 0.9, *task.levels)
    trees = replace(fit_scaled(SAMPLER, rows, replace(task, levels=levels), ""), posterior=None)
    share = min(_MOST_SHARE, _PRIOR_ODDS / (_PRIOR_ODDS + (trees.miss / miss) ** _POWER))
    words = f"{smooth.description}, averaged with BART alone as the study is small"
    return _Blend(description=words, smooth=smooth, trees=trees, share=share)
