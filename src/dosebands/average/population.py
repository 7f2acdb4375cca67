"""The answers of `method="doubly_robust"`: the curve, its contrasts and shifts, by group."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.average.doubly_robust import DoublyRobust
from dosebands.average.intervals import ShrunkEstimates, whole_curve
from dosebands.average.shift import shifted
from dosebands.average.study import Study
from dosebands.data.outcome import Event
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit
from dosebands.fit.seeds import seed_for
from dosebands.population.dose_response import DoseResponse, Figures, groups_of, require_clusters
from dosebands.population.policies import Policy


@dataclass(frozen=True, eq=False)
class Population:
    """`groups` has each group's name, study and curve. Without `by` it has one, named None."""

    fit: Fit
    event: Event | None
    level: float
    bandwidth: float | None
    groups: tuple[tuple[Any, Study, DoublyRobust], ...]

    @classmethod
    def of(
        cls, fit: Fit, event: Event | None, level: float, bandwidth: float | None, by: Any
    ) -> "Population":
        rows = fit.require_data("the curve").sample.rows
        names, group = groups_of(rows, by)
        groups = []
        for number, name in enumerate(names):
            require_clusters(rows, group == number, name)
            study = Study(fit, event, None if by is None else int(rows.group[group == number][0]))
            groups.append((name, study, DoublyRobust.fit(study, bandwidth)))
        return cls(fit, event, level, bandwidth, tuple(groups))

    @property
    def names(self) -> list[Any]:
        return [name for name, *_ in self.groups]

    @property
    def rows(self) -> DoseRows:
        return self.groups[0][1].rows

    @property
    def never_negative(self) -> bool:
        return self.groups[0][1].limits[0] >= 0

    def could_get_both(self, first: float, second: float) -> list[float]:
        return DoseResponse(self.fit, by=self.by).could_get_both(first, second)

    @property
    def by(self) -> Any:
        schema = self.fit.schema
        return None if self.groups[0][0] is None else schema.names[schema.groups[0]]

    def for_event(self, event: Event) -> "Population":
        return Population.of(self.fit, event, self.level, self.bandwidth, self.by)

    def table(self, doses: Array, draws: int) -> pd.DataFrame:
        seed, parts = seed_for(self.fit.settings.random_state, "bootstrap"), []
        for name, study, curve in self.groups:
            estimates = curve.at(doses).within(*study.limits)
            estimates = estimates if draws else replace(estimates, errors=estimates.errors * np.nan)
            columns = {
                "dose": self.fit.schema.dose.show(doses),
                **estimates.interval(self.level, study.limits),
                "draws": draws,
            }
            columns.update(
                whole_curve(estimates, self.level, study.limits, max(1, draws), seed),
                could_get=curve.could_get(doses),
            )
            parts.append(pd.DataFrame(columns if name is None else {"group": name, **columns}))
        return pd.concat(parts, ignore_index=True)

    def contrasts(self, reference: float, doses: Array, scale: str) -> dict[Any, Figures]:
        """For each group, and then for each pair of groups."""
        ratio = scale == "ratio"
        each = [
            curve.at(np.append(reference, doses)).within(*study.limits)
            for _, study, curve in self.groups
        ]
        each = [estimates.log() if ratio else estimates for estimates in each]
        changes = self._with_pairs(
            [estimates[1:] - estimates[:1] for estimates in each], "/" if ratio else "-"
        )
        return {
            name: estimates.ratio_interval(self.level) if ratio else estimates.interval(self.level)
            for name, estimates in changes.items()
        }

    def shifts(self, policy: Policy, scale: str) -> dict[Any, Figures]:
        changes, moved = zip(
            *(shifted(study, policy.times, policy.by) for _, study, _ in self.groups)
        )
        paired = self._with_pairs(list(changes), "-")
        shares = [*moved, *[np.nan] * len(paired)]
        return {
            name: {**each.interval(self.level), "moved": np.array([share])}
            for (name, each), share in zip(paired.items(), shares)
        }

    def _with_pairs(self, each: list[ShrunkEstimates], sign: str) -> dict[Any, ShrunkEstimates]:
        by_name = {name: own for (name, *_), own in zip(self.groups, each)}
        return {
            **by_name,
            **{f"{b} {sign} {a}": by_name[b] - by_name[a] for a, b in combinations(by_name, 2)},
        }
