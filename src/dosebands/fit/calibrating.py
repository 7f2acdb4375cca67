"""The score and the weight of each calibration row, from the fit that has not seen it."""

from typing import Any

import numpy as np

from dosebands import conformal, parallel
from dosebands.arrays import Array, pieces
from dosebands.assignment import Marginal
from dosebands.data.schema import Rows
from dosebands.fit.fitted import LOG_TINY, TRAINING, Calibration, Data, Learner, Weighting
from dosebands.fit.settings import Settings
from dosebands.gps.base import is_guarded

_LEAST_CAP = 50.0


def calibrate(
    settings: Settings, data: Data, learners: tuple[Learner, ...], weighting: Weighting
) -> Calibration:
    score, crossed = np.zeros(len(data.fold)), 0
    for fold, learner in enumerate(learners):
        held = data.fold == fold
        _, low, high = _predict(learner, data.sample.rows[held], settings.n_jobs)[:, :, 0]
        y = learner.scale.forward(data.sample.y[held])
        score[held] = conformal.scores(y, low, high, settings.side)
        crossed += int((low > high).sum())
    rows = data.sample.rows
    row = np.lexsort([score, rows.group])
    row = row[data.fold[row] != TRAINING]
    return Calibration(
        score=score[row],
        dose=rows.dose[row, 0],
        group=rows.group[row],
        fold=data.fold[row],
        row=row,
        crossed=crossed,
        **calibration_weights(settings, data, weighting, row),
    )


def calibration_weights(
    settings: Settings, data: Data, weighting: Weighting, row: Array
) -> dict[str, Any]:
    """The fields of `Calibration` that depend on the GPS and the assignment."""
    rows, fold = data.sample.rows[row], data.fold[row]
    fitted = np.empty(rows.shape)
    for number, gps in enumerate(weighting.gps):
        fitted[fold == number] = gps.log_density(rows[fold == number])
    fitted[np.isneginf(fitted)] = LOG_TINY
    log_gps = fitted
    if is_guarded(settings.gps):
        log_gps = np.maximum(fitted, _log_floor(data, weighting, rows, settings.confidence_level))
    return {
        "log_gps": log_gps[:, 0],
        "log_weight": weighting.log_ratio(rows, log_gps)[:, 0],
        "capped": int((log_gps > fitted).sum()),
    }


def _log_floor(data: Data, weighting: Weighting, rows: Rows, level: float) -> Array:
    """About the GPS under which a question like this row is unbounded, and so covered anyway."""
    marginal = Marginal().fit(data.design_rows(), weighting.gps[0]).log_density(rows)
    cap = max(_LEAST_CAP, len(rows) * (1 - level) / level)
    return np.maximum(marginal, weighting.assignment.log_peak(rows.dose)) - np.log(cap)


def _predict(learner: Learner, rows: Rows, n_jobs: int | None) -> Array:
    chunks = [rows[piece] for piece in pieces(len(rows), 1000)]
    found = parallel.in_threads(learner.model.predict, chunks, parallel.local_cores(n_jobs))
    return np.concatenate(found, axis=1)
