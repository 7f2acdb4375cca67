"""A smooth regression, and BART on what that leaves."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows, Schema
from dosebands.forest.evaluate import Forest
from dosebands.outcome import blend
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.outcome.location_scale import LocationScale
from dosebands.outcome.residual_trees import DEEPER, WithTrees
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.fitting import checked, design, thinned
from dosebands.stored import stored

# Between these numbers of training rows, averaging with BART did better in benchmarks/small.py.
_SMALL = 40, 500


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

    def stages_on_all_rows(self) -> dict[str, bool]:
        return {"the outcome's smooth model": False}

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


@stored("outcome.SmoothBart")
@dataclass(frozen=True)
class SmoothBart(WithTrees):
    """A smooth regression, with BART for whatever that misses.  The default of 0.2.0.

    The dose has a curve of its own, so a weak effect is not lost among many covariates. The trees
    are shrunk by their regression slope on training rows that they did not see. The spread follows
    the person and the dose, on each side of the median. The estimate is that median. With up
    to 500 training rows, the result is averaged with that of BART alone.

    Attributes:
        interactions: The most pairs of variables that get a smooth surface.
        trees: How many trees BART has in its short run. A long run has twice as many.
    """

    def trial(self) -> "SmoothBart":
        return replace(self, interactions=min(self.interactions, 2))

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        kept = thinned(len(rows))
        rows, task = rows[kept], replace(task, y=task.y[kept])
        given, family = design(rows), "binomial" if task.binary else "mean"
        reply = rbridge.call(
            "smooth_fit", y=task.y, family=family, pairs=self.interactions, **given
        )
        smooth = expit(reply["left_out"]) if task.binary else reply["left_out"]
        trees = self.residual_trees(rows, task, task.y - smooth, reply["deeper"][0] > DEEPER)
        regression = "logistic regression" if task.binary else "regression"
        fitted = _SmoothAndTrees(
            description=f"smooth {regression}, with BART on what it leaves",
            surface=checked(reply, given["x"]) if trees.smooth else None,
            trees=trees.forest if trees.share else None,
            smooth=trees.smooth,
            share=trees.share,
        )
        if task.binary:
            return replace(fitted, logistic=True)
        residual = task.y - smooth * trees.smooth - trees.left_out
        location_scale = LocationScale.fit(rows, fitted.centre(rows)[:, 0], residual, task.levels)
        fitted = replace(fitted, location_scale=location_scale)
        miss = float(np.abs(residual).mean())
        small = _SMALL[0] <= len(rows) <= _SMALL[1] and miss > 1e-6 * task.y.std() > 0
        return blend.with_trees(fitted, miss, rows, task) if small else fitted

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "smooth_bart",
            **super().for_r(schema),
            "binary": schema.outcome_type.mean_is_risk,
            "small": blend.SAMPLER.settings(),
        }
