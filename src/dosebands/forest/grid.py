"""A forest along sorted doses: for one person, a start and then a step at each dose."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy import sparse

from dosebands._utils.arrays import Array, pieces
from dosebands.forest.quantiles import Draws, Turnover
from dosebands.forest.regions import Regions

# A run ends before this share of the draws has stepped, as its quantiles would travel too far.
_STEPS_IN_RUN = 1 / 8


@dataclass(frozen=True, eq=False)
class _Run:
    """Neighbouring cells, between which few draws step.

    From the last run's first cell to this one's, the draws that `moved` take their `step`. From
    there, each of the `later` draws takes its row of `later_steps`, to give a value of `turnover`.
    """

    moved: Array
    step: sparse.csr_array
    later: Array
    later_steps: sparse.csr_array
    turnover: Turnover

    @classmethod
    def of(cls, first: sparse.csr_array, others: Sequence[sparse.csr_array]) -> "_Run":
        moved, stepping = _stepping(first), [_stepping(each) for each in others]
        steps = [so_far[draws] for so_far, draws in zip(accumulate(others), stepping)]
        return cls(
            moved,
            first[moved],
            np.concatenate([moved[:0], *stepping]),
            sparse.csr_array(sparse.vstack([first[moved[:0]], *steps])),
            Turnover.of(first.shape[0], stepping),
        )


def _stepping(cell: sparse.csr_array) -> Array:
    return np.flatnonzero(np.diff(cell.indptr))


class Grid:
    """`fixed` is the leaves that ignore the dose, by boxes, and `moving` the others, by regions."""

    def __init__(
        self, regions: Regions, fixed: sparse.csr_array, moving: sparse.coo_array, doses: Array
    ) -> None:
        self.doses, self.fixed, self.draws = doses.copy(), fixed, fixed.shape[0]
        # Doses between the same two cuts are one cell to the forest.
        cuts = regions.dose_cuts[0]
        cells, self.cell = np.unique(np.searchsorted(cuts, doses), return_inverse=True)
        enter, leave = (
            np.searchsorted(cuts[cells], end, side="right")[moving.col]
            for end in (regions.above, regions.up_to)
        )
        self.boxes, box = np.unique(regions.box[moving.col], return_inverse=True)
        row = np.concatenate([enter, leave]) * self.draws + np.tile(moving.row, 2)
        entries = (np.concatenate([moving.data, -moving.data]), (row, np.tile(box, 2)))
        shape = ((len(cells) + 1) * self.draws, len(self.boxes))
        self.steps = sparse.csr_array(entries, shape=shape)
        self._room = int(self.draws * _STEPS_IN_RUN)

    def single_draw(self, inside: Array) -> Array:
        """People by doses, from boxes by people."""
        sums = self.fixed @ inside + np.cumsum(self.steps @ inside[self.boxes], axis=0)
        return sums[self.cell].T

    def quantiles(self, insides: Iterable[Array], levels: Sequence[float], noise: Array) -> Array:
        """Levels by people by doses, from boxes by some of the people at a time."""
        parts = [(self.fixed @ inside, inside[self.boxes]) for inside in insides]
        sums, moving = (np.hstack(each) for each in zip(*parts))
        draws, by_level = Draws(sums + noise, self._room), []
        for run in self._runs:
            sums[run.moved] = stepped = sums[run.moved] + run.step @ moving
            draws.put(run.moved, stepped + noise[run.moved])
            later = sums[run.later] + run.later_steps @ moving + noise[run.later]
            by_level.append(draws.along(levels, later, run.turnover))
        return np.concatenate(by_level, axis=1)[:, self.cell].swapaxes(1, 2)

    @cached_property
    def _runs(self) -> list[_Run]:
        cells = [self.steps[rows] for rows in pieces(self.steps.shape[0] - self.draws, self.draws)]
        runs, first, others, left = [], cells[0], list[sparse.csr_array](), self._room
        for cell in cells[1:]:
            left -= len(_stepping(cell))
            if left < 0:
                runs.append(_Run.of(first, others))
                first, others, left = sum(others, cell), [], self._room
            else:
                others.append(cell)
        return [*runs, _Run.of(first, others)]
