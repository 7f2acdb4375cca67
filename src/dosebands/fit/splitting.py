"""Assign the rows to folds, or to training and calibration."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.reading import Sample
from dosebands.data.stacked_copies import StackedCopies
from dosebands.errors import InputError
from dosebands.finding import Finding
from dosebands.fit import study
from dosebands.fit.fitted import TRAINING, FoldedSample
from dosebands.fit.seeds import seed_for, shuffle
from dosebands.fit.settings import Plan, Settings

LEAST_TRAINING = 4


def split(
    settings: Settings,
    plan: Plan,
    frame: pd.DataFrame,
    calibration: pd.DataFrame | None,
    plain_ends: bool,
    copies: StackedCopies | None = None,
) -> tuple[FoldedSample, list[str], tuple[Finding, ...]]:
    """Split the rows by the seed alone, or as the user has. Also gives notes and cautions."""
    if copies is not None and calibration is not None:
        raise InputError(
            "Imputed copies cannot be combined with calibration rows of your own. Stack all the "
            "rows, and let fit() split them."
        )
    both = frame if calibration is None else study.stacked(settings, frame, calibration)
    sample, notes = study.read_observed(settings, both, plain_ends)
    cautions = study.warn_of(settings, both, sample)
    if calibration is None:
        folded = assign_folds(sample, plan, settings.random_state, _labels(frame))
        return replace(folded, imputations=copies and copies.imputations(sample)), notes, cautions
    fold = np.where(sample.position < len(frame), TRAINING, 0)
    _refuse_shared_rows(sample, fold)
    return FoldedSample(sample, fold, _labels(both)), notes, cautions


def assign_folds(
    sample: Sample, plan: Plan, random_state: int | None, labels: tuple[str, ...]
) -> FoldedSample:
    """A cluster goes whole to one fold."""
    sample = sample[shuffle(len(sample), seed_for(random_state, "split"))]
    place = np.arange(len(sample))
    if sample.rows.schema.cluster is not None:
        clusters, code = np.unique(sample.rows.unit, return_inverse=True)
        if len(clusters) < 2:
            raise InputError(
                f"cluster={sample.rows.schema.cluster!r} has one value, so nothing can be learnt "
                "of a new cluster. A 90% band needs at least 9. Check the column, or drop cluster."
            )
        place = shuffle(len(clusters), seed_for(random_state, "split", 1))[code]
    count = place.max() + 1
    if plan.folds is not None:
        return FoldedSample(sample, place % plan.folds, labels)
    training = place < count - int(count * plan.calibration_share)
    return FoldedSample(sample, np.where(training, TRAINING, 0), labels)


def check_enough(data: FoldedSample) -> None:
    seen = data.sample.seen
    calibrating = int(data.calibrating.sum())
    training = min(((seen & (data.fold != k)).sum() for k in range(data.folds)), default=0)
    if not calibrating or training < LEAST_TRAINING:
        raise InputError(
            f"{seen.sum()} rows are too few: at least {LEAST_TRAINING} must train and one "
            "calibrate, and a finite 90% band takes 9 calibration rows. Use more data."
        )
    for fold in range(data.folds):
        rows = data.sample.rows
        if np.ptp(rows.given[data.fold != fold]) == 0:
            raise InputError(
                f"The dose {rows.schema.dose.name!r} is constant in the training rows, so they "
                "say nothing of other doses. Check that it is the right column."
            )


def _labels(frame: pd.DataFrame) -> tuple[str, ...]:
    return tuple(map(str, frame.index))


def _refuse_shared_rows(sample: Sample, fold: Array) -> None:
    """Coarse data repeats rows by chance, but not every one of them while none repeats within."""
    if sample.rows.schema.cluster is not None:
        shared = np.intersect1d(*(sample.rows.unit[fold == side] for side in (TRAINING, 0)))
        if len(shared):
            raise InputError(
                f"{len(shared):,} clusters have rows both in the data and in the calibration data, "
                "which voids the guarantee. Keep each cluster on one side, or let fit() split them."
            )
    table = np.column_stack([sample.rows.values, sample.rows.given, sample.y])
    training, held = ({row.tobytes() for row in table[fold == side]} for side in (TRAINING, 0))
    distinct = len(training) > 0.95 * (fold == TRAINING).sum()
    if distinct and len(held & training) > max(2, len(held) / 2):
        raise InputError(
            f"{len(held & training):,} calibration rows are training rows too, which voids the "
            "guarantee. Pass rows that were held out, or let fit() split the data."
        )
