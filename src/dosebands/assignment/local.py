"""Assignments that follow the dose asked about."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dosebands import checks
from dosebands.arrays import Array, safe_log
from dosebands.assignment.base import FittedAssignment, require_density
from dosebands.data.schema import Rows
from dosebands.gps.base import FittedGps
from dosebands.stored import stored

_AREAS = {"gaussian": np.sqrt(2 * np.pi), "epanechnikov": 4 / 3, "uniform": 2.0}


@stored("assignment.kernel")
@dataclass(frozen=True, eq=False)
class _Kernel(FittedAssignment):
    kernel: str
    bandwidth: float
    masses: Array

    follows_question: ClassVar[bool] = True

    def centre(self, dose: Array) -> Array:
        return dose

    def log_kernel(self, centre: Array, dose: Array) -> Array:
        with np.errstate(over="ignore"):
            result = dose - centre
            result /= self.bandwidth
            result *= result
        if self.kernel == "gaussian":
            result *= -0.5
        elif self.kernel == "uniform":
            result = safe_log(result <= 1)
        else:
            result = safe_log(np.maximum(1 - result, 0))
        if len(self.masses):
            # Like is compared with like: a point mass with itself, a density with a density.
            at_mass = np.isin(centre, self.masses) | np.isin(dose, self.masses)
            result[at_mass & (dose != centre)] = -np.inf
        return result

    def log_peak(self, dose: Array) -> Array:
        return np.where(
            np.isin(dose, self.masses), 0.0, -np.log(_AREAS[self.kernel] * self.bandwidth)
        )


@stored("assignment.Local")
@dataclass(frozen=True)
class Local:
    """Doses near the one asked about, so that coverage holds dose by dose. The default.

    Args:
        width: The kernel's bandwidth, in residual standard deviations of the dose. A narrower
            kernel is truer to the dose, and leaves more intervals unbounded.
        kernel: "gaussian", "epanechnikov" or "uniform".
    """

    width: float = 1.0
    kernel: str = "gaussian"

    def __post_init__(self) -> None:
        checks.positive("width", self.width)
        checks.one_of("kernel", self.kernel, tuple(_AREAS))

    def fit(self, rows: Rows, gps: FittedGps) -> FittedAssignment:
        bandwidth = self.width * gps.sd
        words = f"local, a {self.kernel} kernel {self.width:g} residual sd wide ({bandwidth:.3g})"
        masses = rows.schema.dose_scale.forward(gps.masses)
        return _Kernel(
            words if gps.continuous else "each class by itself", self.kernel, bandwidth, masses
        )


@stored("assignment.deciles")
@dataclass(frozen=True, eq=False)
class _DecileNormal(FittedAssignment):
    edges: Array
    sd: float
    k: float

    follows_question: ClassVar[bool] = True

    def centre(self, dose: Array) -> Array:
        return np.searchsorted(self.edges[1:-1], dose)

    def log_kernel(self, centre: Array, dose: Array) -> Array:
        middle = (self.edges[centre] + self.edges[centre + 1]) / 2
        factor = np.where(self.centre(dose) == centre, 0.0, safe_log(self.k))
        return factor - 0.5 * ((dose - middle) / self.sd) ** 2


@stored("assignment.Deciles")
@dataclass(frozen=True)
class Deciles:
    """The paper's choice for NMES: normal around the middle of the dose's decile.

    Args:
        k: The factor on the weights of rows in other deciles.
    """

    k: float = 1.0

    def __post_init__(self) -> None:
        checks.number("k", self.k, least=0)

    def fit(self, rows: Rows, gps: FittedGps) -> FittedAssignment:
        require_density(self, gps)
        ordered = np.sort(rows.dose[:, 0])
        # The rank is worked out in whole numbers, so rounding cannot move an edge off a tied dose.
        low, tenths = np.divmod(np.arange(11) * (len(ordered) - 1), 10)
        edges = ordered[low] + (ordered[low + (tenths > 0)] - ordered[low]) * tenths / 10
        return _DecileNormal(f"deciles, k = {self.k:g}", edges, gps.sd, self.k)
