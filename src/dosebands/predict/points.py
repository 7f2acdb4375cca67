"""Test points, each a person at a dose: which of them the data support, and why not the others."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.conformal.quantile import rows_needed
from dosebands.data.filling import far_outside, has_rare_pattern
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit
from dosebands.outcome.distribution import PredictiveDistribution
from dosebands.predict.flags import Flag, packed
from dosebands.predict.fold_predictions import FoldPredictions
from dosebands.predict.from_pit_values import FromPitValues
from dosebands.predict.from_residuals import FromResiduals
from dosebands.predict.weights import WeightBlock, blocks, pooled

# A dose this much less likely than the assignment's likeliest is one it would hardly give.
_LOG_UNLIKELY = np.log(1e-3)
BY_SIGNED_SCORE = {"pit": FromPitValues, "residual": FromResiduals}


@dataclass(frozen=True, eq=False)
class TestPoints:
    """Arrays are flat, by person and then dose."""

    fit: Fit
    rows: DoseRows

    def __len__(self) -> int:
        return self.rows.shape[0] * self.rows.shape[1]

    @cached
    def fold_predictions(self) -> FoldPredictions:
        return BY_SIGNED_SCORE[self.fit.outcome_model.signed_score](self.fit, self.rows)

    def with_draws(self) -> Iterable[PredictiveDistribution]:
        """Each fold's distribution, with any draws of its error. They are large, so one by one."""
        return self._kept or (each.draws() for each in self.fit.distributions(self.rows))

    def keep_draws(self) -> None:
        """For a query that asks several things of them."""
        self._kept[:] = self.with_draws()

    @cached
    def _kept(self) -> list[PredictiveDistribution]:
        return []

    @cached
    def bands(self) -> dict[float, Any]:
        """By level, those that have been worked out, as several risks may need one."""
        return {}

    @cached
    def _weighed(self) -> tuple[Array, Array, Array]:
        log_test_weight, supported = self.fit.weighting.weigh(self.rows)
        return log_test_weight, supported.ravel(), self.rows.allowed.ravel()

    def blocks(self) -> Iterator[WeightBlock]:
        log_test_weight, supported, allowed = self._weighed
        narrow = blocks(self.fit, self.rows, log_test_weight, supported & allowed)
        if not self.fit.calibration.pooled:
            return narrow
        with np.errstate(invalid="ignore"):
            shared = log_test_weight + self.fit.weighting.assignment.log_pooled(self.rows.dose)
        return (pooled(self.fit, block, shared.ravel()) for block in narrow)

    def answered(self, level: float) -> tuple[Array, Array]:
        """Whether each gets a band, and what the calibration rows are worth for it."""
        answered, effective_n = np.zeros(len(self), dtype=bool), np.zeros(len(self))
        for block in self.blocks():
            answered[block.points] = block.target_mass(level) <= block.total
            effective_n[block.points] = block.weights.effective_n[block.which]
        return answered, effective_n

    def without_band(self, level: float) -> tuple[Array, Array]:
        """The flags that the band would give but for its own, and the effective size."""
        answered, effective_n = self.answered(level)
        few = packed({Flag.FEW_EFFECTIVE: answered & (effective_n < rows_needed(level) - 0.5)})
        return few | self.why_unbounded(~answered, level) | self.cautions(), effective_n

    def why_unbounded(self, unbounded: Array, level: float) -> Array:
        if not unbounded.any():
            return np.zeros(len(self), dtype=np.uint32)
        _, supported, allowed = self._weighed
        calibration, needed = self.fit.calibration, rows_needed(level)
        few_rows, few_clusters = np.zeros((2, len(self.rows), 1), dtype=bool)
        for code in np.unique(self.rows.group):
            span = slice(*np.searchsorted(calibration.group, [code, code + 1]))
            few_rows[self.rows.group == code] = span.stop - span.start < needed
            if calibration.cluster is not None:
                clusters = len(np.unique(calibration.cluster[span]))
                few_clusters[self.rows.group == code] = clusters < needed
        causes = {
            Flag.BEYOND_LIMITS: ~allowed,
            Flag.FEW_ROWS: self._flat(few_rows),
            Flag.FEW_CLUSTERS: self._flat(few_clusters),
            Flag.UNSUPPORTED: ~supported,
        }
        first = np.select(list(causes.values()), list(map(int, causes)), int(Flag.RARE_DOSE))
        return (first * unbounded).astype(np.uint32)

    def cautions(self) -> Array:
        """The flags that do not depend on the answer."""
        fit, rows, (least, most) = self.fit, self.rows, self.fit.dose_range
        conditions = {
            Flag.OUTSIDE_DOSES: (rows.given < least) | (rows.given > most),
            Flag.OUTSIDE_OVERLAP: ~fit.overlap.contains(rows)[:, None],
            Flag.OUTSIDE_COVARIATES: far_outside(rows)[:, None],
            Flag.RARE_PATTERN: has_rare_pattern(rows)[:, None],
            Flag.FILLED: np.isnan(rows.values).any(axis=1, keepdims=True),
        }
        if not fit.weighting.assignment.follows_question:
            conditions[Flag.OUTSIDE_ASSIGNMENT] = self._unlikely()
        return self._flat(packed(conditions))

    def _unlikely(self) -> Array:
        fit, rows = self.fit, self.rows
        log_h = fit.weighting.assignment.log_density(rows)
        if not log_h.any():
            return np.zeros((1, 1), dtype=bool)
        calibration, masses = fit.calibration, fit.weighting.gps[0].masses
        # A density and a probability are in different units, so only a zero rules a mass out.
        smooth = ~np.isin(calibration.dose, fit.schema.dose_scale.forward(masses))
        likeliest = (calibration.log_weight + calibration.log_gps)[smooth].max(initial=-np.inf)
        return log_h <= np.where(np.isin(rows.given, masses), -np.inf, likeliest + _LOG_UNLIKELY)

    def _flat(self, values: Array) -> Array:
        return self.rows.spread(values).ravel()
