"""Any query's predictions, in chunks. Each depends on the fit and its own test point alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import joblib
import numpy as np

from dosebands._utils import parallel
from dosebands._utils.arrays import Array, pieces
from dosebands._utils.progress import progress
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit
from dosebands.predict.chunks import MOST_POINTS, people_at_once
from dosebands.predict.flags import UNBOUNDED, has
from dosebands.predict.points import TestPoints

_LEAST_PEOPLE = 100


@dataclass(frozen=True, eq=False)
class Predictions:
    """Flat arrays, by person and then dose. `quantiles` has a column for each level.

    `extra` holds those that are a query's own, such as a standard error.
    """

    estimate: Array
    lower: Array
    upper: Array
    effective_n: Array
    flags: Array
    mean: Array
    quantiles: Array
    extra: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Sequence["Predictions"]) -> "Predictions":
        if len(parts) == 1:
            return parts[0]
        arrays: Any = (
            np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)[:-1]
        )
        extra = {name: np.concatenate([p.extra[name] for p in parts]) for name in parts[0].extra}
        return replace(cls(*arrays), extra=extra)

    def take(self, which: Array) -> "Predictions":
        arrays = {each.name: getattr(self, each.name)[which] for each in fields(self)[:-1]}
        return Predictions(**arrays, extra={name: each[which] for name, each in self.extra.items()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state.setdefault("quantiles", state.pop("fan", None))  # its name in 0.2.0
        vars(self).update({"extra": {}, **state, "flags": state["flags"].astype(np.uint32)})

    @property
    def unbounded(self) -> Array:
        return has(self.flags, UNBOUNDED)


Work = Callable[[TestPoints], Predictions]


def in_pieces(
    fit: Fit, rows: DoseRows, work: Work, n_jobs: int | None
) -> Iterator[tuple[slice, Predictions]]:
    """The answers for some people at a time."""
    if len(rows) <= _LEAST_PEOPLE and rows.shape[1] * len(rows) <= MOST_POINTS:
        yield slice(0, len(rows)), work(TestPoints(fit, rows))
        return
    even = max(math.ceil(len(rows) / joblib.effective_n_jobs(n_jobs)), _LEAST_PEOPLE)
    people = list(pieces(len(rows), min(even, people_at_once(rows))))
    with progress("Predicting", len(rows) if len(people) > 4 else 1) as advance:
        points = [TestPoints(fit, rows[some]) for some in people]
        answers = parallel.run(partial(_afresh, work), points, n_jobs, prefer="threads")
        for some, predictions in zip(people, answers):
            advance(some.stop - some.start)
            yield some, predictions


def _afresh(work: Work, points: TestPoints) -> Predictions:
    """On a copy, so that what is cached for one piece goes when the piece is done."""
    return work(TestPoints(points.fit, points.rows[:]))


def predict_all(fit: Fit, rows: DoseRows, work: Work, n_jobs: int | None) -> Predictions:
    return Predictions.joined([part for _, part in in_pieces(fit, rows, work, n_jobs)])
