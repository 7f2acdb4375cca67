"""The score and the weight of each calibration row, from the fit that has not seen it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from dosebands._utils.arrays import Array, pieces, relative_weights
from dosebands.assignment import Marginal
from dosebands.assignment.base import FittedAssignment
from dosebands.data.design import fair_rows
from dosebands.data.reading import Sample
from dosebands.data.schema import MANY_ROWS, DoseRows
from dosebands.errors import InputError
from dosebands.fit.fitted import LOG_TINY, Calibration, Fit, FoldedSample, Weighting
from dosebands.fit.folds import Fold, predict
from dosebands.fit.pooling import pooled_if_borne_out
from dosebands.fit.residuals import Residuals, by_fold
from dosebands.fit.settings import Settings
from dosebands.gps.base import is_guarded
from dosebands.outcome.base import Prediction

_LEAST_CAP = 50.0

_worked_out: WeakKeyDictionary[Fit, Residuals] = WeakKeyDictionary()


def calibrate(
    settings: Settings, data: FoldedSample, folds: Sequence[Fold], weighting: Weighting
) -> tuple[Calibration, Residuals]:
    predicted = Prediction(*_gathered(data, folds)[1])
    score, rows = np.zeros(len(data.fold)), data.sample.rows
    for number, each in enumerate(folds):
        at, scaled = Prediction(*each.predicted), each.learner.scale.forward(each.y)
        under, over = (at.low - scaled) / at.scale_below, (scaled - at.high) / at.scale_above
        sides = {"both": np.maximum(under, over), "lower": under, "upper": over}
        score[(data.fold == number) & data.calibrating] = sides[settings.side]
    row = np.lexsort([score, rows.group])
    row = row[data.calibrating[row]]
    calibration = Calibration(
        score=score[row],
        dose=rows.dose[row, 0],
        group=rows.group[row],
        fold=data.fold[row],
        row=row,
        crossed=int((predicted.low > predicted.high).sum()),
        cluster=None if rows.schema.cluster is None else rows.unit[row],
        **calibration_weights(settings, data, weighting, row),
    )
    return pooled_if_borne_out(calibration, weighting, settings), find_residuals(
        data, folds, weighting, row
    )


def _gathered(data: FoldedSample, folds: Sequence[Fold]) -> tuple[Array, Array]:
    y, predicted = np.zeros(len(data.fold)), np.zeros((5, len(data.fold)))
    for number, each in enumerate(folds):
        held = (data.fold == number) & data.calibrating
        y[held], predicted[:, held] = each.y, each.predicted
    return y, predicted


def find_residuals(
    data: FoldedSample, folds: Sequence[Fold], weighting: Weighting, row: Array
) -> Residuals:
    if folds[0].levels is not None:
        levels = np.zeros(len(data.fold))
        for number, each in enumerate(folds):
            levels[(data.fold == number) & data.calibrating] = each.levels
        return Residuals(levels[row], None, levels[:0], levels[:0])
    y, stacked = (each[..., row] for each in _gathered(data, folds))
    predicted = Prediction(*stacked)
    fold, scales = data.fold[row], [each.learner.scale for each in folds]
    kind, has_units = data.sample.rows.schema.outcome_type, folds[0].learner.model.has_units
    weight = relative_weights(log_factors(weighting, data.sample[row], fold))
    found = Residuals.of(y, predicted, fold, scales, weight, has_units, kind.horizon)
    if not kind.mean_is_risk:
        return found
    probability = by_fold(fold, [scale.back(predicted.median) for scale in scales])
    return replace(found, signed=y - probability, probability=probability)


def log_factors(weighting: Weighting, sample: Sample, fold: Array | None) -> Array:
    """What the study's design adds to the log weight of rows with a known outcome."""
    return sum((each.log_rows(sample, fold) for each in weighting.factors), np.zeros(len(sample)))


def own_log_gps(weighting: Weighting, rows: DoseRows, fold: Array) -> Array:
    """Each study row's log GPS at its own dose, by its own fold's fit."""
    found = np.empty(rows.shape)
    for number, gps in enumerate(weighting.gps):
        own = fold % len(weighting.gps) == number
        found[own] = gps.log_density(rows[own])
    return np.where(np.isneginf(found), LOG_TINY, found)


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
    return Marginal().fit(fair_rows(None, rows)[0], weighting.gps[0])


def residuals_of(fit: Fit) -> Residuals | None:
    """A model from version 0.1.0 has none stored. They are worked out if it kept its rows."""
    data = fit.data
    if fit.residuals is not None or data is None:
        return fit.residuals
    if fit not in _worked_out:
        held = [data.sample[data.fold == number] for number in range(data.folds)]
        folds = [Fold(each, s.y, predict(each, s.rows, 1)) for each, s in zip(fit.learners, held)]
        _worked_out[fit] = find_residuals(data, folds, fit.weighting, fit.calibration.row)
    return _worked_out[fit]


def require_residuals(fit: Fit) -> Residuals:
    found = residuals_of(fit)
    if found is None:
        raise InputError(
            "This model was saved by version 0.1.0 without its data, so it gives bands alone. "
            "Fit it again for quantiles and risks."
        )
    return found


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
