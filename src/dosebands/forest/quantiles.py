"""Quantiles of a forest's draws, as R's `quantile` (type 7) defines them.

Selecting from thousands of draws is slow, and counting two-byte integers is not. So a search on a
coarse copy finds the few draws near each quantile, and only those are sorted. The copy keeps the
draws' order, so the result is exact.
"""

from collections.abc import Sequence

import numpy as np

from dosebands._utils.arrays import Array

_LEAST_SEARCHED = 30_000
_HALVINGS = 9
# After a step that moves under this share of the draws, a quantile is sought where it last lay.
_FEW, _HALVINGS_AGAIN = 0.04, 4
_LEAST_ABREAST = 40
# The copy starts within the first, and may drift to the second. A search then fits two bytes.
_COARSE_AT_FIRST, _COARSE_AT_MOST = 10_000, 15_000


class Draws:
    """Values, draws by people. From one dose to the next, few draws change."""

    def __init__(self, values: Array) -> None:
        self._values = values
        self._coarse: _Coarse | None = None

    def put(self, draws: Array, values: Array) -> None:
        self._values[draws] = values
        if self._coarse is not None and len(draws) and not self._coarse.put(draws, values):
            self._coarse = None

    def quantiles(self, levels: Sequence[float]) -> Array:
        """Levels by people."""
        values = self._values
        position = (len(values) - 1) * np.asarray(levels)
        ranks = np.minimum(position.astype(int), len(values) - 2)
        distinct = np.array(sorted(set(ranks.tolist())))
        if values.size < _LEAST_SEARCHED:
            found = _selected(values, distinct)
        else:
            self._coarse = self._coarse or _Coarse(values)
            found = _searched(values, distinct, self._coarse)
        below, above = found[:, distinct.searchsorted(ranks)]
        return below + (position - ranks)[:, None] * (above - below)


class _Coarse:
    """Values as small integers, with several draws abreast so that NumPy's inner loops are long."""

    def __init__(self, values: Array) -> None:
        count, people = values.shape
        # At most 255 rows, so that a byte can count them.
        self.abreast = max(_LEAST_ABREAST, -(-count // 255))
        self.scale = _COARSE_AT_FIRST / max(values.max(), -values.min(), 1e-300)
        self.whole = np.full((count + -count % self.abreast, people), 2**15 - 1, dtype=np.int16)
        self.whole[:count] = values * self.scale
        self.least, self.most = self.whole[:count].min(axis=0), self.whole[:count].max(axis=0)
        self.last: Array | None = None

    def put(self, draws: Array, values: Array) -> bool:
        """False if the values have outgrown the scale."""
        if np.abs(values).max() > _COARSE_AT_MOST / self.scale:
            return False
        self.whole[draws] = coarse = (values * self.scale).astype(np.int16)
        np.minimum(self.least, coarse.min(axis=0), out=self.least)
        np.maximum(self.most, coarse.max(axis=0), out=self.most)
        if len(draws) > _FEW * len(self.whole):
            self.last = None
        return True

    def under(self, edges: Array) -> Array:
        """For each row of `edges`, whether each value lies under its person's."""
        abreast = edges[:, None].repeat(self.abreast, axis=1).reshape(len(edges), 1, -1)
        return self.whole.reshape(-1, abreast.shape[2]) < abreast

    def count(self, masks: Array) -> Array:
        """How many each mask from `under` picks for each person."""
        counts = np.add.reduce(masks.view(np.uint8), axis=1, dtype=np.uint8)
        return np.add.reduce(counts.reshape(len(masks), self.abreast, -1), axis=1, dtype=np.int32)

    def bracket(self, ranks: Array) -> tuple[Array, Array]:
        """Edges, ranks by people, that nearly always have the rank and the next between them."""
        step = ((self.most - self.least) >> _HALVINGS) + 1
        low, halvings = np.tile(self.least, (len(ranks), 1)), _HALVINGS
        if self.last is not None and self.last.shape == low.shape:
            low, halvings = self.last - (step << _HALVINGS_AGAIN - 1), _HALVINGS_AGAIN
        for halving in reversed(range(halvings)):
            edge = low + (step << halving)
            low = np.where(self.count(self.under(edge)) <= ranks[:, None], edge, low)
        self.last = low
        return low, low + 2 * step


def _selected(values: Array, ranks: Array) -> Array:
    """The values at each rank and at the next, counted from the least: 2 by ranks by people."""
    rows, found = values.T.copy(), np.empty((2, len(ranks), values.shape[1]))
    for number, rank in enumerate(ranks):
        rows.partition(rank, axis=1)
        found[:, number] = rows[:, rank], rows[:, rank + 1 :].min(axis=1)
    return found


def _searched(values: Array, ranks: Array, coarse: _Coarse) -> Array:
    """The same as `_selected`."""
    low, high = coarse.bracket(ranks)
    under = coarse.under(low)
    near, sizes = _sorted_where(values, coarse.under(high) > under)
    inside = ranks[:, None] - coarse.count(under)
    places = np.clip(inside[:, :, None] + [0, 1], 0, near.shape[2] - 1)
    found = np.take_along_axis(near, places, axis=2).transpose(2, 0, 1)
    missed = ((inside < 0) | (inside + 1 >= sizes)).any(axis=0)
    if missed.any():
        found[:, :, missed] = _selected(values[:, missed], ranks)
    return found


def _sorted_where(values: Array, masks: Array) -> tuple[Array, Array]:
    """For each mask and person, the values picked, in order and padded; and how many they are."""
    (which, place), people = np.divmod(np.flatnonzero(masks), masks[0].size), values.shape[1]
    groups = len(masks) * people
    group = (which * people + place % people).astype(np.min_scalar_type(groups))
    sizes = np.bincount(group, minlength=groups).reshape(-1, people)
    near = np.full((*sizes.shape, sizes.max(initial=1)), np.inf)
    picked = values.take(place[group.argsort(kind="stable")])
    near[np.arange(near.shape[2]) < sizes[:, :, None]] = picked
    near.sort()
    return near, sizes
