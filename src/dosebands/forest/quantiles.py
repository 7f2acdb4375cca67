"""Quantiles of a forest's draws, as R's `quantile` (type 7) defines them."""

from collections.abc import Sequence

import numpy as np

from dosebands.arrays import Array

_LEAST_SIFTED = 500
_TAIL = 0.15
_MARGIN = 0.13


def row_quantiles(
    values: Array, levels: Sequence[float], last: dict[float, Array] | None = None
) -> Array:
    """Levels by rows. May reorder each row of `values` in place.

    `last` keeps where each quantile lay, in standard deviations, as a guess for the next call.
    """
    count, found, last = values.shape[1], {}, {} if last is None else last
    mean, sd = _moments(values)
    for level in set(levels):
        position, upper = (count - 1) * level, level > 0.5
        low = min(int(position), count - 2)
        sifted = count >= _LEAST_SIFTED and not _TAIL < level < 1 - _TAIL
        if sifted and len(last.get(level, ())) == len(values):
            edge = mean + (last[level] + (-_MARGIN if upper else _MARGIN)) * sd
            below, above = _in_tail(values, low, edge[:, None], upper)
        else:
            below, above = _pair(values, low)
        found[level] = below + (position - low) * (above - below)
        last[level] = (below - mean) / sd
    return np.stack([found[level] for level in levels])


def _pair(values: Array, rank: int) -> Array:
    """Each row's values at `rank` and at the next, counted from the least."""
    values.partition(rank, axis=1)
    return np.stack([values[:, rank], values[:, rank + 1 :].min(axis=1)])


def _moments(values: Array) -> tuple[Array, Array]:
    mean = np.einsum("ij->i", values) / values.shape[1]
    squares = np.einsum("ij,ij->i", values, values) / values.shape[1]
    return mean, np.sqrt(np.maximum(squares - mean**2, 1e-200))


def _in_tail(values: Array, rank: int, edge: Array, upper: bool) -> Array:
    """`_pair`, from the few values past `edge`. A bad guess at that only costs time."""
    rows, count = values.shape
    past = np.flatnonzero(values >= edge if upper else values <= edge)
    sizes = np.diff(np.searchsorted(past, np.arange(rows + 1) * count))
    needed = count - rank if upper else rank + 2
    width = max(needed, sizes.max())
    tail = np.full((rows, width), -np.inf if upper else np.inf)
    tail[np.arange(width) < sizes[:, None]] = values.take(past)
    found, missed = _pair(tail, rank - (count - width) * upper), sizes < needed
    if missed.any():
        found[:, missed] = _pair(values[missed], rank)
    return found
