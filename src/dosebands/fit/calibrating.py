"""The score and the weight of each calibration row, from the fit that has not seen it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array, pieces, relative_weights
from dosebands.assignment import Marginal
from dosebands.assignment.base import FittedAssignment
from dosebands.data.design import weighted_resample
from dosebands.data.reading import Sample
from dosebands.data.schema import MANY_ROWS, DoseRows
from dosebands.fit.fitted import LOG_TINY, Calibration, Fit, FoldedSample, Weighting
from dosebands.fit.folds import Fold
from dosebands.fit.pooling import pooled_if_borne_out
from dosebands.fit.settings import Settings
from dosebands.gps.base import is_guarded
from dosebands.outcome.base import Prediction
from dosebands.outcome.learner import HeldOut
from dosebands.outcome.residuals import Residuals

# A guarded GPS lets a row weigh at least this many times the average. Fixed in 0.1.0.
_LEAST_CAP = 50.0


def calibrate(
    settings: Settings, data: FoldedSample, folds: Sequence[Fold], weighting: Weighting
) -> tuple[Calibration, Residuals]:
    """Each row's conformity score and weight (Romano et al. 2019; Tibshirani et al. 2019).

        V_i = max((low_i - Y_i) / below_i, (Y_i - high_i) / above_i)
        W_i = h(T_i) / f(T_i | X_i), times the factors of the study's design

    The quantiles and their scales are from the fold that has not seen row i. A one-sided band
    keeps one of the two terms. h is the assignment, and f the GPS.
    """
    score, rows, crossed = np.zeros(len(data.fold)), data.sample.rows, 0
    for number, fold in enumerate(folds):
        predicted = Prediction(*fold.held_out.predicted)
        y = fold.learner.scale.forward(fold.held_out.y)
        under = (predicted.low - y) / predicted.scale_below
        over = (y - predicted.high) / predicted.scale_above
        sides = {"both": np.maximum(under, over), "lower": under, "upper": over}
        score[data.held(number)] = sides[settings.side]
        crossed += int((predicted.low > predicted.high).sum())
    row = np.lexsort([score, rows.group])
    row = row[data.calibrating[row]]
    calibration = Calibration(
        score=score[row],
        dose=rows.dose[row, 0],
        group=rows.group[row],
        fold=data.fold[row],
        row=row,
        crossed=crossed,
        cluster=None if rows.schema.cluster is None else rows.unit[row],
        **calibration_weights(settings, data, weighting, row),
    )
    calibration = pooled_if_borne_out(calibration, weighting, settings, folds[0].learner.model)
    return calibration, find_residuals(data, folds, weighting, row)


def find_residuals(
    data: FoldedSample, folds: Sequence[Fold], weighting: Weighting, row: Array
) -> Residuals:
    """The signed scores of the calibration rows, whose places in the data are `row`."""
    held_out = HeldOut.joined([each.held_out for each in folds])
    joined_place = np.zeros(len(data), dtype=int)
    in_joined_order = np.concatenate([np.flatnonzero(data.held(k)) for k in range(len(folds))])
    joined_place[in_joined_order] = np.arange(len(in_joined_order))
    order, fold = joined_place[row], data.fold[row]
    if held_out.pit is not None:
        return Residuals.of_pit_values(held_out.pit[order])
    return Residuals.of(
        y=held_out.y[order],
        predicted=Prediction(*held_out.predicted[:, order]),
        fold=fold,
        scales=[each.learner.scale for each in folds],
        weight=relative_weights(log_factors(weighting, data.sample[row], fold)),
        has_units=folds[0].learner.model.has_units,
        kind=data.sample.rows.schema.outcome_type,
    )


def log_factors(weighting: Weighting, sample: Sample, fold: Array | None) -> Array:
    """What the study's design adds to the log weight of rows with a known outcome."""
    return sum((each.log_rows(sample, fold) for each in weighting.factors), np.zeros(len(sample)))


def own_log_gps(weighting: Weighting, rows: DoseRows, fold: Array) -> Array:
    """Each study row's log GPS at its own dose, by its own fold's fit."""
    log_gps = np.empty(rows.shape)
    for number, gps in enumerate(weighting.gps):
        own = fold % len(weighting.gps) == number
        log_gps[own] = gps.log_density(rows[own])
    return np.where(np.isneginf(log_gps), LOG_TINY, log_gps)


def calibration_weights(
    settings: Settings, data: FoldedSample, weighting: Weighting, row: Array
) -> dict[str, Any]:
    """The fields of `Calibration` that depend on the GPS and the assignment."""
    floor = None
    if is_guarded(settings.gps):
        level, marginal = settings.confidence_level, fit_marginal(data.design_rows(), weighting)
        cap = max(_LEAST_CAP, len(row) * (1 - level) / level)
        floor = partial(_log_floor, marginal, weighting.assignment, cap)
    parts = [
        _weights_of(data.sample[row[some]], data.fold[row[some]], weighting, floor)
        for some in pieces(len(row), MANY_ROWS)
    ]
    log_gps, log_weight, capped = (np.concatenate(each) for each in zip(*parts))
    return {"log_gps": log_gps, "log_weight": log_weight, "capped": int(capped.sum())}


def _weights_of(
    sample: Sample, fold: Array, weighting: Weighting, floor: Callable[[DoseRows], Array] | None
) -> tuple[Array, Array, Array]:
    rows = sample.rows
    fitted = own_log_gps(weighting, rows, fold)
    log_gps = fitted if floor is None else np.maximum(fitted, floor(rows))
    counted = weighting.assignment.supports(rows, fitted) & rows.allowed
    log_ratio = np.where(counted, weighting.log_ratio(rows, log_gps), -np.inf)[:, 0]
    return log_gps[:, 0], log_ratio + log_factors(weighting, sample, fold), log_gps > fitted


def _log_floor(
    marginal: FittedAssignment, assignment: FittedAssignment, cap: float, rows: DoseRows
) -> Array:
    """About the GPS under which a question like this row is unbounded, and so covered anyway."""
    return np.maximum(marginal.log_density(rows), assignment.log_peak(rows.dose)) - np.log(cap)


def fit_marginal(rows: DoseRows, weighting: Weighting) -> FittedAssignment:
    """The population's doses, whatever the covariates."""
    return Marginal().fit(weighted_resample(None, rows)[0], weighting.gps[0])


def calibration_sample(fit: Fit, most: int) -> tuple[Array, Sample, Array, Array]:
    """Up to `most` calibration rows, in the shuffled order so that they are a fair sample.

    It gives their places in the calibration, the rows, their folds and their design weights.
    """
    order = np.argsort(fit.calibration.row)[:most]
    sample, fold = (
        fit.require_data("this").sample[fit.calibration.row[order]],
        fit.calibration.fold[order],
    )
    return order, sample, fold, relative_weights(log_factors(fit.weighting, sample, fold))
