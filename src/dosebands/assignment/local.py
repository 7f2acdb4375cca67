"""A kernel around the dose asked about, in the dose's own units."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array, safe_log
from dosebands.assignment.base import FittedAssignment
from dosebands.data.schema import DoseRows, Schema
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
    """Doses near the one asked about, in the dose's own units or on its `dose_scale`.

    Attributes:
        width: The kernel's bandwidth, in residual standard deviations of the dose. A narrower
            kernel is truer to the dose, and leaves more intervals unbounded.
        kernel: "gaussian", "epanechnikov" or "uniform".
    """

    # In benchmarks/scenarios.py, narrower kernels covered no better at their worst dose.
    width: float = 1.0
    kernel: str = "gaussian"

    def __post_init__(self) -> None:
        checks.positive("width", self.width)
        checks.one_of("kernel", self.kernel, tuple(_AREAS))

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        bandwidth = self.width * gps.sd
        words = f"local, a {self.kernel} kernel {self.width:g} residual sd wide ({bandwidth:.3g})"
        masses = rows.schema.dose_scale.forward(gps.masses)
        return _Kernel(
            words if gps.continuous else "each class by itself", self.kernel, bandwidth, masses
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {"kind": "local", "width": self.width, "kernel": self.kernel}
