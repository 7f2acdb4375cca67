"""The probability of each level of an ordered outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.outcome import Event
from dosebands.fit.fitted import Fit
from dosebands.predict.points import TestPoints
from dosebands.queries.profile import RiskProfile


@dataclass(frozen=True, kw_only=True)
class Levels(RiskProfile):
    @classmethod
    def stated(cls, fit: Fit, **how: Any) -> "Levels":
        kind = fit.schema.outcome_type
        kind.check_query("levels")
        ends = [-np.inf, *range(len(kind.levels or ()) - 1), np.inf]
        return cls(events=tuple(map(Event, ends, ends[1:])), event=Event(above=0), **how)

    def more(self, points: TestPoints, risks: Array) -> dict[str, Array]:
        return {"each_at_least": np.minimum(np.cumsum(risks[:, ::-1], axis=1)[:, ::-1], 1)}
