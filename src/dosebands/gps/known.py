"""A density that the user knows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.basis import linear_sd
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.gps.base import FittedGps, WithOffset
from dosebands.stored import stored


@stored("gps.known")
@dataclass(frozen=True, eq=False, kw_only=True)
class _KnownDensity(FittedGps):
    density: Callable[[Array, pd.DataFrame], Any]

    def log_plain(self, rows: DoseRows) -> Array:
        return rows.ask_log_density(self.density, "The GPS density", self.masses)


@stored("gps.Known")
@dataclass(frozen=True)
class Known(WithOffset):
    """The true GPS, as in a trial or a simulation.

    Attributes:
        density: `density(doses, covariate_frame) -> array`, in the dose's own units.
        masses: Doses at which `density` gives a probability rather than a density.
        offset: As for `Normal`.
    """

    density: Callable[[Array, pd.DataFrame], Any]
    masses: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.density):
            raise InputError(
                "Known needs a function, density(doses, covariate_frame), not values. GPS values "
                "at the observed doses are not enough: each band also needs f(t | x) at doses "
                "that the person did not get. Pass a function of (t, x), or let Mixture() fit one."
            )

    def fit(self, rows: DoseRows, seed: int, threads: int) -> FittedGps:
        classes, dose = rows.schema.dose.levels, rows.dose[:, 0]
        masses = np.arange(len(classes)) if classes else np.unique(self.masses)
        return _KnownDensity(
            description="known",
            sd=linear_sd(rows, dose),
            offset=self.offset,
            masses=masses.astype(float),
            continuous=not np.isin(rows.given, masses).all(),
            density=self.density,
        )
