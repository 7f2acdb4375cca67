"""The doubly robust curve (Kennedy, Ma, McHugh and Small 2017), with its weights normalised.

A row's pseudo-outcome is its outcome, less its own prediction, plus the population's mean
prediction at its dose. Smoothed under weights that make the dose independent of the covariates,
it gives the right curve if either those weights or the predictions are right.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array, pieces, relative_weights
from dosebands.assignment.pooled import find_gaps
from dosebands.average import smoothing
from dosebands.data import balance
from dosebands.data.schema import DoseRows
from dosebands.fit import fitting
from dosebands.fit.calibrating import find_residuals, fit_marginal, log_factors, own_log_gps
from dosebands.fit.doses import default_doses
from dosebands.fit.fitted import FoldedSample, Weighting
from dosebands.fit.folds import Fold
from dosebands.fit.residuals import Residuals, by_fold
from dosebands.fit.settings import Settings
from dosebands.gps.ranks import Ranks
from dosebands.outcome.base import Prediction
from dosebands.outcome.hurdle import Hurdle

_PEOPLE = 2000
_COMPARED = 400


@dataclass(frozen=True, eq=False)
class DoublyRobust:
    """`pseudo` and `weight` are by row, and `predicted` by row and each of `knots`.

    `others` is what each fold's outcome model would add to each row's outcome in its place.
    The knots are doses on the model's scale: the point masses, and then the steps of `ranks`.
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

    @classmethod
    def fit(cls, settings: Settings, data: FoldedSample, bandwidth: float | None) -> "DoublyRobust":
        with fitting.fit_folds(settings, data) as finish:
            weighting = fitting.fit_weighting(settings, data)
            folds = finish()
        weighting = replace(weighting, factors=fitting.design_factors(data, folds))
        rows, known = data.sample.rows, np.flatnonzero(data.calibrating)
        residuals, gps = find_residuals(data, folds, weighting, known), weighting.gps[0]
        smooth = ~np.isin(rows.given[:, 0], gps.masses)
        ranks = Ranks.fit(rows.dose[smooth, 0]) if gps.continuous else None
        scale = rows.schema.dose_scale
        knots = np.append(scale.forward(gps.masses), [] if ranks is None else ranks.doses)
        asked = np.append(gps.masses, scale.back(knots[len(gps.masses) :]))
        low, high, part = _between(rows.dose[:, 0], knots, len(gps.masses))

        def average(predicted: Array) -> Array:
            means = np.average(predicted, axis=0, weights=rows.weight[: len(predicted)])
            return means[low] * (1 - part) + means[high] * part

        predicted, some = np.empty((len(rows), len(asked))), rows[:_COMPARED].at(asked)
        for number, fold in enumerate(folds):
            held = data.fold == number
            predicted[held] = _means(rows[held].at(asked), fold, residuals)
        own = np.stack([_means(rows, fold, residuals)[:, 0] for fold in folds])
        pseudo = data.sample.y - by_fold(data.fold, own) + average(predicted)
        others = np.stack([average(_means(some, fold, residuals)) for fold in folds]) - own

        ratio = fit_marginal(rows, weighting).log_density(rows)
        ratio = (ratio - own_log_gps(weighting, rows, data.fold))[:, 0]
        # Past this, a weight says more of the GPS's tails than of the row.
        cap = np.log(2 * np.sqrt(len(rows)))
        capped, ratio = int((ratio > cap).sum()), np.minimum(ratio, cap)
        weight = np.zeros(len(rows))
        design = log_factors(weighting, data.sample[known], data.fold[known])
        weight[known] = relative_weights(ratio[known] + design)
        pseudo = np.where(weight > 0, pseudo, 0.0)
        if ranks is not None and bandwidth is None:
            score = ranks.score(rows.dose[smooth, 0])
            bandwidth = smoothing.chosen_bandwidth(score, pseudo[smooth], weight[smooth])
        table = balance.table(rows, rows.weight, weight)
        found = rows, weighting, pseudo, others, weight, knots, predicted, ranks
        return cls(*found, bandwidth or np.nan, table, capped)

    def usual_doses(self) -> Array:
        return default_doses(self.rows, self.weighting)

    def could_get(self, doses: Array) -> Array:
        """The share of the population for whom each dose is supported."""
        some = self.rows[: 5 * _PEOPLE].at(doses)
        return np.average(self.weighting.weigh(some)[1], axis=0, weights=some.weight)

    def at(self, doses: Array) -> tuple[Array, Array]:
        """The estimates, and what each cluster or row, and each fold, adds to their errors."""
        unit = np.unique(self.rows.unit, return_inverse=True)[1]
        scaled, count = self.rows.schema.dose_scale.forward(doses), len(self._masses)
        gaps = find_gaps(self.rows.dose[~np.isin(self.rows.dose, self._masses)])
        share = self.rows.weight / self.rows.weight.sum()
        estimates, errors = np.empty(len(doses)), np.empty(
            (unit.max() + 1 + len(self.others), len(doses))
        )
        for j, (low, high, part) in enumerate(zip(*_between(scaled, self.knots, count))):
            if (
                not 0 <= part <= 1
                or low >= count
                and ((gaps[0] < scaled[j]) & (scaled[j] < gaps[1])).any()
            ):
                estimates[j] = errors[:, j] = np.nan
                continue
            ends = (self.knots[low], self.knots[high]) if low < count else (scaled[j],)
            fits = [self._smoothed(each, low < count, unit) for each in ends]
            estimates[j], error = (a * (1 - part) + b * part for a, b in zip(fits[0], fits[-1]))
            # The people at hand are a sample too.
            mean = self.predicted[:, low] * (1 - part) + self.predicted[:, high] * part
            errors[:, j] = error + np.bincount(unit, share * (mean - share @ mean), len(error))
        return estimates, errors

    @property
    def _masses(self) -> Array:
        return self.knots[: len(self.weighting.gps[0].masses)]

    def _smoothed(self, dose: float, at_mass: bool, unit: Array) -> tuple[float, Array]:
        own = self.rows.dose[:, 0]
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
        leverage = np.minimum(np.bincount(unit, (shares * x).sum(axis=0)), 0.8)
        # What the weights leave of the outcome model's own error, by a jackknife over the folds.
        by_model = self.others @ shares[0]
        jackknife = (by_model - by_model.mean()) * np.sqrt(1 - 1 / len(by_model))
        return coefficients[0], np.append(np.bincount(unit, error) / (1 - leverage), jackknife)


def _means(rows: DoseRows, fold: Fold, residuals: Residuals) -> Array:
    found, learner = np.empty(rows.shape), fold.learner
    for some in pieces(len(rows), _PEOPLE):
        if isinstance(learner.model, Hurdle):
            found[some] = learner.model.distribution(rows[some]).mean()[0]
            continue
        predicted = Prediction(*learner.model.with_units(rows[some]).reshape(5, 1, -1))
        found[some] = residuals.mean(predicted, [learner.scale]).reshape(-1, rows.shape[1])
    return found


def _between(dose: Array, knots: Array, masses: int) -> tuple[Array, Array, Array]:
    """The knots on each side of a dose, and how far along it lies. A mass is its own knot."""
    first = masses if len(knots) > masses else 0
    low = first + np.searchsorted(knots[first + 1 : -1], dose, side="right")
    high, part = low + 1, (dose - knots[low]) / (knots[low + 1] - knots[low])
    for number, mass in enumerate(knots[:masses]):
        low[dose == mass], high[dose == mass], part[dose == mass] = number, number, 0.0
    return low, high, part
