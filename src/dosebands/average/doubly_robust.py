"""The doubly robust curve (after Kennedy, Ma, McHugh and Small 2017), with normalised weights.

It is the population's mean prediction, plus a correction: the held-out residuals, smoothed under
weights that make the dose independent of the covariates. So it is right if either those weights or
the predictions are. A correction that is no more than noise is shrunk away.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dosebands._utils.arrays import Array, relative_weights, safe_log
from dosebands.assignment.pooled import find_gaps
from dosebands.average import smoothing
from dosebands.average.intervals import ShrunkEstimates, by_design
from dosebands.average.study import Study
from dosebands.data import balance
from dosebands.data.schema import DoseRows
from dosebands.fit.calibrating import fit_marginal, own_log_gps
from dosebands.fit.fitted import Weighting
from dosebands.gps.ranks import Ranks

_COMPARED = 400
# A correction's squared size, in variances, that chance alone often reaches.
_NOISE = 2.0
_JUDGED = ndtri(np.arange(1, 10) / 10)


@dataclass(frozen=True, eq=False)
class DoublyRobust:
    """`pseudo`, the residual, `weight` and `share` are by row, and `predicted` by row and knot.

    `others` is minus each fold's prediction for each row, and `curves` each fold's mean at the
    knots. The knots are doses on the model's scale: the point masses, and then the steps of
    `ranks`. `share` is a row's part in the population, and `kept` the part of the correction that
    is kept. In a curve from version 0.2.0 there is no `share` or `curves`, and `pseudo` and
    `others` hold the mean prediction too.
    """

    rows: DoseRows
    weighting: Weighting
    pseudo: Array
    others: Array
    weight: Array
    knots: Array
    predicted: Array
    ranks: Ranks | None
    bandwidth: float
    balance: pd.DataFrame
    capped: int
    share: Array | None = None
    kept: float = 1.0
    curves: Array | None = None

    @classmethod
    def fit(cls, study: Study, bandwidth: float | None) -> "DoublyRobust":
        fit, rows, weighting = study.fit, study.rows, study.fit.weighting
        gps, scale = weighting.gps[0], rows.schema.dose_scale
        smooth = ~np.isin(rows.given[:, 0], gps.masses)
        ranks = study.ranks
        knots = np.append(scale.forward(gps.masses), [] if ranks is None else ranks.doses)
        grid = np.append(gps.masses, scale.back(knots[len(gps.masses) :]))
        some = np.flatnonzero(study.share)[:_COMPARED]
        means = np.average(
            study.by_every_fold(rows[some].at(grid)), axis=1, weights=study.share[some]
        )
        ratio = fit_marginal(fit.require_data("the curve").sample.rows, weighting).log_density(rows)
        ratio = (ratio - own_log_gps(weighting, rows, study.fold))[:, 0]
        cap = np.log(study.largest_weight)
        weight = relative_weights(np.minimum(ratio, cap) + safe_log(study.design))
        if ranks is not None and bandwidth is None:
            score = ranks.score(rows.dose[smooth, 0])
            bandwidth = smoothing.chosen_bandwidth(score, study.residual[smooth], weight[smooth])
        smoothed = (
            rows,
            weighting,
            study.residual,
            -study.own,
            weight,
            knots,
            study.held_out(rows.at(grid)),
            ranks,
        )
        table = balance.table(rows, study.share, weight)
        capped = int((ratio > cap).sum())
        whole = cls(*smoothed, bandwidth or np.nan, table, capped, study.share, curves=means)
        return replace(whole, kept=whole._earned())

    def _earned(self) -> float:
        """The part kept, from the size at the masses and deciles. The cube spares a clear one."""
        doses: Any = (
            [] if self.ranks is None else np.interp(_JUDGED, self.ranks.scores, self.ranks.doses)
        )
        ratios = []
        for number, dose in enumerate(np.append(self._masses, doses)):
            correction, errors = self._smoothed(dose, number < len(self._masses))
            if np.isfinite(correction) and errors[: -len(self.others)].any():
                ratios.append(correction**2 / np.square(errors[: -len(self.others)]).sum())
        return max(0.0, 1 - (_NOISE / np.mean(ratios)) ** 3) if any(ratios) else 1.0

    def could_get(self, doses: Array) -> Array:
        """The share of the population for whom each dose is supported."""
        some = np.flatnonzero(self._share)[:10_000]
        return np.average(
            self.weighting.weigh(self.rows[some].at(doses))[1], axis=0, weights=self._share[some]
        )

    def at(self, doses: Array) -> ShrunkEstimates:
        scaled, count = self.rows.schema.dose_scale.forward(doses), len(self._masses)
        gaps, share = find_gaps(self.rows.dose[~np.isin(self.rows.dose, self._masses)]), self._share
        regression, correction = np.full((2, len(doses)), np.nan)
        errors = np.full((self._unit.max() + 1 + len(self.others), len(doses)), np.nan)
        for j, (low, high, part) in enumerate(zip(*_between(scaled, self.knots, count))):
            in_gap = low >= count and ((gaps[0] < scaled[j]) & (scaled[j] < gaps[1])).any()
            if in_gap or not 0 <= part <= 1:
                continue
            ends = (self.knots[low], self.knots[high]) if low < count else (scaled[j],)
            fits = [self._smoothed(each, low < count) for each in ends]
            correction[j], error = (a * (1 - part) + b * part for a, b in zip(fits[0], fits[-1]))
            # The people at hand are a sample too.
            mean = self.predicted[:, low] * (1 - part) + self.predicted[:, high] * part
            regression[j] = share @ mean * (self.share is not None)
            errors[:, j] = error + np.bincount(
                self._unit, share * (mean - share @ mean), len(error)
            )
        # The interval is centred halfway to the whole correction, so that it allows for the
        # shrinking.
        return ShrunkEstimates(
            regression + self.kept * correction,
            regression + (1 + self.kept) / 2 * correction,
            *by_design(self.rows, errors),
        )

    @property
    def _share(self) -> Array:
        return self.rows.weight / self.rows.weight.sum() if self.share is None else self.share

    @property
    def _unit(self) -> Array:
        return np.unique(self.rows.unit, return_inverse=True)[1]

    @property
    def _masses(self) -> Array:
        return self.knots[: len(self.weighting.gps[0].masses)]

    def _smoothed(self, dose: float, at_mass: bool) -> tuple[float, Array]:
        """The correction, and what each cluster or row, and then each fold, adds to its error."""
        own, unit = self.rows.dose[:, 0], self._unit
        if at_mass or self.ranks is None:
            weight = self.weight * (own == dose)
            shares, x = weight[None] / (weight.sum() or np.nan), np.ones((1, len(own)))
        else:
            weight, score = self.weight * ~np.isin(own, self._masses), self.ranks.score
            at = float(score(np.array([dose]))[0])
            shares, x = smoothing.local_quadratic(score(own), weight, at, self.bandwidth)
        coefficients = shares @ self.pseudo
        error = shares[0] * (self.pseudo - coefficients @ x)
        # A heavy row draws the fit to itself, and so hides its own error.
        # Strata bring a correction of their own for having few clusters.
        within = unit if self.rows.schema.strata is None else np.arange(len(unit))
        error /= 1 - np.minimum(np.bincount(within, (shares * x).sum(axis=0)), 0.8)[within]
        # What the weights leave of the outcome model's own error, by a jackknife over the folds.
        by_model = self.others @ shares[0]
        if self.curves is not None:
            low, high, part = _between(np.array([dose]), self.knots, len(self._masses))
            by_model += (self.curves[:, low] * (1 - part) + self.curves[:, high] * part)[:, 0]
        jackknife = (by_model - by_model.mean()) * np.sqrt(1 - 1 / len(by_model))
        return coefficients[0], np.append(np.bincount(unit, error), jackknife)


def _between(dose: Array, knots: Array, masses: int) -> tuple[Array, Array, Array]:
    """The knots on each side of a dose, and how far along it lies. A mass is its own knot."""
    first = masses if len(knots) > masses else 0
    low = first + np.searchsorted(knots[first + 1 : -1], dose, side="right")
    high, part = low + 1, (dose - knots[low]) / (knots[low + 1] - knots[low])
    for number, mass in enumerate(knots[:masses]):
        low[dose == mass], high[dose == mass], part[dose == mass] = number, number, 0.0
    return low, high, part
