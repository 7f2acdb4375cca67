"""The cumulative incidence of an event, from a model of each cause-specific hazard.

With F_k the distribution function that cause k would have alone (Prentice et al. 1978),

    incidence_1(t) = integral from 0 to t of (1 - F_2(s)) dF_1(s)
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import ndtr

from dosebands._utils.arrays import Array
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.outcome.body import Body, LinearPredictor
from dosebands.stored import stored


@stored("outcome.competing")
@dataclass(frozen=True, eq=False)
class CompetingRisks:
    """Each cause's time as if it were the only one. Incidence is summed over `times`."""

    event: Body
    rival: Body
    times: Array

    @property
    def scale(self) -> Scale:
        return self.event.scale

    @property
    def centre(self) -> LinearPredictor:
        return self.event.centre

    def at(self, rows: DoseRows, draws: bool) -> "IncidenceAt":
        own, rival = self.event.at(rows, draws), self.rival.at(rows, draws)
        steps, before = [], (0.0, 0.0)
        for time in self.times[1:]:
            now: Any = own.cdf(time), rival.cdf(time)
            # Each cause takes its step among those whom the other has spared, by the midpoint rule.
            steps.append(
                [(now[k] - before[k]) * (1 - (now[1 - k] + before[1 - k]) / 2) for k in (0, 1)]
            )
            before = now
        incidence = np.cumsum([np.zeros_like(steps[0]), *steps], axis=0)
        return IncidenceAt(self.times, incidence[:, 0], incidence[:, 1])


@dataclass(frozen=True, eq=False)
class IncidenceAt:
    """Each cause's incidence: times, by draws by people by doses. It is straight between."""

    times: Array
    event: Array
    rival: Array

    def cdf(self, value: Array | float, competing: bool = False) -> Array:
        table = self.rival if competing else self.event
        place = np.interp(value, self.times, np.arange(len(self.times))) + np.zeros(
            (1, *table.shape[1:])
        )
        low = np.minimum(place.astype(int), len(self.times) - 2)
        under, over = (np.take_along_axis(table, each, 0) for each in (low, low + 1))
        return (under + (place - low) * (over - under))[0]

    def quantile(self, score: Array | float) -> Array:
        """Past the last time it runs on, a horizon for each whole of probability."""
        level, widths = ndtr(score), np.diff(self.times)[:, None, None, None]
        passed = np.clip(
            (level - self.event[:-1]) / np.maximum(np.diff(self.event, axis=0), 1e-300), 0, 1
        )
        return (
            self.times[0]
            + reduce(np.add, widths * passed)
            + np.ptp(self.times) * np.maximum(level - self.event[-1], 0)
        )

    def mean(self) -> Array:
        widths = np.diff(self.times)[:, None, None, None]
        return self.times[-1] - reduce(np.add, widths * (self.event[:-1] + self.event[1:]) / 2)
