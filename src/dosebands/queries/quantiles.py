"""Conformal quantiles, from the signed scores. They may not contradict the band."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.conformal.quantile import first_reaching
from dosebands.conformal.sensitivity import robust_level
from dosebands.fit.calibrating import require_residuals
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import as_names
from dosebands.predict.flags import UNBOUNDED, Flag, has, packed, reasons
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Drawing, Query
from dosebands.predict.result import Result
from dosebands.predict.weights import WeightBlock
from dosebands.queries.band import OF_THE_BAND, band, band_promise, in_its_words


@dataclass(frozen=True, kw_only=True)
class Quantile(Query):
    """Each of the sorted `levels` errs away from the median. The other arrays are the band's."""

    levels: tuple[float, ...]
    noun = "quantiles"

    @classmethod
    def stated(cls, fit: Fit, levels: Any, gamma: float) -> "Quantile":
        fit.schema.outcome_type.check_query(cls.noun)
        checks.number("gamma", gamma, least=1)
        for level in as_names(levels) or [None]:
            checks.share("Each of levels", level)
        return cls(levels=tuple(sorted(set(map(float, as_names(levels))))), gamma=gamma)

    def __call__(self, points: TestPoints) -> Predictions:
        fit, levels = points.fit, np.array(self.levels)
        found, upward = band(points, self.level(fit)), levels >= 0.5
        open_bounds = np.where(upward, np.inf, -np.inf)
        values = np.tile(open_bounds, (len(points), 1))
        for block in points.blocks():
            values[block.questions] = self._of_block(points, block)
        unknown = np.isinf(values) | found.unbounded[:, None]
        values = (
            np.clip(
                fit.schema.outcome_type.round_quantiles(np.where(unknown, open_bounds, values)),
                *fit.bounds,
            )
            + 0.0
        )
        inner = np.abs(levels - 0.5) <= fit.settings.confidence_level - 0.5 + 1e-12
        values[:, inner] = np.clip(values[:, inner], found.lower[:, None], found.upper[:, None])
        # Keeping to the band must not make a level pass its neighbour.
        values[:, upward] = np.maximum.accumulate(values[:, upward], axis=1)
        values[:, ::-1] = np.minimum.accumulate(values[:, ::-1], axis=1)
        values = np.where(unknown, open_bounds, values)
        return replace(found, flags=found.flags & ~OF_THE_BAND, quantiles=values)

    def _of_block(self, points: TestPoints, block: WeightBlock) -> Array:
        folds, residuals = points.fold_predictions, require_residuals(points.fit)
        masses = [self._target_mass(block, level) for level in self.levels]
        if not folds.distributions:
            endpoints, scores = folds.signed(block, residuals)
            return np.column_stack([endpoints.quantile(block, scores, mass) for mass in masses])
        # Distributional conformal prediction (Chernozhukov, Wüthrich and Zhu 2021): the level to
        # ask of the model is a weighted quantile of the levels that the calibration rows had.
        scores = block.weights.sorted_scores(
            "levels", residuals.signed, 0 * points.fit.calibration.fold, 1
        )
        found, asked = [], np.full(points.rows.shape, 0.5)
        for level, mass in zip(self.levels, masses):
            own = scores.scores[first_reaching(scores.before[:, 1:], block.which, mass)]
            asked.flat[block.questions] = np.clip(
                own, 0.5 * (level >= 0.5), 0.5 + 0.5 * (level > 0.5)
            )
            values = folds.middle([each.quantile(asked).ravel() for each in folds.distributions])
            found.append(np.where(np.isinf(own), np.inf, values[block.questions]))
        return np.column_stack(found)

    def output(self, fit: Fit) -> str:
        return "quantiles"

    def _target_mass(self, block: WeightBlock, level: float) -> Array:
        if level == 0.5:
            return block.total / 2 * (1 - 1e-12)
        mass = block.target_mass(robust_level(max(level, 1 - level), self.gamma or 1.0))
        # A low level is counted from the top, and turned round.
        return mass if level > 0.5 else np.where(mass > block.total, np.inf, block.total - mass)

    def frame(self, result: Result) -> pd.DataFrame:
        count, size = len(self.levels), len(result.predictions.flags)
        table = result.band_frame().iloc[np.repeat(np.arange(size), count)].reset_index(drop=True)
        value, flags = result.predictions.quantiles.ravel(), np.repeat(
            result.predictions.flags, count
        )
        unknown, horizon = np.isinf(value), result.fit.schema.outcome_type.horizon
        own = {
            Flag.RARE_DOSE: unknown & ~has(flags, UNBOUNDED),
            Flag.AT_HORIZON: ~unknown & (value == horizon),
        }
        table = table.drop(columns=["estimate", "lower", "upper", "mean"])
        table.insert(2, "level", np.tile(self.levels, size))
        table.insert(3, "quantile", value)
        table = in_its_words(table, result, "quantile")
        return table.assign(unbounded=unknown, reason=reasons(flags | packed(own)))

    def drawing(self, result: Result) -> Drawing:
        return replace(super().drawing(result), levels=self.levels)

    def claim(self, fit: Fit) -> str:
        return (
            "About 90 in 100 outcomes would fall at or below their 90% quantile, and likewise for "
            "the others"
        )

    def promise(self, fit: Fit) -> list[str]:
        return band_promise(fit)

    def facts(self, result: Result) -> dict[str, str]:
        return {"Levels": ", ".join(f"{level:g}" for level in self.levels)}

    def for_r(self) -> dict[str, Any]:
        return {"levels": self.levels}

    def twin_columns(self, found: Predictions) -> dict[str, Array]:
        return dict(zip((f"quantile_{level:.15g}" for level in self.levels), found.quantiles.T))
