"""How far values lie from their fit, as a smooth function of the same sources."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands.arrays import Array
from dosebands.smooth.fitting import checked
from dosebands.smooth.surface import Surface
from dosebands.stored import stored


@stored("smooth.spread")
@dataclass(frozen=True, eq=False)
class Spread:
    """The log of the mean absolute residual, kept within `limits`."""

    surface: Surface
    limits: Array

    @classmethod
    def from_r(cls, found: dict[str, Any], x: Array) -> "Spread":
        return cls(checked(found, x), found["limits"])

    def log_at(self, x: Array, *more: Array) -> Array:
        return np.minimum(np.maximum(self.surface.at(x, *more), self.limits[0]), self.limits[1])
