"""The default outcome model: a smooth regression, and BART on what that leaves."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from dosebands import rbridge
from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows, Schema
from dosebands.forest.evaluate import Forest
from dosebands.forest.fitting import Sampler, fit_forest
from dosebands.outcome import blend
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.outcome.location_scale import LocationScale
from dosebands.outcome.scaled import fit_mean
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.fitting import checked, design, thinned
from dosebands.stored import stored

_MOST_TREE_ROWS = 8000
_LEAST_ROWS = 10
_LEAST_CLUSTERS = 200
_SMALL = 40, 500
# Trees that leave less than this share of the error have real work to do, and get a long run.
_WORTH_A_LONG_RUN = 0.9
# So do they if three variables act together by five standard errors, which a short run can miss.
_DEEPER = 25


@stored("outcome.smooth_bart", around="location_scale", chance="logistic")
@dataclass(frozen=True, eq=False, kw_only=True)
class _SmoothAndTrees(FittedOutcome):
    """The fit is `smooth` times `surface` plus `share` times `trees`. If `logistic`, the surface is
    a logit.
    """

    surface: AdditiveModel | None
    trees: Forest | None
    smooth: float
    share: float
    location_scale: LocationScale | None = None
    logistic: bool = False

    has_units: ClassVar[bool] = True

    def predict(self, rows: DoseRows) -> Array:
        return self.with_units(rows)[:3]

    def centre(self, rows: DoseRows) -> Array:
        centre = np.zeros(rows.shape)
        if self.surface is not None:
            smooth = self.surface.at(rows.x, rows.dose)
            centre += self.smooth * (expit(smooth) if self.logistic else smooth)
        if self.trees is not None:
            centre += self.share * self.trees.predict(rows.x, rows.dose)
        return centre

    def with_units(self, rows: DoseRows) -> Array:
        if self.location_scale is None:
            return np.stack([np.clip(self.centre(rows), 0, 1)] * 3 + [np.ones(rows.shape)] * 2)
        return self.location_scale.at(rows, self.centre(rows))


@dataclass(frozen=True, eq=False)
class _Trees:
    """`left_out` is what they add for each training row. `smooth` is the other stage's share."""

    forest: Forest | None = None
    share: float = 0.0
    left_out: Array | float = 0.0
    loss: float = np.inf
    smooth: float = 1.0


@stored("outcome.SmoothBart")
@dataclass(frozen=True)
class SmoothBart:
    """A smooth regression, with BART for whatever that misses. The default outcome model.

    The dose has a curve of its own, so a weak effect is not lost among many covariates. The trees
    count for as much as they earn on training rows that they have not seen. The spread follows the
    person and the dose, on each side of the median. The estimate is that median. With up
    to 500 training rows, the result is averaged with that of BART alone.

    Attributes:
        interactions: The most pairs of variables that get a smooth surface.
        trees: How many trees BART has in its short run. A long run has twice as many.
    """

    interactions: int = 8
    trees: int = 40

    takes_weights: ClassVar[bool] = True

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

    def trial(self) -> "SmoothBart":
        return replace(self, interactions=min(self.interactions, 2))

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        kept = thinned(len(rows))
        rows, task = rows[kept], replace(task, y=task.y[kept])
        given, family = design(rows), "binomial" if task.binary else "mean"
        found = rbridge.call(
            "smooth_fit", y=task.y, family=family, pairs=self.interactions, **given
        )
        smooth = expit(found["left_out"]) if task.binary else found["left_out"]
        trees = self._trees(rows, task, task.y - smooth, found["deeper"][0] > _DEEPER)
        fitted = _SmoothAndTrees(
            description=f"smooth {'logistic ' * task.binary}regression, with BART on what it "
            "leaves",
            surface=checked(found, given["x"]) if trees.smooth else None,
            trees=trees.forest if trees.share else None,
            smooth=trees.smooth,
            share=trees.share,
        )
        if task.binary:
            return replace(fitted, logistic=True)
        residual = task.y - smooth * trees.smooth - trees.left_out
        location_scale = LocationScale.fit(rows, fitted.centre(rows)[:, 0], residual, task.levels)
        fitted, miss = replace(fitted, location_scale=location_scale), float(
            np.abs(residual).mean()
        )
        small = _SMALL[0] <= len(rows) <= _SMALL[1] and miss > 1e-6 * task.y.std() > 0
        return blend.with_trees(fitted, miss, rows, task) if small else fitted

    def _trees(self, rows: DoseRows, task: OutcomeTask, residual: Array, deeper: bool) -> _Trees:
        held = rows.unit % 4 == 3
        if min(held.sum(), (~held).sum()) < _LEAST_ROWS or not residual.any():
            return _Trees()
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
        some, target = thinned(len(rows), _MOST_TREE_ROWS), residual if smooth else task.y
        forest, _, own = fit_mean(self._long, rows[some], replace(task, y=target[some]))
        left_out = forest.predict(rows.x, rows.dose)[:, 0] if len(some) < len(rows) else own.copy()
        left_out[some] = own
        return _Trees(forest, 1.0, left_out, smooth=float(smooth))

    def _attempt(
        self, sampler: Sampler, rows: DoseRows, target: Array, held: Array, task: OutcomeTask
    ) -> _Trees:
        some = np.flatnonzero(~held)[thinned(int((~held).sum()), _MOST_TREE_ROWS)]
        forest = fit_forest(sampler, rows[some], target[some], task.seed, task.threads)[
            0
        ].averaged()
        guess = forest.predict(rows.x, rows.dose)[:, 0]
        weighed = {"weights": rows.weight[held], "cluster": rows[held].cluster}
        found = rbridge.call("trees_share", residual=target[held], guess=guess[held], **weighed)
        share = float(found["share"][0])
        return _Trees(forest, share, share * guess, float(found["loss"][0]))

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "smooth_bart",
            "pairs": self.interactions,
            "binary": schema.outcome_type.mean_is_risk,
            "short": self._short.settings(),
            "middling": self._middling.settings(),
            "long": self._long.settings(),
            "small": blend.SAMPLER.settings(),
        }
