"""BART on a smooth regression's residuals, shrunk by its regression slope on held-out rows.

A short run trains on three quarters of the rows. On the rest, least squares of the residuals on its
predictions gives a slope b with variance v. The trees' share is the James-Stein estimate
b (1 - v / b^2), at most 1, or 0 unless b^2 / v passes `evidence`.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from dosebands import rbridge
from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows, Schema
from dosebands.forest.evaluate import Forest
from dosebands.forest.fitting import Sampler, fit_forest
from dosebands.outcome.base import OutcomeTask
from dosebands.outcome.scaled import fit_mean
from dosebands.smooth.fitting import thinned

# BART's time grows with the rows, and past this many its gain hardly does (benchmarks/large.py).
MOST_TREE_ROWS = 8000
# The fewest rows to train on and to hold out, and the fewest clusters for a long run.
_LEAST_ROWS = 10
_LEAST_CLUSTERS = 200
# Trees that leave less than this share of the error have real work to do, and get a long run.
_WORTH_A_LONG_RUN = 0.9
# So do they if three variables act together by five standard errors, which a short run can miss.
DEEPER = 25


@dataclass(frozen=True, eq=False)
class Trees:
    """`left_out` is what they add for each training row. `smooth` is the other stage's share."""

    forest: Forest | None = None
    share: float = 0.0
    left_out: Array | float = 0.0
    loss: float = np.inf
    smooth: float = 1.0


@dataclass(frozen=True)
class WithTrees:
    """`evidence` is the squared z that the trees must reach to count at all."""

    interactions: int = 8
    trees: int = 40
    takes_weights: ClassVar[bool] = True
    evidence: ClassVar[float] = 1.0
    unweighted_trees: ClassVar[bool] = True
    quick_folds: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checks.whole("interactions", self.interactions, least=0)
        checks.whole("trees", self.trees)

    @property
    def _short(self) -> Sampler:
        return Sampler(trees=self.trees, chains=1, draws=40, burn=100, cuts=500, k=2.0)

    @property
    def _middling(self) -> Sampler:
        return replace(self._long, chains=2, draws=50, burn=450)

    @property
    def _long(self) -> Sampler:
        return Sampler(trees=2 * self.trees, chains=4, draws=300, burn=700, cuts=500, k=2.0)

    def residual_trees(
        self, rows: DoseRows, task: OutcomeTask, residual: Array, deeper: bool
    ) -> Trees:
        held = rows.unit % 4 == 3
        if min(held.sum(), (~held).sum()) < _LEAST_ROWS or not residual.any():
            return Trees()
        short = self._attempt(self._short, rows, residual, held, task)
        useful = short.loss < _WORTH_A_LONG_RUN * (rows.weight * residual**2)[held].sum()
        # Given a long run, trees would learn a few clusters by heart.
        few = rows.cluster is not None and len(np.unique(rows.cluster)) < _LEAST_CLUSTERS
        if task.binary or few or not (useful or deeper):
            return short
        # A smooth fit to a sharp step leaves ripples, and then trees do better by themselves.
        after, alone = (
            self._attempt(self._middling, rows, target, held, task).loss
            for target in (residual, task.y - task.y.mean())
        )
        if not useful and min(after, alone) > _WORTH_A_LONG_RUN * short.loss:
            return short
        smooth = after < _WORTH_A_LONG_RUN * alone
        some, target = thinned(len(rows), MOST_TREE_ROWS), residual if smooth else task.y
        forest, _, own = fit_mean(
            self._long, rows[some], replace(task, y=target[some]), not self.unweighted_trees
        )
        left_out = forest.predict(rows.x, rows.dose)[:, 0] if len(some) < len(rows) else own.copy()
        left_out[some] = own
        return Trees(forest, 1.0, left_out, smooth=float(smooth))

    def _attempt(
        self, sampler: Sampler, rows: DoseRows, target: Array, held: Array, task: OutcomeTask
    ) -> Trees:
        some = np.flatnonzero(~held)[thinned(int((~held).sum()), MOST_TREE_ROWS)]
        forest = fit_forest(
            sampler,
            rows[some],
            target[some],
            task.seed,
            task.threads,
            weighted=not self.unweighted_trees,
        )[0].averaged()
        guess = forest.predict(rows.x, rows.dose)[:, 0]
        weighed = {"weights": rows.weight[held], "cluster": rows[held].cluster}
        reply = rbridge.call(
            "trees_share",
            critical=self.evidence,
            residual=target[held],
            guess=guess[held],
            **weighed,
        )
        share = float(reply["share"][0])
        return Trees(forest, share, share * guess, float(reply["loss"][0]))

    def for_r(self, schema: Schema) -> dict[str, Any]:
        samplers = {"short": self._short, "middling": self._middling, "long": self._long}
        return {
            "pairs": self.interactions,
            "evidence": self.evidence,
            "weighs_trees": not self.unweighted_trees,
            **{name: each.settings() for name, each in samplers.items()},
        }
