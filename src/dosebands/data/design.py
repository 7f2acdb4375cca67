"""How the study was sampled: survey weights and clusters."""

from dataclasses import replace
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError


@runtime_checkable
class TakesWeights(Protocol):
    """A part that reads `rows.weight` itself. Any other is given rows drawn by their weights."""

    takes_weights: ClassVar[bool]


def takes_weights(spec: Any) -> bool:
    return isinstance(spec, TakesWeights) and spec.takes_weights


def weighted_resample(spec: Any, rows: DoseRows) -> tuple[DoseRows, Any]:
    """The rows for `spec` to fit so that it learns the population, and their positions."""
    if np.ptp(rows.weight) == 0 or takes_weights(spec):
        return rows, slice(None)
    gathered = np.cumsum(rows.weight) / rows.weight.sum()
    # Off the half, so that weights in simple ratios never put a draw on a boundary.
    drawn = np.searchsorted(gathered, (np.arange(len(rows)) + 0.4142) / len(rows))
    return carrying(rows[drawn], weight=np.ones(len(rows))), drawn


def weighed(rows: DoseRows, frame: pd.DataFrame, what: str) -> DoseRows:
    """Study rows with their clusters and weights. Without survey weights, clusters count alike."""
    schema, name = rows.schema, dict(rows.schema.carried).get("weight")
    if schema.strata is not None:
        rows = carrying(rows, stratum=_codes(frame, schema.strata, "stratum", what))
    if schema.cluster is not None:
        cluster = _codes(frame, schema.cluster, "cluster", what)
        # Surveys often number their clusters afresh within each stratum.
        cluster = pd.factorize(cluster + rows.carrying("stratum", 0) * (cluster.max() + 1))[0]
        rows = carrying(rows, cluster=cluster, weight=1 / np.bincount(cluster)[cluster])
    if name is None:
        return rows
    columns.require_columns(frame, [name], what)
    weight = _weights(frame[name], what)
    if np.isnan(weight).any() or not weight.any():
        raise InputError(
            f"The survey weight {name!r} is missing or 0 in {(~(weight > 0)).sum():,} rows of "
            f"{what}. A weight cannot be guessed: fill it in, or leave those rows out."
        )
    return carrying(rows, weight=weight)


def with_own_weights(rows: DoseRows, frame: pd.DataFrame, kept: Array) -> DoseRows:
    """New people may have a survey weight, and need not."""
    name = dict(rows.schema.carried).get("weight")
    if name is None or name not in frame.columns:
        return rows
    return carrying(rows, weight=_weights(frame[name], "the people")[kept])


def _weights(column: pd.Series, what: str) -> Array:
    weight = columns.to_numbers(column)
    wrong = int(((weight < 0) | np.isinf(weight)).sum())
    if wrong:
        raise InputError(
            f"The survey weight {column.name!r} is negative or infinite in {wrong:,} rows of "
            f"{what}. A weight says how many people a row stands for. Correct those rows."
        )
    return weight


def _codes(frame: pd.DataFrame, name: Any, role: str, what: str) -> Array:
    columns.require_columns(frame, [name], what)
    codes, distinct = pd.factorize(frame[name].to_numpy(dtype=object))
    if (codes < 0).any():
        raise InputError(
            f"The {role} {name!r} is missing in {(codes < 0).sum():,} rows of {what}. Fill it in, "
            "with a label of its own for any row that stands alone."
        )
    labels = np.array([columns.label(each) for each in distinct], dtype=object)
    return pd.factorize(labels)[0][codes]


def carrying(rows: DoseRows, **roles: Array) -> DoseRows:
    """The rows with these values for each person too."""
    return replace(rows, carried={**(rows.carried or {}), **roles})
