"""What an assignment must offer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.gps.base import FittedGps

NO_MASSES = np.zeros(0)


@dataclass(frozen=True, eq=False)
class FittedAssignment:
    """h as a fixed density times a kernel that follows the dose asked about. Each defaults to 1."""

    description: str

    follows_question: ClassVar[bool] = False
    restricts: ClassVar[bool] = False

    def log_density(self, rows: DoseRows) -> Array:
        """log h(t | x) on the model's dose scale, broadcastable to people by doses."""
        return np.zeros((1, 1))

    def centre(self, dose: Array) -> Array:
        """A key for each dose asked about. Questions with one key share their weights."""
        return np.zeros(dose.shape)

    def log_kernel(self, centre: Array, dose: Array) -> Array:
        """A new array: the log kernel at `dose` for the questions with this `centre`."""
        return np.zeros(np.broadcast_shapes(centre.shape, dose.shape))

    def log_kernel_on(self, dose: Array) -> Callable[[Array], Array]:
        """`log_kernel` as a function of the centre, for doses that many centres will weigh."""
        return lambda centre: self.log_kernel(centre, dose)

    def log_peak(self, dose: Array) -> Array:
        """The log height of a kernel centred on `dose` if it had area 1, or -inf if unknown."""
        return np.full(dose.shape, -np.inf)

    def supports(self, rows: DoseRows, log_gps: Array) -> Array:
        """Where h is not cut off for want of data, broadcastable to people by doses."""
        return np.ones((1, 1), dtype=bool)

    def log_pooled(self, dose: Array) -> Array | None:
        """The log of a kernel that all questions may share, if this assignment allows that."""
        return None

    def every_centre(self) -> Array | None:
        """All that `centre` can give, sorted, if they are few enough to tabulate."""
        return None


@runtime_checkable
class Assignment(Protocol):
    """An unfitted, frozen assignment specification."""

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        """Fit on training rows. No outcome is passed in."""


def require_numbers(spec: object, rows: DoseRows) -> None:
    if rows.schema.dose.levels is not None:
        raise InputError(
            f"{type(spec).__name__} needs doses that are numbers, and these are named classes. "
            "Use Local(), Marginal() or Probabilities({...})."
        )


def require_density(spec: object, gps: FittedGps) -> None:
    if len(gps.masses):
        raise InputError(
            f"{type(spec).__name__} needs a dose without point masses, and the GPS is "
            f"{gps.description}. Use Local(), Marginal(), Probabilities({{...}}) or Conditional()."
        )
