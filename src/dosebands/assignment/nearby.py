"""Doses of about the same rank, among those that a person could get."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.assignment.base import FittedAssignment
from dosebands.data.basis import linear_sd
from dosebands.data.schema import DoseRows, Schema
from dosebands.gps.base import FittedGps
from dosebands.gps.envelope import Envelope
from dosebands.gps.ranks import Ranks
from dosebands.stored import stored

# Kernels are centred on knots, this many to a bandwidth, so that questions share their weights.
_KNOTS = 8
_LEAST_SD = 0.05
_FIRST_MASS = 1e6


@stored("assignment.nearby")
@dataclass(frozen=True, eq=False)
class RankKernel(FittedAssignment):
    """`masses` are on the model's scale. With nothing but masses there are no `ranks`."""

    masses: Array
    least: float
    ranks: Ranks | None = None
    envelope: Envelope | None = None
    sd: float = 1.0
    bandwidth: float = 1.0

    follows_question: ClassVar[bool] = True
    restricts: ClassVar[bool] = True

    def log_density(self, rows: DoseRows) -> Array:
        if self.ranks is None:
            return np.zeros((1, 1))
        return np.where(self._at_mass(rows.dose), 0.0, self.ranks.log_slope(rows.dose))

    def supports(self, rows: DoseRows, log_gps: Array) -> Array:
        at_mass = self._at_mass(rows.dose)
        likely = log_gps - self.log_density(rows) >= np.log(
            self.least / np.where(at_mass, 2.0, self.sd)
        )
        if self.envelope is None:
            return likely & at_mass
        return likely & (at_mass | self.envelope.holds(rows))

    def centre(self, dose: Array) -> Array:
        knot = np.zeros(dose.shape)
        if self.ranks is not None:
            score = np.clip(self.ranks.score(dose), *self.ranks.scores[[0, -1]])
            knot = np.rint(score * (_KNOTS / self.bandwidth))
        return np.where(self._at_mass(dose), _FIRST_MASS + np.searchsorted(self.masses, dose), knot)

    def every_centre(self) -> Array:
        return self._centres

    @cached_property
    def _centres(self) -> Array:
        ends = np.zeros(2) if self.ranks is None else self.ranks.scores[[0, -1]]
        first, last = np.rint(ends * (_KNOTS / self.bandwidth))
        return np.append(np.arange(first, last + 1), _FIRST_MASS + np.arange(len(self.masses)))

    def log_kernel(self, centre: Array, dose: Array) -> Array:
        return self.log_kernel_on(dose)(centre)

    def log_kernel_on(self, dose: Array) -> Callable[[Array], Array]:
        score = np.zeros(dose.shape) if self.ranks is None else self.ranks.score(dose)
        own = (self._at_mass(dose), self.centre(dose)) if len(self.masses) else None
        with np.errstate(over="ignore"):
            score = score / self.bandwidth

        def at(centre: Array) -> Array:
            with np.errstate(over="ignore"):
                result = -0.5 * (score - centre / _KNOTS) ** 2
            if own is None:
                return result
            # Like is compared with like: a point mass with itself, a density with a density.
            at_mass = (centre >= _FIRST_MASS) | own[0]
            return np.where(at_mass, np.where(own[1] == centre, 0.0, -np.inf), result)

        return at

    def _at_mass(self, dose: Array) -> Array:
        return np.isin(dose, self.masses) if len(self.masses) else np.zeros(dose.shape, dtype=bool)


@stored("assignment.Nearby")
@dataclass(frozen=True)
class Nearby:
    """Doses of about the same rank as the one asked about, if the person could get them.

    The default of 0.2.0. A dose that people like this one do not get has no band, so the promise is
    about the intervals that are given. "Near" means the same share of people at every dose.

    Attributes:
        width: The kernel's bandwidth, in residual standard deviations of the dose's normal score.
        least: How likely a dose must be for a person to get a band there: a density, in those same
            units. 0.02 reaches about 2.4 standard deviations. A small study raises it, up to 0.1.
    """

    width: float = 0.4
    least: float = 0.02

    # Who can get which dose is best seen in the rows as they are, not in a draw from them.
    takes_weights: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checks.number("width", self.width, least=0.01)
        checks.share("least", self.least)

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        masses = rows.schema.dose_scale.forward(gps.masses)
        least = max(self.least, min(0.1, 12 / len(rows)))
        others = rows[~np.isin(rows.given[:, 0], gps.masses)]
        if not gps.continuous or len(np.unique(others.given)) < 2:
            return RankKernel("each class by itself, for those who could get it", masses, least)
        ranks = Ranks.fit(others.dose[:, 0])
        sd = max(_LEAST_SD, gps.rank_sd or linear_sd(others.narrow, ranks.score(others.dose[:, 0])))
        words = (
            f"nearby in rank ({self.width:g} residual sd), among doses that the person could get"
        )
        return RankKernel(words, masses, least, ranks, Envelope.fit(others), sd, self.width * sd)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {"kind": "nearby", "width": self.width, "least": self.least}
