"""A modified treatment policy d(t): a shift, a cap or a floor (Haneuse and Rotnitzky 2013).

Its effect is the population's mean of mu(X, d(T)) - mu(X, T).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.inference.estimates import Estimates
from dosebands.population.study import Study
from dosebands.population.surface import Surface


@dataclass(frozen=True)
class Policy:
    """d(t) = times t + by, kept from `at_least` to `at_most`."""

    times: float = 1.0
    by: float = 0.0
    at_least: float = -math.inf
    at_most: float = math.inf

    @classmethod
    def stated(
        cls, rows: DoseRows, times: float, by: float, at_least: float | None, at_most: float | None
    ) -> "Policy":
        checks.positive("times", times)
        checks.number("by", by)
        if rows.schema.dose.levels is not None:
            raise InputError("Named classes cannot be scaled or moved. Use contrast instead.")
        ends = {"at_least": at_least, "at_most": at_most}
        stated = {name: end for name, end in ends.items() if end is not None}
        for name, end in stated.items():
            checks.number(name, end)
        policy, low, high = cls(times, by, **stated), rows.given.min(), rows.given.max()
        if policy == cls():
            raise InputError(
                "Say how the doses move: times=0.9 for 10% less, by=-1, or a cap such as at_most=5."
            )
        if max(policy.at_least, low) > min(policy.at_most, high):
            raise InputError(
                f"That cap or floor leaves none of the study's doses, which run from {low:g} to "
                f"{high:g}. Choose limits within them."
            )
        return policy

    @property
    def is_shift(self) -> bool:
        return (self.times, self.by) != (1, 0)

    def __str__(self) -> str:
        parts = [f"each dose × {self.times:g} + {self.by:g}"] if self.is_shift else []
        ends = {"at least": self.at_least, "at most": self.at_most}
        parts += [f"{words} {end:g}" for words, end in ends.items() if math.isfinite(end)]
        return ", ".join(parts)

    def applied(self, study: Study, members: Array) -> DoseRows:
        """The members at their new doses.

        A cap or a floor applies to all. Under a shift, whoever could not get their new dose keeps
        their own. Between two classes of a numeric dose, the nearer one decides that.
        """
        rows, gps = study.rows[members], study.fit.weighting.gps[0]
        new = np.clip(self.times * rows.given + self.by, self.at_least, self.at_most)
        for mass in gps.masses:
            new = np.where(np.isclose(new, mass, rtol=1e-9, atol=0), mass, new)
        if not self.is_shift:
            return replace(rows, given=new)
        low, high = study.fit.dose_range
        new = np.where((low <= new) & (new <= high), new, rows.given)
        asked = new if gps.continuous else gps.masses[np.abs(new - gps.masses).argmin(1), None]
        possible = study.supported(replace(rows, given=asked))
        return replace(rows, given=np.where(possible, new, rows.given))


def policy_means(surface: Surface, policy: Policy, group: int) -> Estimates:
    """The mean under the policy, and with the doses as they were."""
    study, members = surface.study, surface.members(group)
    before, after = study.rows[members], policy.applied(study, members)
    return Estimates.joined([surface.average(after, members), surface.average(before, members)])


def share_moved(surface: Surface, policy: Policy, group: int) -> float:
    study, members = surface.study, surface.members(group)
    moved = policy.applied(study, members).given != study.rows.given[members]
    return float(np.average(moved[:, 0], weights=study.population_weight[members]))
