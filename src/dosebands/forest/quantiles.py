"""Quantiles of a forest's draws, as R's `quantile` (type 7) defines them.

Selecting from thousands of draws is slow, and counting two-byte integers is not. So a search on a
coarse copy finds the few draws near each quantile, and only those are sorted. The copy keeps the
draws' order, so the result is exact. From one dose to the next few draws change, so one search
serves a whole run of doses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dosebands._utils.arrays import Array, pieces
from dosebands._utils.caching import cached

_LEAST_SEARCHED = 30_000
_SELECTED_AT_ONCE = 64
_HALVINGS = 6
# The draws to sort on each side of a quantile: so many, and a share of how far it travels.
_MARGIN, _MARGIN_SHARE = 9, 0.25
_LEAST_ABREAST = 40
# The copy starts within the first, and may drift to the second. A search then fits two bytes.
_COARSE_AT_FIRST, _COARSE_AT_MOST = 10_000, 15_000
_LARGEST = 2**15 - 1


@dataclass(frozen=True, eq=False)
class Turnover:
    """Which values are the draws at each dose of a run.

    `present` is doses by values. The first dose has the first values, and later ones replace them.
    """

    present: Array

    @classmethod
    def of(cls, count: int, replaced: Sequence[Array] = ()) -> "Turnover":
        """For `count` draws, and those that get a new value at each later dose."""
        current, used = np.arange(count), count
        present = np.zeros((1 + len(replaced), count + sum(map(len, replaced))), dtype=bool)
        present[0, :count] = True
        for dose, draws in enumerate(replaced, 1):
            current[draws], used = used + np.arange(len(draws)), used + len(draws)
            present[dose, current] = True
        return cls(present)

    @cached
    def passing(self) -> Array:
        """The values that come or go."""
        return np.flatnonzero(~self.present.all(axis=0))

    @cached
    def _steps(self) -> sparse.csr_array:
        present = self.present[:, self.passing].astype(np.int32)
        return sparse.csr_array(np.diff(present, axis=0, prepend=present[:1]))

    def gained(self, masks: Array) -> Array:
        """For masks of `passing` by people, how many more each picks at a dose than at first."""
        if not len(self.passing):
            return np.zeros((len(masks), len(self.present), masks.shape[2]), dtype=int)
        return np.cumsum([self._steps @ mask for mask in masks], axis=1)


class Draws:
    """Values, draws by people, with `room` for as many later ones."""

    def __init__(self, values: Array, room: int = 0) -> None:
        self._count = len(values)
        self._values = np.pad(values, ((0, room), (0, 0))) if room else values
        self._coarse: _Coarse | None = None

    def put(self, draws: Array, values: Array) -> None:
        self._values[draws] = values
        if self._coarse is not None and len(draws) and not self._coarse.put(draws, values):
            self._coarse = None

    def quantiles(self, levels: Sequence[float]) -> Array:
        """Levels by people."""
        return self.along(levels, self._values[:0], Turnover.of(self._count))[:, 0]

    def along(self, levels: Sequence[float], later: Array, turnover: Turnover) -> Array:
        """Levels by doses by people, as the `later` values come in. They are not kept."""
        count, values = self._count, self._values[: self._count + len(later)]
        values[count:] = later
        position = (count - 1) * np.asarray(levels)
        ranks = np.minimum(position.astype(int), count - 2)
        distinct = np.array(sorted(set(ranks.tolist())))
        if values.size * len(turnover.present) < _LEAST_SEARCHED:
            order_statistics = np.empty((2, len(distinct), len(turnover.present), values.shape[1]))
            missed = np.ones(order_statistics.shape[1:], dtype=bool)
        else:
            self._coarse = self._coarse or _Coarse(values[:count])
            near, ahead = _near(values, turnover, distinct, self._coarse)
            order_statistics, missed = _picked(values, turnover, near, ahead, self._coarse.scale)
        for number, rank in enumerate(distinct):
            order_statistics[:, number, missed[number]] = _selected(
                values, turnover, missed[number], rank
            )
        below, above = order_statistics[:, distinct.searchsorted(ranks)]
        return below + (position - ranks)[:, None, None] * (above - below)


class _Coarse:
    """Values as small integers, with several draws abreast so that NumPy's inner loops are long."""

    def __init__(self, values: Array) -> None:
        count, people = values.shape
        # At most 255 rows, so that a byte can count them.
        self.abreast = max(_LEAST_ABREAST, math.ceil(count / 255))
        self.scale = _COARSE_AT_FIRST / max(values.max(), -values.min(), 1e-100)
        self._padded = np.full((count + -count % self.abreast, people), _LARGEST, dtype=np.int16)
        self.draws = self._padded[:count]
        np.multiply(values, self.scale, out=self.draws, casting="unsafe")

    def put(self, draws: Array, values: Array) -> bool:
        """False if the values have outgrown the scale."""
        if max(values.max(), -values.min()) > _COARSE_AT_MOST / self.scale:
            return False
        self.draws[draws] = (values * self.scale).astype(np.int16)
        return True

    def under(self, edges: Array) -> Array:
        """For each row of `edges`, whether each value lies under its person's."""
        abreast = edges[:, None].repeat(self.abreast, axis=1).reshape(len(edges), 1, -1)
        return self._padded.reshape(-1, abreast.shape[2]) < abreast

    def count(self, masks: Array) -> Array:
        """How many each mask from `under` picks for each person."""
        counts = np.add.reduce(masks.view(np.uint8), axis=1, dtype=np.uint8)
        return np.add.reduce(counts.reshape(len(masks), self.abreast, -1), axis=1, dtype=np.int32)

    def locate(self, ranks: Array) -> tuple[Array, Array, Array]:
        """Ranks by people: an edge just under each, the draws under it, and their usual gap."""
        least, most = self.draws.min(axis=0), self.draws.max(axis=0)
        step, low = ((most - least) >> _HALVINGS) + 1, np.tile(least, (len(ranks), 1))
        under, over = np.zeros(low.shape, dtype=int), np.full(low.shape, len(self.draws))
        for halving in reversed(range(_HALVINGS)):
            edge = low + (step << halving)
            count = self.count(self.under(edge))
            short = count <= ranks[:, None]
            low = np.where(short, edge, low)
            under, over = np.where(short, count, under), np.where(short, over, count)
        return low, under, step / (over - under)


def _two_bytes(values: Array) -> Array:
    return np.clip(values, -_LARGEST, _LARGEST).astype(np.int16)


def _near(values: Array, turnover: Turnover, ranks: Array, coarse: _Coarse) -> tuple[Array, Array]:
    """The values near each rank, and at each dose how many of those present come before it.

    They are ranks by values by people, and ranks by doses by people.
    """
    count, people = coarse.draws.shape
    passing = _two_bytes(values[turnover.passing] * coarse.scale)
    start, before, gap = coarse.locate(ranks)
    ahead = (ranks[:, None] - before)[:, None] - turnover.gained(passing < start[:, None])
    least, most = ahead.min(axis=1) + 1, ahead.max(axis=1) + 1
    margin = _MARGIN + _MARGIN_SHARE * (most - least)
    low = _two_bytes(start + gap * (least - margin))
    high = _two_bytes(start + gap * (most + margin) + 1)
    under, passing_under = coarse.under(low), passing < low[:, None]
    near = np.empty((len(ranks), len(values), people), dtype=bool)
    near[:, :count] = (coarse.under(high) > under).reshape(len(ranks), -1, people)[:, :count]
    near[:, turnover.passing] = (passing < high[:, None]) > passing_under
    return near, (ranks[:, None] - coarse.count(under))[:, None] - turnover.gained(passing_under)


def _picked(
    values: Array, turnover: Turnover, near: Array, ahead: Array, scale: float
) -> tuple[Array, Array]:
    """The values at each rank and at the next, and where either was not among those `near`."""
    ranks, doses, people = ahead.shape
    which, place = np.divmod(np.flatnonzero(near), values.size)
    if not len(place):
        return np.empty((2, *ahead.shape)), np.ones(ahead.shape, dtype=bool)
    row, person = np.divmod(place, people)
    group = (which * people + person).astype(np.min_scalar_type(ranks * people))
    candidates = values.take(place)
    # Small integers sort fast, and leave little for the exact sort, which is by group and value.
    order = np.lexsort([_two_bytes(candidates * scale), group])
    order = order[(group + 1j * candidates)[order].argsort(kind="stable")]
    # Dose after dose, those present lie end to end: each rank's and person's, from the least.
    listed = np.flatnonzero(turnover.present.take(row[order], axis=1))
    starts = np.append(0, np.bincount(group, minlength=ranks * people).cumsum())
    edges = listed.searchsorted(starts + len(order) * np.arange(doses)[:, None])
    first, stop = (
        each.reshape(doses, ranks, people).swapaxes(0, 1) for each in (edges[:, :-1], edges[:, 1:])
    )
    chosen = listed.take([first + ahead, first + ahead + 1], mode="clip") % len(order)
    return candidates[order[chosen]], (ahead < 0) | (first + ahead + 1 >= stop)


def _selected(values: Array, turnover: Turnover, wanted: Array, rank: int) -> Array:
    """The values at the rank and at the next, for the `wanted` among doses by people."""
    (dose, person), order_statistics = np.nonzero(wanted), np.empty((2, wanted.sum()))
    for some in pieces(len(dose), _SELECTED_AT_ONCE):
        rows = np.where(turnover.present[dose[some]], values.T[person[some]], np.inf)
        rows.partition(rank, axis=1)
        order_statistics[:, some] = rows[:, rank], rows[:, rank + 1 :].min(axis=1)
    return order_statistics
