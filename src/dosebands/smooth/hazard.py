"""Cox's model on the smooth terms: the hazard of censoring."""

from dataclasses import dataclass

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.fitting import checked, design, thinned
from dosebands.stored import stored


@stored("smooth.hazard")
@dataclass(frozen=True, eq=False)
class Hazard:
    """The log relative hazard, and the baseline's `cumulative` hazard at the `times` it rises."""

    surface: AdditiveModel
    times: Array
    cumulative: Array

    @classmethod
    def fit(cls, rows: DoseRows, time: Array, event: Array) -> "Hazard":
        kept = thinned(len(rows))
        given = design(rows[kept])
        found = rbridge.call("hazard_fit", time=time[kept], event=event[kept], **given)
        return cls(checked(found, given["x"]), found["times"], found["cumulative"])

    def survival(self, rows: DoseRows, time: Array | float) -> Array:
        """The survival function just before `time`, people by doses."""
        so_far = np.append(0.0, self.cumulative)[np.searchsorted(self.times, time)]
        return np.exp(-np.exp(np.clip(self.surface.at(rows.x, rows.dose), -8, 8)) * so_far)
