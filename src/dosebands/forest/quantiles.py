"""Quantiles of a forest's draws, as R's `quantile` (type 7) defines them."""

from collections.abc import Sequence

import numpy as np

from dosebands.arrays import Array


def row_quantiles(values: Array, levels: Sequence[float]) -> Array:
    """Levels by rows. Reorders each row of `values` in place."""
    count, found, start = values.shape[1], {}, 0
    for level in sorted(set(levels)):
        position = (count - 1) * level
        low = min(int(position), count - 2)
        # One split at a time, each on what the last one left, is NumPy's fast path.
        if low >= start:
            values[:, start:].partition(low - start, axis=1)
            start = low + 1
        below, above = values[:, low], values[:, low + 1 :].min(axis=1)
        found[level] = below + (position - low) * (above - below)
    return np.stack([found[level] for level in levels])
