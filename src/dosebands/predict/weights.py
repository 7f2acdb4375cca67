"""The calibration weights that questions see, a block at a time so that memory stays linear."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dosebands.arrays import Array, effective_size, pieces
from dosebands.conformal.quantile import first_reaching, needed_weight
from dosebands.data.schema import Rows
from dosebands.fit.fitted import Fit

# Weights held at once. Few enough to stay in the processor's cache.
_BLOCK = 1 << 17

# Smaller weights are nothing beside the largest, and denormal numbers are slow.
_LOG_NEGLIGIBLE = -300.0


@dataclass(frozen=True, eq=False)
class Block:
    """Question `questions[i]`, counted flat, sees `weights[which[i]]` and weighs `own[i]`.

    The weights are those of the calibration rows in `span`, which is one group.
    """

    questions: Array
    span: slice
    weights: Array
    which: Array
    own: Array

    @cached_property
    def cumulative(self) -> Array:
        return np.cumsum(self.weights, axis=1)

    @property
    def total(self) -> Array:
        return self.cumulative[self.which, -1]

    @property
    def effective_n(self) -> Array:
        return effective_size(self.weights)[self.which]

    def rank(self, level: float) -> Array:
        """Each cutoff's place in the group. One past the end means unbounded."""
        needed = needed_weight(self.total, self.own, level)
        return first_reaching(self.cumulative, self.which, needed)


def blocks(fit: Fit, rows: Rows) -> Iterator[Block]:
    """Every question once, except those whose group has no calibration row."""
    calibration, assignment = fit.calibration, fit.weighting.assignment
    log_own = fit.weighting.log_own(rows).ravel()
    centres, key = np.unique(assignment.centre(rows.dose), return_inverse=True)
    key = rows.spread(key.reshape(rows.dose.shape)).ravel()
    group = rows.spread(rows.group[:, None]).ravel()
    for code in np.intersect1d(rows.group, calibration.group):
        span = slice(*np.searchsorted(calibration.group, [code, code + 1]))
        questions = np.flatnonzero(group == code)
        questions = questions[np.argsort(key[questions], kind="stable")]
        used, starts, which = np.unique(key[questions], return_index=True, return_inverse=True)
        starts = np.append(starts, len(questions))
        for some in pieces(len(used), _BLOCK // (span.stop - span.start)):
            logs = assignment.log_kernel(centres[used[some], None], calibration.dose[None, span])
            logs += calibration.log_weight[span]
            weights, shift = _from_logs(logs)
            asked = slice(starts[some.start], starts[some.stop])
            row = which[asked] - some.start
            with np.errstate(over="ignore"):
                own = np.exp(log_own[questions[asked]] - shift[row])
            yield Block(questions[asked], span, weights, row, own)


def _from_logs(logs: Array) -> tuple[Array, Array]:
    """Each row's weights with the largest at 1, in place, and the log of that largest."""
    top = logs.max(axis=1)
    shift = np.where(np.isfinite(top), top, 0.0)
    logs -= shift[:, None]
    weights = np.exp(np.maximum(logs, _LOG_NEGLIGIBLE, out=logs), out=logs)
    weights[np.isneginf(top)] = 0.0
    return weights, shift
