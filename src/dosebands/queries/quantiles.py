"""Conformal quantiles, from the signed scores. They may not contradict the band."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.conformal.sensitivity import robust_level
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import as_names
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Query
from dosebands.predict.weights import WeightBlock
from dosebands.queries.band import OF_THE_BAND, band


@dataclass(frozen=True, kw_only=True)
class Quantile(Query):
    """Each of the sorted `levels` errs away from the median. The other arrays are the band's."""

    levels: tuple[float, ...]

    @classmethod
    def stated(cls, fit: Fit, levels: Any, gamma: float) -> "Quantile":
        fit.schema.outcome_type.check_query("quantiles")
        checks.number("gamma", gamma, least=1)
        for level in as_names(levels) or [None]:
            checks.share("Each of levels", level)
        return cls(levels=tuple(sorted(set(map(float, as_names(levels))))), gamma=gamma)

    def __call__(self, points: TestPoints) -> Predictions:
        fit, levels = points.fit, np.array(self.levels)
        of_band, upward = band(points, self.level(fit)), levels >= 0.5
        open_bounds = np.where(upward, np.inf, -np.inf)
        values = np.tile(open_bounds, (len(points), 1))
        for block in points.blocks():
            targets = {level: self._target_mass(block, level) for level in self.levels}
            values[block.points] = np.column_stack(
                points.fold_predictions.quantiles(block, targets)
            )
        unknown = np.isinf(values) | of_band.unbounded[:, None]
        values = fit.schema.outcome_type.round_quantiles(np.where(unknown, open_bounds, values))
        values = np.clip(values, *fit.bounds) + 0.0  # adding 0 turns -0 into 0
        inner = np.abs(levels - 0.5) <= fit.settings.confidence_level - 0.5 + 1e-12
        values[:, inner] = np.clip(values[:, inner], of_band.lower[:, None], of_band.upper[:, None])
        # Keeping to the band must not make a level pass its neighbour.
        values[:, upward] = np.maximum.accumulate(values[:, upward], axis=1)
        values[:, ::-1] = np.minimum.accumulate(values[:, ::-1], axis=1)
        values = np.where(unknown, open_bounds, values)
        return replace(of_band, flags=of_band.flags & ~OF_THE_BAND, quantiles=values)

    def output(self, fit: Fit) -> str:
        return "quantiles"

    def _target_mass(self, block: WeightBlock, level: float) -> Array:
        if level == 0.5:
            return block.total / 2 * (1 - 1e-12)
        mass = block.target_mass(robust_level(max(level, 1 - level), self.gamma or 1.0))
        # A low level is counted from the top, and turned round.
        return mass if level > 0.5 else np.where(mass > block.total, np.inf, block.total - mass)

    def for_r(self) -> dict[str, Any]:
        return {"levels": self.levels}

    def twin_columns(self, predictions: Predictions) -> dict[str, Array]:
        return dict(
            zip((f"quantile_{level:.15g}" for level in self.levels), predictions.quantiles.T)
        )
