"""Multiple imputation of the covariates, by R's mice or from the user's own copies.

Each fold has a copy of its own, whose imputation model never saw that fold's rows. So a row's
outcome reaches the model that scores it only through the row's own imputed values.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from dosebands import rbridge
from dosebands._utils.arrays import Array, nelson_aalen, normal_scores
from dosebands._utils.progress import progress
from dosebands.data.imputations import Imputations
from dosebands.data.reading import Sample
from dosebands.errors import InputError, RError, listing
from dosebands.fit.fitted import FoldedSample
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import Settings

# The dose's effect may bend at these quantiles, in the imputation model as in the curve.
_KNOTS = (0.25, 0.5, 0.75)


def imputed(settings: Settings, data: FoldedSample) -> FoldedSample:
    """The data with its `imputations`, and in each row the values of its own fold's copy."""
    if settings.missing != "multiple" or not np.isnan(data.sample.rows.values).any():
        return replace(data, imputations=None)
    imputations = data.imputations or _by_mice(settings, data)
    sample = imputations.completed(data.sample, np.maximum(data.fold, 0))
    return replace(data, sample=sample, imputations=imputations)


def note(data: FoldedSample) -> list[str]:
    if data.imputations is None:
        return []
    names, cells = data.sample.rows.schema.names, data.imputations
    counts = [f"{names[j]}: {n:,}" for j, n in enumerate(np.bincount(cells.column)) if n]
    return [
        f"Imputed {cells.count} times: {len(cells.column):,} values in "
        f"{len(np.unique(cells.position)):,} rows ({', '.join(counts)})."
    ]


def _by_mice(settings: Settings, data: FoldedSample) -> Imputations:
    rows, count = data.sample.rows, settings.imputation_count
    unseen = np.any([np.isnan(rows.values[data.fold != k]).all(0) for k in range(data.folds)], 0)
    if unseen.any():
        raise InputError(
            f"{listing([rows.schema.names[j] for j in np.flatnonzero(unseen)])} is recorded in "
            "too few rows to be imputed. Name the covariates without it."
        )
    copies, levels = [], [len(each.levels or ()) for each in rows.schema.covariates]
    with progress("Imputing", max(count, data.folds)) as advance:
        for copy in range(max(count, data.folds)):
            left_out = data.fold == copy % data.folds
            reply = rbridge.call(
                "imputed_copy",
                x=rows.values,
                levels=levels,
                auxiliary=_auxiliary(data.sample, ~left_out),
                left_out=left_out,
                seed=seed_for(settings.random_state, "imputation", copy),
            )
            copies.append(reply["values"])
            advance(1)
    column, row = np.nonzero(np.isnan(rows.values).T)
    if np.isnan(copies).any():
        raise RError("mice ran, but it left some values missing. Impute the data beforehand.")
    return Imputations(data.sample.position[row], column, np.array(copies), count)


def _auxiliary(sample: Sample, learns: Array) -> Array:
    """The dose, the outcome and the design, as the imputation model's other predictors.

    The outcome enters with its normal score, and a time as its event and its Nelson-Aalen hazard
    (White and Royston 2009). Both transforms are those of the rows that the model `learns` from. A
    cluster enters by its means of all those, and of the covariates.
    """
    rows, dose = sample.rows, sample.rows.dose[:, 0]
    if rows.schema.dose.levels is None:
        knots = np.unique(np.quantile(dose, _KNOTS))
        terms = [dose, *(np.maximum(dose - knot, 0) for knot in knots)]
    else:
        terms = [1.0 * (dose == each) for each in np.unique(dose)[1:]]
    known = sample[learns & sample.seen]
    if sample.event is None or known.event is None:
        outcome = [sample.y, _looked_up(sample.y, known.y, normal_scores(known.y))]
    else:
        hazard = nelson_aalen(known.followed, known.event)
        outcome = [1.0 * sample.event, _looked_up(sample.followed, known.followed, hazard)]
        outcome += [] if sample.competing is None else [1.0 * sample.competing]
    design = [np.log(rows.weight)]
    if rows.cluster is not None:
        columns = (dose, *outcome, *rows.values.T)
        design += [_mean_of_others(each, rows.cluster, learns) for each in columns]
    table = pd.DataFrame(np.column_stack([*terms, *outcome, *design]))
    table = table.loc[:, table[learns].nunique() > 1]
    # mice fails on predictors that repeat one another, as a 0/1 outcome and its score do.
    repeats = (np.triu(table[learns].corr().abs().to_numpy(), 1) > 1 - 1e-9).any(axis=0)
    return table.loc[:, ~repeats].to_numpy()


def _looked_up(values: Array, known: Array, transformed: Array) -> Array:
    points, first = np.unique(known, return_index=True)
    return np.interp(values, points, transformed[first])


def _mean_of_others(values: Array, cluster: Array, learns: Array) -> Array:
    """Over the recorded values in the rest of each row's cluster, or else in the training rows."""
    seen, own = ~np.isnan(values), np.nan_to_num(values)
    others = np.bincount(cluster, seen)[cluster] - seen
    total = np.bincount(cluster, own)[cluster] - own
    return np.where(others > 0, total / np.maximum(others, 1), values[seen & learns].mean())
