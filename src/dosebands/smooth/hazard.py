"""Cox's model on the smooth terms: for the event itself, and for leaving the study before it."""

from dataclasses import dataclass

import numpy as np

from dosebands import rbridge
from dosebands.arrays import Array
from dosebands.data.schema import Rows
from dosebands.smooth.fitting import checked, design, thinned
from dosebands.smooth.surface import Surface
from dosebands.stored import stored


@stored("smooth.hazard")
@dataclass(frozen=True, eq=False)
class Hazard:
    """The log relative hazard, and the baseline's `cumulative` hazard at the `times` it rises."""

    surface: Surface
    times: Array
    cumulative: Array

    @classmethod
    def fit(cls, rows: Rows, time: Array, event: Array) -> "Hazard":
        kept = thinned(len(rows))
        given = design(rows[kept])
        found = rbridge.call("hazard_fit", time=time[kept], event=event[kept], **given)
        return cls(checked(found, given["x"]), found["times"], found["cumulative"])

    def _risk(self, rows: Rows) -> Array:
        return np.exp(np.clip(self.surface.at(rows.x, rows.dose), -8, 8))

    def lasting(self, rows: Rows, time: Array | float) -> Array:
        """The chance of lasting until just before `time`, people by doses."""
        so_far = np.append(0.0, self.cumulative)[np.searchsorted(self.times, time)]
        return np.exp(-self._risk(rows) * so_far)

    def later(self, rows: Rows, time: Array, uniform: Array, horizon: float) -> Array:
        """A time drawn from those after `time`. Past the last event, a Weibull tail carries on."""
        times, hazard = (np.append(0.0, v[self.times > 0]) for v in (self.times, self.cumulative))
        if len(times) == 1:
            return 2 * np.maximum(time, horizon)
        early, power = max(1, int(np.argmax(hazard >= hazard[-1] / 4))), 1.0
        if early < len(times) - 1:
            slope = np.log(hazard[-1] / hazard[early]) / np.log(times[-1] / times[early])
            power = float(np.clip(slope, 0.5, 5))
        beyond = hazard[-1] * (time / times[-1]) ** power
        so_far = np.where(time > times[-1], beyond, np.interp(time, times, hazard))
        target = so_far - np.log(uniform) / self._risk(rows)[:, 0]
        beyond = times[-1] * (target / hazard[-1]) ** (1 / power)
        return np.where(target > hazard[-1], beyond, np.interp(target, hazard, times))
