"""What stands in for a missing covariate, and how far the covariates range."""

from dataclasses import replace

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.schema import MANY_ROWS, MISSING, DoseRows, Schema


def with_fills(rows: DoseRows) -> Schema:
    """The median or the commonest category of `rows`, and a missing-value indicator for each."""
    schema, absent = rows.schema, np.isnan(rows.values)
    fills = tuple(
        _usual(values[~is_absent], each.levels is not None)
        for each, values, is_absent in zip(schema.covariates, rows.values.T, absent.T)
    )
    marks = tuple((int(number), MISSING) for number in np.flatnonzero(absent.any(axis=0)))
    return replace(schema, fills=fills, encoded=schema.encoded + marks)


def _usual(values: Array, categories: bool) -> float:
    if not len(values):
        return 0.0
    return float(np.bincount(values.astype(int)).argmax() if categories else np.median(values))


def ranges(rows: DoseRows) -> tuple[tuple[float, float], ...]:
    values = rows.schema.filled(rows.values)
    return tuple(zip(values.min(axis=0).tolist(), values.max(axis=0).tolist()))


def far_outside(rows: DoseRows) -> Array:
    """Whether a person has a covariate more than a quarter of its range past those seen."""
    if not rows.schema.seen:
        return np.zeros(len(rows), dtype=bool)
    low, high = np.transpose(rows.schema.seen)
    margin = (high - low) / 4
    return ((rows.values < low - margin) | (rows.values > high + margin)).any(axis=1)


def filled_note(rows: DoseRows) -> list[str]:
    absent = np.isnan(rows.values)
    counts = [f"{name}: {n:,}" for name, n in zip(rows.schema.names, absent.sum(axis=0)) if n]
    if not counts:
        return []
    return [
        f"Filled in and marked as missing: {absent.sum():,} values in {absent.any(axis=1).sum():,} "
        f"rows ({', '.join(counts)})."
    ]


def rare_patterns(rows: DoseRows) -> tuple[tuple[int, int], ...]:
    """The categories and missing values that under ten rows show, in a study of 100 or more."""
    likely = np.flatnonzero(np.isin(rows.x[:100], (0, 1)).all(axis=0) & (len(rows) >= 100))
    two_valued = [j for j in likely if np.isin(rows.x[:, j], (0, 1)).all()]
    return tuple((int(j), v) for j in two_valued for v in (0, 1) if (rows.x[:, j] == v).sum() < 10)


def has_rare_pattern(rows: DoseRows) -> Array:
    column, value = np.array(rows.schema.rare, dtype=int).reshape(-1, 2).T
    return (rows.x[:, column] == value).any(axis=1)


def typical(rows: DoseRows) -> tuple[float, ...]:
    """Each covariate's commonest category, or a short number near its median."""
    typical_values = []
    for each, values in zip(rows.schema.covariates, rows.values[:MANY_ROWS].T):
        values = np.sort(values[~np.isnan(values)])
        middle = (
            values[len(values) // 2] if len(values) and not each.levels else _usual(values, True)
        )
        digits = (
            2 - int(np.floor(np.log10(np.ptp(values)))) if len(values) and np.ptp(values) else 9
        )
        typical_values.append(float(middle if middle % 1 == 0 else round(middle, digits)))
    return tuple(typical_values)
