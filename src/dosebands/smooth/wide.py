"""Fit the narrowing of a wide study: its leading columns, and a ridge score for the others."""

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands.data.narrowing import MOST_CATEGORIES, MOST_KEPT, WIDE, Narrowing
from dosebands.data.schema import DoseRows, Schema
from dosebands.smooth.fitting import thinned


def is_wide(rows: DoseRows) -> bool:
    return len(rows.schema.encoded) > WIDE


def single_columns(schema: Schema) -> Array:
    """Which encoded columns may be kept: all but those of a covariate with many categories."""
    sizes = [len(schema.covariates[number].levels or ()) for number, _ in schema.encoded]
    return np.array(sizes) <= MOST_CATEGORIES


def fit_narrowing(
    rows: DoseRows, target: Array, adjusters: Array | None
) -> tuple[Narrowing, Array]:
    """By what predicts `target` beyond the `adjusters`. Also each row's held-out score."""
    sample = thinned(len(rows))
    reply = rbridge.call(
        "narrowing_fit",
        x=rows.x[sample],
        y=target[sample],
        weights=rows.weight[sample],
        cluster=rows[sample].cluster,
        single=single_columns(rows.schema),
        most=MOST_KEPT,
        adjusters=None if adjusters is None else adjusters[sample],
    )
    narrowing = Narrowing(reply["kept"].astype(int) - 1, reply["slopes"])
    score = narrowing.score(rows.x)
    score[sample] = reply["held_out"]
    return narrowing, score
