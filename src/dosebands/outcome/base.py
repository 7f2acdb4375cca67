"""What an outcome model must offer."""

from dataclasses import dataclass, field
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from dosebands.arrays import Array
from dosebands.data.scales import Scale
from dosebands.data.schema import Rows


@dataclass(frozen=True, eq=False)
class Task:
    """What to learn: `y` is already on `scale`. A one-sided band gives its level twice.

    With `binary`, `y` is 0 or 1 and the estimate should be the chance of a 1.
    """

    y: Array
    scale: Scale
    levels: tuple[float, ...]
    seed: int
    threads: int
    binary: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedOutcome:
    """A fitted outcome model. `sigma` is a sampler's trace, chains by draws, if it has one."""

    description: str
    notes: tuple[str, ...] = ()
    sigma: Array = field(default_factory=lambda: np.zeros((0, 0)))

    has_units: ClassVar[bool] = False

    def predict(self, rows: Rows) -> Array:
        """The estimate, low quantile and high quantile: 3 by people by doses.

        A model of the mean gives the mean three times.
        """
        raise NotImplementedError

    def with_units(self, rows: Rows) -> Array:
        """`predict`, and then the units of a score below and above: 5 by people by doses.

        A model that `has_units` measures a miss against the person's own spread on that side.
        """
        return np.concatenate([self.predict(rows), np.ones((2, *rows.shape))])


@runtime_checkable
class OutcomeModel(Protocol):
    """An unfitted, frozen outcome model."""

    def fit(self, rows: Rows, task: Task) -> FittedOutcome:
        """Fit on training rows."""

    def trial(self) -> "OutcomeModel | None":
        """A quick version for comparing outcome scales, or None if there is nothing to choose."""
