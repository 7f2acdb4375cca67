"""The survival curve: the risk of the event by each of several times."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array, in_turn
from dosebands.data.outcome import Event
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import as_names
from dosebands.predict.estimands import estimand
from dosebands.predict.points import TestPoints
from dosebands.queries.profile import RiskProfile


@dataclass(frozen=True, kw_only=True)
class Survival(RiskProfile):
    @classmethod
    def stated(cls, fit: Fit, times: Any, **how: Any) -> "Survival":
        kind = fit.schema.outcome_type
        kind.check_query("survival curves")
        if times is None:
            times = [
                float(f"{each:.3g}") for each in np.linspace(kind.origin, kind.horizon, 11)[1:-1]
            ]
            times = [*(each for each in times if kind.origin < each < kind.horizon), kind.horizon]
        wanted = sorted({kind.threshold("times", each) for each in as_names(times) or [None]})
        events = tuple(Event(below=each) for each in wanted)
        return cls(events=events, event=events[-1], **how)

    def more(self, points: TestPoints, risks: Array) -> dict[str, Array]:
        fit = points.fit
        if not fit.schema.outcome_type.competing:
            return {"each_survival": 1 - risks}
        folds = fit.distributions(points.rows)
        rival = np.column_stack(
            [
                in_turn([estimand(fit, at, replace(each, competing=True)).ravel() for at in folds])
                for each in self.events
            ]
        )
        return {"each_survival": 1 - risks - rival, "each_competing": rival}
