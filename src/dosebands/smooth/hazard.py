"""Cox's model on the smooth terms, for censoring: G(s | x, t) = G_0(s)^exp(f(x, t))."""

from dataclasses import dataclass, replace

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.all_rows import AdditivePilot, Totals
from dosebands.smooth.fitting import checked, design, thinned
from dosebands.stored import stored

# A hazard ratio stays within about 3,000, as in the R code that fits it.
_MOST_LOG_RATIO = 8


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
        return HazardPilot.fit(rows[kept], time[kept], event[kept]).hazard

    def survival(self, rows: DoseRows, time: Array | float) -> Array:
        """The survival function just before `time`, people by doses."""
        so_far = np.append(0.0, self.cumulative)[np.searchsorted(self.times, time)]
        return np.exp(
            -np.exp(
                np.clip(
                    self.surface.at(rows.narrow.x, rows.dose), -_MOST_LOG_RATIO, _MOST_LOG_RATIO
                )
            )
            * so_far
        )

    def least(self, rows: DoseRows) -> Array:
        """The lowest that `survival` can be for a row with a known outcome."""
        return self.survival(rows, rows.schema.outcome_type.horizon)


@dataclass(frozen=True, eq=False)
class HazardPilot:
    """Of a sample. More rows move the surface, and the baseline keeps its shape.

    `exposure` is Breslow's cumulative hazard at the baseline's times.
    """

    hazard: Hazard
    surface: AdditivePilot
    exposure: Array

    @classmethod
    def fit(
        cls, rows: DoseRows, time: Array, event: Array, sampling: Array | float = 1.0
    ) -> "HazardPilot":
        rows = rows.narrow
        given = {**design(rows), "weights": rows.weight * sampling}
        reply = rbridge.call("hazard_fit", time=time, event=event, **given)
        hazard = Hazard(checked(reply, given["x"]), reply["times"], reply["cumulative"])
        return cls(
            hazard,
            AdditivePilot.from_r(reply, hazard.surface, rows.x, rows.dose),
            reply["exposure"],
        )

    def totals(self, rows: DoseRows, time: Array, event: Array) -> Totals:
        so_far = np.searchsorted(self.hazard.times, time, side="right")
        given = {"y": event, "exposure": np.append(0.0, self.exposure)[so_far]}
        return self.surface.scored(rows.narrow.x, rows.dose, weights=rows.weight, **given)[0]

    def stepped(self, totals: Totals) -> Hazard:
        return replace(self.hazard, surface=self.surface.stepped(totals))
