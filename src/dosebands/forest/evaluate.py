"""A forest's draws at people and doses."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from dosebands._utils.arrays import Array, pieces
from dosebands.forest.grid import Grid
from dosebands.forest.quantiles import Draws
from dosebands.forest.regions import Regions, find_regions
from dosebands.stored import stored

# People per pass, so that the arrays of one pass stay in the processor's cache.
_PEOPLE = 32
_PEOPLE_FOR_MEAN = 64
_PEOPLE_AS_BITS = 256
# Larger, as threads take turns between NumPy's calls and so want few and long ones.
_PEOPLE_ON_GRID = 512
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(float)


@stored("forest")
@dataclass(frozen=True, eq=False)
class Forest:
    """Draw d is `centre + spread * (the sum of its leaves whose regions hold the question)`.

    Leaves are a compressed sparse matrix of draws by regions. They are rounded to a binary
    lattice on which every sum is exact, so no order of adding can change a result.
    """

    regions: Regions
    leaves: Array
    leaf_regions: Array
    starts: Array
    centre: float
    spread: float

    def __post_init__(self) -> None:
        self._matrix.check_format()  # SciPy trusts its indices, and these may come from a file

    @classmethod
    def from_nodes(
        cls, variable: Array, value: Array, trees: int, dose_column: int, low: float, high: float
    ) -> "Forest":
        """From dbarts' depth-first nodes, for an outcome that ran from `low` to `high`."""
        regions, region, tree = find_regions(variable, value, dose_column)
        starts = np.searchsorted(tree, np.arange(0, tree[-1] + 2, trees))
        leaves = _on_lattice(value[variable < 0], starts)
        return cls(regions, leaves, region.astype(np.int32), starts, (low + high) / 2, high - low)

    @property
    def draws(self) -> int:
        return len(self.starts) - 1

    def averaged(self) -> "Forest":
        """The posterior mean, as a forest of one draw."""
        count = len(self.regions.box)
        starts = np.array([0, count])
        mean = np.bincount(self.leaf_regions, self.leaves, count) / self.draws
        leaves, every = _on_lattice(mean, starts), np.arange(count, dtype=np.int32)
        return Forest(self.regions, leaves, every, starts, self.centre, self.spread)

    def thinned(self, step: int) -> "Forest":
        """Every `step`-th draw."""
        kept = self._matrix[::step]
        return Forest(self.regions, kept.data, kept.indices, kept.indptr, self.centre, self.spread)

    def summarise(
        self, x: Array, dose: Array, statistics: Callable[[Array], Array], count: int
    ) -> Array:
        """Statistics by people, each at one dose.

        `statistics` gets the leaf sums, draws by people, and returns `count` rows.
        """
        result = np.empty((count, len(x)))
        for people, packed in self._holding(x, dose):
            for some, inside in _unpacked(people, packed, _PEOPLE):
                result[:, some] = statistics(self._used[1] @ inside)
        return result

    def quantiles(self, x: Array, dose: Array, levels: Sequence[float], noise: Array) -> Array:
        """Levels by people by doses, over the draws, each with its own value of `noise` added."""
        noise = noise[:, None] / (self.spread or 1.0)
        if dose.shape[1] == 1:
            summaries = self.summarise(
                x, dose, lambda sums: Draws(sums + noise).quantiles(levels), len(levels)
            )
            return self.centre + self.spread * summaries[:, :, None]
        grid, summaries = self._grid(dose[0]), np.empty((len(levels), len(x), dose.shape[1]))
        for people in pieces(len(x), _PEOPLE_ON_GRID):
            insides = (inside for _, inside in self._in_boxes(x[people], _PEOPLE_AS_BITS))
            summaries[:, people] = grid.quantiles(insides, levels, noise)
        return self.centre + self.spread * summaries

    def predict(self, x: Array, dose: Array) -> Array:
        """People by doses, for a forest of one draw."""
        sums = np.empty((len(x), dose.shape[1]))
        if dose.shape[1] == 1:
            leaves = self._used[1].toarray()[0]
            for people, packed in self._holding(x, dose):
                # Summing the leaves by the value of a byte serves eight people in one pass.
                by_byte = np.stack([np.bincount(byte, leaves, 256) for byte in packed.T.copy()])
                sums[people, 0] = (by_byte @ _BITS).ravel()[: people.stop - people.start]
        else:
            grid = self._grid(dose[0])
            for people, inside in self._in_boxes(x, _PEOPLE_FOR_MEAN):
                sums[people] = grid.single_draw(inside)
        return self.centre + self.spread * sums

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        shape = (self.draws, len(self.regions.box))
        return sparse.csr_array((self.leaves, self.leaf_regions, self.starts), shape=shape)

    @cached_property
    def _used(self) -> tuple[Array, sparse.csr_array]:
        """The regions that have a leaf, and the matrix of draws by those."""
        used = np.flatnonzero(np.bincount(self.leaf_regions))
        return used, self._matrix if len(used) == len(self.regions.box) else self._matrix[:, used]

    @cached_property
    def _parts(self) -> tuple[sparse.csr_array, sparse.coo_array]:
        """The leaves that ignore the dose, as draws by boxes, and the others, by regions."""
        every = self._matrix.tocoo()
        moves = (np.isfinite(self.regions.above) | np.isfinite(self.regions.up_to))[every.col]
        place = (every.row[~moves], self.regions.box[every.col[~moves]])
        shape = (self.draws, len(self.regions.tests))
        moving = (every.data[moves], (every.row[moves], every.col[moves]))
        fixed = sparse.csr_array((every.data[~moves], place), shape=shape)
        return fixed, sparse.coo_array(moving, shape=every.shape)

    def _holding(self, x: Array, dose: Array) -> Iterator[tuple[slice, Array]]:
        own = np.broadcast_to(dose[:, 0], len(x))
        for people in pieces(len(x), _PEOPLE_AS_BITS):
            yield people, self.regions.holding(x[people], own[people], self._used[0])

    def _in_boxes(self, x: Array, size: int) -> Iterator[tuple[slice, Array]]:
        for people in pieces(len(x), _PEOPLE_AS_BITS):
            yield from _unpacked(people, self.regions.in_boxes(x[people]), size)

    def _grid(self, doses: Array) -> Grid:
        # The last grid is kept, as chunk after chunk asks for the same one.
        grid = self.__dict__.get("_last_grid")
        if grid is None or not np.array_equal(grid.doses, doses):
            grid = self.__dict__["_last_grid"] = Grid(self.regions, *self._parts, doses)
        return grid

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Caches stay behind when a forest is sent to a worker.
        return Forest, tuple(getattr(self, name) for name in self.__dataclass_fields__)


def _unpacked(people: slice, packed: Array, size: int) -> Iterator[tuple[slice, Array]]:
    """`people`, `size` at a time, a multiple of eight, as columns of zeros and ones."""
    for some in pieces(people.stop - people.start, size):
        bits = np.unpackbits(packed[:, some.start // 8 : math.ceil(some.stop / 8)].ravel())
        inside = bits.reshape(len(packed), -1)[:, : some.stop - some.start].astype(float)
        yield slice(people.start + some.start, people.start + some.stop), inside


def _on_lattice(leaves: Array, starts: Array) -> Array:
    """Round to the finest power of two at which any sum within a draw fits in 53 bits."""
    largest_sum = 2 * np.add.reduceat(np.abs(leaves), starts[:-1]).max()
    unit = 2.0 ** (np.frexp(largest_sum)[1] - 53)
    return np.rint(leaves / unit) * unit
