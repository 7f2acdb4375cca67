"""For each person, the doses whose band clears a threshold, and the best worst case."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dosebands import checks
from dosebands.arrays import Array
from dosebands.errors import InputError

CAVEAT = (
    "Coverage holds for a dose named in advance. A dose picked because its band looks best "
    "will tend to do worse than that band says."
)


@dataclass(frozen=True)
class Goal:
    """The outcome should stay at or under `below`, at or over `above`, or both."""

    below: float = math.inf
    above: float = -math.inf

    @classmethod
    def stated(cls, below: float | None, above: float | None, side: str) -> "Goal":
        if below is None and above is None:
            raise InputError("State a threshold: below= for a harm, or above= for a benefit.")
        for name, value, useless in (("below", below, "lower"), ("above", above, "upper")):
            if value is not None:
                checks.number(name, value)
                if side == useless:
                    raise InputError(
                        f'A band with side="{side}" can never show that an outcome is {name} a '
                        'threshold. Fit with side="both".'
                    )
        goal = cls(math.inf if below is None else below, -math.inf if above is None else above)
        checks.span("The pair above, below", goal.above, goal.below)
        return goal

    def margin(self, lower: Array, upper: Array) -> Array:
        """How far inside the goal the interval's worse end lies. Negative if it lies outside."""
        room = [self.below - upper] if self.below < math.inf else []
        return np.min(room + ([lower - self.above] if self.above > -math.inf else []), axis=0)

    def __str__(self) -> str:
        if math.isinf(self.below):
            return f"at least {self.above:,g}"
        if math.isinf(self.above):
            return f"at most {self.below:,g}"
        return f"between {self.above:,g} and {self.below:,g}"


def windows(
    goal: Goal, doses: Array, ends: Array, known: Array, clears: Array, ordered: bool
) -> pd.DataFrame:
    """A row per person. `ends` is (estimate, lower, upper) by people by sorted doses."""
    estimate, lower, upper = ends
    margin, expected = goal.margin(lower, upper), goal.margin(estimate, estimate)
    person, best = np.arange(len(margin)), np.where(known, margin, -np.inf).argmax(axis=1)
    has_best = known.any(axis=1)
    # Bands wander a little by chance. The best dose stands out only if its worst case and its
    # estimate both beat some other dose's by half the band's reach.
    with np.errstate(invalid="ignore"):
        reach = np.abs(expected - margin)[person, best, None]
        gain = np.minimum(*(each[person, best, None] - each for each in (margin, expected)))
        stands_out = (known & (gain > reach / 2)).any(axis=1)
    by_upper = (goal.below < math.inf) & (goal.margin(upper, upper) == margin)
    return pd.DataFrame(
        {
            "window": [_runs(doses, row, ordered) for row in clears],
            "share_of_doses": clears.mean(axis=1),
            "best_dose": pd.Series(doses[best]).where(has_best),
            "worst_case": np.where(
                has_best, np.where(by_upper, upper, lower)[person, best], np.nan
            ),
            "stands_out": stands_out,
        }
    )


def _runs(doses: Array, clears: Array, ordered: bool) -> str:
    if not ordered:
        return ", ".join(map(str, doses[clears]))
    edges = np.flatnonzero(np.diff(clears, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(
        f"{doses[start]:g}" if stop - start == 1 else f"{doses[start]:g} to {doses[stop - 1]:g}"
        for start, stop in edges
    )
