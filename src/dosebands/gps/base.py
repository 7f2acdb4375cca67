"""What a GPS model must offer."""

from dataclasses import dataclass, field
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.gps.stack import Stack


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedGps:
    """A fitted GPS. It holds arrays only, never an R object.

    `sd` is the dose's residual standard deviation on the model's scale. At `masses`, in the
    data's units, it gives probabilities; elsewhere, if it is `continuous`, a density. `rank_sd`
    is the residual standard deviation on the rank scale, if the model knows it.
    """

    description: str
    sd: float
    offset: float = 0.0
    masses: Array = field(default_factory=lambda: np.zeros(0))
    continuous: bool = True
    notes: tuple[str, ...] = ()
    rank_sd: float | None = None

    def log_plain(self, rows: DoseRows) -> Array:
        """log f(t | x) on the model's dose scale, people by doses, before the offset."""
        raise NotImplementedError

    @property
    def stack(self) -> Stack | None:
        """Its super learner of all the doses' normal scores, if it has one."""
        return None

    def log_density(self, rows: DoseRows) -> Array:
        plain = rows.spread(self.log_plain(rows))
        return np.logaddexp(plain, np.log(self.offset)) if self.offset else plain


@runtime_checkable
class GpsModel(Protocol):
    """An unfitted, frozen GPS specification."""

    def fit(self, rows: DoseRows, seed: int, threads: int) -> FittedGps:
        """Fit on training rows. No outcome is passed in."""


@runtime_checkable
class Guardable(Protocol):
    """A GPS that can ask for a floor under its calibration rows. See docs/method.md."""

    @property
    def guard(self) -> bool:
        """Whether it does."""


def is_guarded(spec: GpsModel) -> bool:
    return isinstance(spec, Guardable) and spec.guard


@runtime_checkable
class Shared(Protocol):
    """A GPS that overfits so little that all folds can share one fit."""

    once: ClassVar[bool]


def is_shared(spec: GpsModel) -> bool:
    return isinstance(spec, Shared) and spec.once


@dataclass(frozen=True, kw_only=True)
class WithOffset:
    offset: float = 0.0

    def __post_init__(self) -> None:
        checks.number("offset", self.offset, least=0)


def check_spread(sd: float, rows: DoseRows) -> None:
    if not sd > 1e-7 * rows.dose.std() or np.ptp(rows.dose) == 0:
        raise InputError(
            f"The covariates fix the dose {rows.schema.dose.name!r} exactly, so nobody is seen at "
            "any other dose. Leave out the covariates that the dose is computed from."
        )
