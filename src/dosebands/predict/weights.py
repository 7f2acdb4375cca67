"""The calibration weights that points see, a block at a time so that memory stays linear."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from dosebands._utils.arrays import Array, effective_size, pieces
from dosebands._utils.caching import cached
from dosebands.conformal.merging import SortedScores
from dosebands.conformal.quantile import first_reaching, target_mass
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit

T = TypeVar("T")

# Weights held at once. Few enough to stay in the processor's cache.
_BLOCK = 1 << 18
# A kernel with few centres has all its weights worked out once, if they are at most so many.
_TABLE = 1 << 24

# Smaller weights are nothing beside the largest, and denormal numbers are slow.
_LOG_NEGLIGIBLE = -300.0

# Kept beside each fit rather than in it, so that they are never saved or sent to a worker.
_tables: WeakKeyDictionary[Fit, dict[int, "CalibrationWeights"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class CalibrationWeights:
    """Centres by the calibration rows in `span`, which is one group, over exp(`shift`).

    `cluster_share` is the weight of the rest of a new cluster, as a share of the whole.
    """

    span: slice
    values: Array
    shift: Array
    cluster_share: float
    clusters: float
    efficiency: float = 1.0
    _derived: dict[str, Any] = field(default_factory=dict)

    @cached
    def cumulative(self) -> Array:
        return np.cumsum(self.values, axis=1)

    @cached
    def total(self) -> Array:
        return self.values.sum(axis=1)

    @cached
    def effective_n(self) -> Array:
        return self.efficiency * effective_size(self.values)

    def derived(self, name: str, make: Callable[[], T]) -> T:
        if name not in self._derived:
            self._derived[name] = make()
        return self._derived[name]

    def sorted_scores(self, name: str, score: Array, fold: Array, folds: int) -> SortedScores:
        span = self.span
        return self.derived(
            name, lambda: SortedScores.of(score[span], fold[span], folds, self.values)
        )


@dataclass(frozen=True, eq=False)
class WeightBlock:
    """Test point `points[i]` has kernel centre `which[i]` and `test_weight[i]`."""

    points: Array
    weights: CalibrationWeights
    which: Array
    test_weight: Array

    @property
    def span(self) -> slice:
        return self.weights.span

    @property
    def total(self) -> Array:
        return self.weights.total[self.which]

    def target_mass(self, level: float) -> Array:
        return target_mass(self.total, self.test_weight, level)

    def rank(self, level: float) -> Array:
        """Each cutoff's place among the group's scores. One past the end means unbounded."""
        return first_reaching(self.weights.cumulative, self.which, self.target_mass(level))


def blocks(fit: Fit, rows: DoseRows, log_test_weight: Array, asked: Array) -> Iterator[WeightBlock]:
    """Each test point that is `asked` once, except those whose group has no calibration row."""
    calibration, assignment = fit.calibration, fit.weighting.assignment
    centres, key = assignment.every_centre(), assignment.centre(rows.dose)
    whole = centres is not None and len(centres) * len(calibration.score) <= _TABLE
    centres = centres if centres is not None and whole else np.unique(key)
    key = rows.spread(np.searchsorted(centres, key)).ravel()
    group, log_test_weight = rows.spread(rows.group[:, None]).ravel(), log_test_weight.ravel()

    def block(points: Array, weights: CalibrationWeights, which: Array) -> WeightBlock:
        return weight_block(points, weights, which, log_test_weight[points])

    for code in np.unique(rows.group):
        span = slice(*np.searchsorted(calibration.group, [code, code + 1]))
        points = np.flatnonzero((group == code) & asked.ravel())
        if span.start == span.stop or not len(points):
            continue
        if whole:
            table = _tables.setdefault(fit, {})
            if code not in table:
                table[code] = _kernel_weights(fit, span)(centres)
            yield block(points, table[code], key[points])
            continue
        points = points[np.argsort(key[points], kind="stable")]
        used, starts, which = np.unique(key[points], return_index=True, return_inverse=True)
        starts, weights_at = np.append(starts, len(points)), _kernel_weights(fit, span)
        for some in pieces(len(used), max(4, _BLOCK // (span.stop - span.start))):
            these = slice(starts[some.start], starts[some.stop])
            weights = weights_at(centres[used[some]])
            yield block(points[these], weights, which[these] - some.start)


def pooled(fit: Fit, block: WeightBlock, log_test_weight: Array) -> WeightBlock:
    """The block under the kernel that all doses share. What the narrow one refuses is refused."""
    table, span = _tables.setdefault(fit, {}), block.span
    if (key := -1 - span.start) not in table:
        log_kernel = fit.weighting.assignment.log_pooled(fit.calibration.dose[None, span])
        table[key] = under_kernel(fit, span, np.array(log_kernel))
    refused = block.target_mass(fit.settings.confidence_level) > block.total
    logs = np.where(refused, np.inf, log_test_weight[block.points])
    return weight_block(block.points, table[key], np.zeros_like(block.which), logs)


def weight_block(
    points: Array, weights: CalibrationWeights, which: Array, log_test_weight: Array
) -> WeightBlock:
    with np.errstate(over="ignore"):
        own = np.exp(log_test_weight - weights.shift[which])
    return WeightBlock(points, weights, which, own + weights.cluster_share * weights.total[which])


def _kernel_weights(fit: Fit, span: slice) -> Callable[[Array], CalibrationWeights]:
    log_kernel = fit.weighting.assignment.log_kernel_on(fit.calibration.dose[None, span])
    return lambda centres: under_kernel(fit, span, log_kernel(centres[:, None]))


def under_kernel(fit: Fit, span: slice, logs: Array) -> CalibrationWeights:
    """The weights of one group's rows under log kernels, centres by rows, which are overwritten."""
    calibration = fit.calibration
    logs += calibration.log_weight[span]
    top = logs.max(axis=1)
    shift = np.where(np.isfinite(top), top, 0.0)
    logs -= shift[:, None]
    values = np.exp(np.maximum(logs, _LOG_NEGLIGIBLE, out=logs), out=logs)
    values[np.isneginf(top)] = 0.0
    efficiency = calibration.efficiency or 1.0
    if calibration.cluster is None:
        return CalibrationWeights(span, values, shift, 0.0, np.inf, efficiency)
    # A new row brings its cluster, whose other rows weigh as an average cluster's others do.
    sizes = np.unique(calibration.cluster[span], return_counts=True)[1]
    return CalibrationWeights(
        span, values, shift, float(1 - np.mean(1 / sizes)) / len(sizes), len(sizes), efficiency
    )
