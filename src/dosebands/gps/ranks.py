"""The rank scale: a dose's normal score, running smoothly through rounded values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands.stored import stored


@stored("gps.ranks")
@dataclass(frozen=True, eq=False)
class Ranks:
    """Straight lines through `doses`, on the model's scale, and their `scores`."""

    doses: Array
    scores: Array

    @classmethod
    def fit(cls, dose: Array) -> "Ranks":
        return cls(**rbridge.call("ranks_fit", dose=dose))

    @cached_property
    def _slopes(self) -> Array:
        return np.diff(self.scores) / np.diff(self.doses)

    def _piece(self, dose: Array) -> Array:
        return np.searchsorted(self.doses[1:-1], dose, side="right")

    def score(self, dose: Array) -> Array:
        piece = self._piece(dose)
        return self.scores[piece] + (dose - self.doses[piece]) * self._slopes[piece]

    def log_slope(self, dose: Array) -> Array:
        """What to add to a log density of the score to make it one of the dose."""
        return np.log(self._slopes)[self._piece(dose)]
