"""The scale of a location-scale model, as an additive model of its log."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.fitting import checked
from dosebands.stored import stored


@stored("smooth.spread")
@dataclass(frozen=True, eq=False)
class ScaleModel:
    """The log of the mean absolute residual, kept within `limits`."""

    surface: AdditiveModel
    limits: Array

    @classmethod
    def from_r(cls, reply: dict[str, Any], x: Array) -> "ScaleModel":
        return cls(checked(reply, x), reply["limits"])

    def log_at(self, x: Array, *more: Array) -> Array:
        return np.minimum(np.maximum(self.surface.at(x, *more), self.limits[0]), self.limits[1])
