"""The survival curve: the risk of the event by each of several times."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.outcome import Event
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import as_names
from dosebands.predict.confidence import has_draws, in_turn
from dosebands.predict.estimands import estimand
from dosebands.predict.points import TestPoints
from dosebands.predict.result import Result
from dosebands.queries.profile import RiskProfile


@dataclass(frozen=True, kw_only=True)
class Survival(RiskProfile):
    noun = "survival curves"

    @classmethod
    def stated(cls, fit: Fit, times: Any, **how: Any) -> "Survival":
        kind = fit.schema.outcome_type
        kind.check_query(cls.noun)
        if kind.competing and not has_draws(fit):
            raise InputError(
                "With competing events, a survival curve needs a model of each cause. Fit with the "
                "default outcome model, or ask predict_risk for the event alone."
            )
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
        folds = points.fold_predictions.distributions
        rival = np.column_stack(
            [
                in_turn([estimand(fit, at, replace(each, competing=True)).ravel() for at in folds])
                for each in self.events
            ]
        )
        # The event's risk keeps to the band, so the other's makes way.
        rival = np.minimum(rival, 1 - risks)
        return {"each_survival": 1 - risks - rival, "each_competing": rival}

    def frame(self, result: Result) -> pd.DataFrame:
        table = self.long_frame(result, "time", [each.below for each in self.events])
        names = "id dose time survival risk se ci_lower ci_upper competing unbounded reason".split()
        return table[[name for name in names if name in table]]
