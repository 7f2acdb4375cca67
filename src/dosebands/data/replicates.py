"""Which columns are a survey's replicate weights: the weight times a factor that averages 1."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns

# A bootstrap, or a calibrated jackknife, has at least this many replicates.
_LEAST_IN_SERIES = 8
# A judgement: next to nothing that was measured goes so closely with a survey weight.
_CORRELATED = 0.7
# Besides 0, a jackknife or half-sample has two factors, and successive differences have three.
_MOST_FACTORS = 3
# Files round their weights, so factors this near are the same.
_ROUNDING = 0.01
# Judgements: the rows that show a column's factors, and the share of them that must agree.
_LEAST_ROWS, _NEARLY_ALL = 20, 0.9


def replicates_of(frame: pd.DataFrame, weights: Any) -> list[Any]:
    """The replicates of the column `weights`, or their factors, in the frame's order."""
    if weights is None or weights not in frame.columns or not frame.columns.is_unique:
        return []
    weight = columns.parse(frame[weights])[0]
    numbers = {
        name: columns.parse(frame[name])[0]
        for name in frame.columns.drop(weights)
        if pd.api.types.is_numeric_dtype(frame[name])
    }
    replicates = [name for name in numbers if is_replicate(numbers[name], weight)]
    # One alone is the weight on another scale.
    replicates = replicates if len(replicates) > 1 else []
    for names in numbered_series([name for name in numbers if _keeps_total(numbers[name], weight)]):
        if _follows(frame[names].astype(float), pd.Series(weight)):
            replicates += names
    for names in numbered_series(list(numbers)):
        if _are_factors(frame[names].astype(float)):
            replicates += names
    return [name for name in numbers if name in replicates]


def numbered_series(names: list[Any]) -> list[list[Any]]:
    """Long runs of names that differ only in their digits."""
    series = defaultdict(list)
    for name in names:
        stem = re.sub(r"\d+", "", str(name))
        if stem != str(name):
            series[stem].append(name)
    return [members for members in series.values() if len(members) >= _LEAST_IN_SERIES]


def is_replicate(values: Array, weight: Array) -> bool:
    """Where it is not 0, it is one of a few multiples of a weight that has many values."""
    kept = (values > 0) & (weight > 0)
    if not _keeps_total(values, weight) or kept.sum() < _LEAST_ROWS:
        return False
    has_few_factors = _commonest_share(values[kept] / weight[kept]) > _NEARLY_ALL
    return has_few_factors and _commonest_share(weight[kept]) < 0.5


def _keeps_total(values: Array, weight: Array) -> bool:
    return bool(np.nansum(weight) / 2 < np.nansum(values) < 2 * np.nansum(weight))


def _commonest_share(values: Array) -> float:
    """The share of positive `values` that lie, but for rounding, at the few commonest."""
    left = np.sort(np.log(values))
    for _ in range(_MOST_FACTORS):
        if len(left):
            ends = np.searchsorted(left, left + _ROUNDING)
            first = np.argmax(ends - np.arange(len(left)))
            left = np.delete(left, slice(first, ends[first]))
    return 1 - len(left) / len(values)


def _follows(replicates: pd.DataFrame, weight: pd.Series) -> bool:
    """The mean of a jackknife's replicates is the weight. A bootstrap's only goes with it."""
    mean = pd.Series(replicates.mean(axis=1).to_numpy())
    if np.isclose(mean, weight, rtol=0.25).mean() > _NEARLY_ALL:
        return True
    return bool(min(mean.std(), weight.std()) > 0 and mean.corr(weight) > _CORRELATED)


def _are_factors(series: pd.DataFrame) -> bool:
    """A balanced design's factors average 1 in every row."""
    return bool(series.std().all()) and np.allclose(series.mean(axis=1), 1, rtol=_ROUNDING)
