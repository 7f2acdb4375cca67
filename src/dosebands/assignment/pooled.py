"""The default assignment: one cutoff for all supported doses, unless the data contradict that."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array, log_normal, safe_log
from dosebands.assignment.base import FittedAssignment
from dosebands.assignment.nearby import Nearby, RankKernel
from dosebands.data.schema import DoseRows, Schema
from dosebands.gps.base import FittedGps
from dosebands.stored import stored

_WIDE, _TIMES_USUAL, _NEIGHBOURS = 0.1, 5, 10


@stored("assignment.pooled")
@dataclass(frozen=True, eq=False, kw_only=True)
class _PooledKernel(RankKernel):
    """`shares` are those of the masses. `gaps` has the two ends of each stretch that nobody got."""

    shares: Array
    gaps: Array

    def supports(self, rows: DoseRows, log_gps: Array) -> Array:
        dose = rows.dose[:, :, None]
        empty = ((self.gaps[0] < dose) & (dose < self.gaps[1])).any(axis=2)
        return super().supports(rows, log_gps) & (~empty | self._at_mass(rows.dose))

    def log_pooled(self, dose: Array) -> Array:
        """With `log_density`, this makes the dose's own distribution."""
        log_density = np.full(dose.shape, -np.inf)
        if self.ranks is not None:
            log_density = log_normal(self.ranks.score(dose), 0, 1) + np.log1p(-self.shares.sum())
        for mass, share in zip(self.masses, self.shares):
            log_density = np.where(dose == mass, safe_log(share), log_density)
        return log_density


@stored("assignment.Pooled")
@dataclass(frozen=True)
class Pooled(Nearby):
    """`Nearby`, with one cutoff for all doses unless it misses too often near one. The default.

    A cutoff for each dose rests on a few hundred rows, and so makes a band wander where the dose
    does nothing. `Nearby` still decides which doses get a band, and takes over if pooling fails its
    test. A wide stretch of doses that nobody got has no band.

    Attributes:
        width: As for `Nearby`.
        least: As for `Nearby`.
    """

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        narrow = super().fit(rows, gps)
        kept = {each.name: getattr(narrow, each.name) for each in fields(narrow)}
        gaps = find_gaps(rows.dose[~np.isin(rows.given, gps.masses)])
        return _PooledKernel(**kept, shares=(rows.given == gps.masses).mean(axis=0), gaps=gaps)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {**super().for_r(schema), "kind": "pooled"}


def find_gaps(dose: Array) -> Array:
    """2 by gaps: each is a tenth of the usual range, and far wider than the steps beside it."""
    values = np.unique(dose)
    if len(values) < 3:
        return np.zeros((2, 0))
    steps, least = np.diff(values), _WIDE * np.ptp(np.quantile(dose, [0.02, 0.98]))
    wide = [
        j
        for j in np.flatnonzero(steps > least)
        if steps[j] > _TIMES_USUAL * np.median(steps[max(0, j - _NEIGHBOURS) : j + _NEIGHBOURS + 1])
    ]
    return np.array([values[:-1][wide], values[1:][wide]])
