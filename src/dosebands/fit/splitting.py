"""Read the data and deal its rows into training and calibration."""

import numpy as np
import pandas as pd

from dosebands.arrays import Array
from dosebands.data import columns
from dosebands.data.reading import Sample, read_sample
from dosebands.data.roles import learn_schema
from dosebands.errors import InputError
from dosebands.fit.fitted import TRAINING, Data
from dosebands.fit.seeds import seed_for, shuffle
from dosebands.fit.settings import Plan, Settings

LEAST_TRAINING = 4


def read_observed(settings: Settings, frame: pd.DataFrame) -> tuple[Sample, list[str]]:
    """Every usable row of `frame`, and notes on what was decided or dropped."""
    schema, notes = learn_schema(
        frame,
        settings.outcome,
        settings.dose,
        settings.covariates,
        settings.categorical,
        settings.groups,
        settings.dose_scale,
    )
    sample = read_sample(schema, frame, settings.missing, "the data")
    if len(sample) < len(frame):
        notes.append(f"Dropped for missing values: {len(frame) - len(sample):,} rows.")
    low, high = settings.bounds
    outside = int(((sample.y < low) | (sample.y > high)).sum())
    if outside:
        raise InputError(
            f"{outside:,} values of {settings.outcome!r} lie outside outcome_bounds="
            f"{settings.outcome_bounds}. Widen the bounds, or mend those rows."
        )
    return sample, notes


def split(
    settings: Settings, plan: Plan, frame: pd.DataFrame, calibration: pd.DataFrame | None
) -> tuple[Data, list[str]]:
    """Deal the rows by the seed alone, or as the user has already dealt them."""
    if calibration is None:
        sample, notes = read_observed(settings, frame)
        return deal(sample, plan, settings.random_state, _labels(frame)), notes
    both = _stacked(settings, frame, calibration)
    sample, notes = read_observed(settings, both)
    fold = np.where(sample.position < len(frame), TRAINING, 0)
    _refuse_shared_rows(sample, fold)
    return Data(sample, fold, _labels(both)), notes


def deal(sample: Sample, plan: Plan, random_state: int | None, labels: tuple[str, ...]) -> Data:
    count = len(sample)
    if plan.folds is None:
        fold = np.where(np.arange(count) < count - int(count * plan.calibration_share), TRAINING, 0)
    else:
        fold = np.arange(count) % plan.folds
    return Data(sample[shuffle(count, seed_for(random_state, "split"))], fold, labels)


def check_enough(data: Data) -> None:
    calibrating = int((data.fold != TRAINING).sum())
    training = min((len(data.training(fold)) for fold in range(data.folds)), default=0)
    if not calibrating or training < LEAST_TRAINING:
        raise InputError(
            f"{len(data.fold)} rows are too few: at least {LEAST_TRAINING} must train and one "
            "calibrate, and a finite 90% band takes 9 calibration rows. Use more data."
        )
    for fold in range(data.folds):
        rows = data.training(fold).rows
        if np.ptp(rows.given) == 0:
            raise InputError(
                f"The dose {rows.schema.dose.name!r} is constant in the training rows, so they "
                "say nothing of other doses. Check that it is the right column."
            )


def _labels(frame: pd.DataFrame) -> tuple[str, ...]:
    return tuple(map(str, frame.index))


def _stacked(settings: Settings, frame: pd.DataFrame, calibration: pd.DataFrame) -> pd.DataFrame:
    columns.require_columns(frame, [], "the data")
    named = frame.columns if settings.covariates is None else settings.covariates
    names = list(dict.fromkeys([settings.outcome, settings.dose, *named, *settings.groups]))
    columns.require_columns(frame, names, "the data")
    columns.require_columns(calibration, names, "the calibration data")
    names = list(dict.fromkeys([*names, *frame.columns.intersection(settings.categorical)]))
    # pandas would turn two sets of categories into plain values, so they are joined as objects.
    coded = [name for name in names if isinstance(frame[name].dtype, pd.CategoricalDtype)]
    differing = [name for name in coded if frame[name].dtype != calibration[name].dtype]
    parts = [
        part.reindex(columns=names).astype(dict.fromkeys(differing, object))
        if part.columns.is_unique
        else part[names]
        for part in (frame, calibration)
    ]
    return pd.concat([part for part in parts if len(part)] or parts[:1]).astype(
        dict.fromkeys(differing, "category")
    )


def _refuse_shared_rows(sample: Sample, fold: Array) -> None:
    """Coarse data repeats rows by chance, but not every one of them while none repeats within."""
    table = np.column_stack([sample.rows.values, sample.rows.given, sample.y])
    training, held = ({row.tobytes() for row in table[fold == side]} for side in (TRAINING, 0))
    distinct = len(training) > 0.95 * (fold == TRAINING).sum()
    if distinct and len(held & training) > max(2, len(held) / 2):
        raise InputError(
            f"{len(held & training):,} calibration rows are training rows too, which voids the "
            "guarantee. Pass rows that were held out, or let fit() split the data."
        )
