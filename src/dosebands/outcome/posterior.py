"""Draws from BART's posterior, which give a confidence interval where there is only one split."""

from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import Array, in_turn
from dosebands.data.schema import DoseRows
from dosebands.forest.evaluate import Forest
from dosebands.outcome.base import FittedOutcome, OutcomeTask

# With this many, a standard deviation is right to a tenth.
_KEPT = 50


def kept_draws(forest: Forest, task: OutcomeTask) -> Forest | None:
    """With folds, the jackknife gives the interval."""
    return forest.thinned(max(1, forest.draws // _KEPT)) if task.folds == 1 else None


@dataclass(frozen=True, eq=False, kw_only=True)
class WithPosterior(FittedOutcome):
    posterior: Forest | None = None

    def centre_draws(self, rows: DoseRows) -> Array:
        if self.posterior is None:
            return super().centre_draws(rows)
        pairs, count = rows.pairs(), self.posterior.draws
        sums = self.posterior.summarise(pairs.x, pairs.dose, np.asarray, count)
        return (self.posterior.spread * (sums - in_turn(sums))).reshape(count, *rows.shape)

    @property
    def draw_count(self) -> int:
        return 0 if self.posterior is None else self.posterior.draws

    @property
    def draws_suffice(self) -> bool:
        return self.posterior is not None
