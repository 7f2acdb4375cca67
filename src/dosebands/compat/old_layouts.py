"""Classes that released versions laid out otherwise. Each turns into today's as it is opened."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands import kinds
from dosebands._utils.arrays import Array
from dosebands.compat.old_fits import with_residuals
from dosebands.data.outcome import Event
from dosebands.data.schema import DoseRows
from dosebands.predict.query import Query
from dosebands.predict.result import Result
from dosebands.queries.band import Band
from dosebands.queries.effects import Effect
from dosebands.queries.quantiles import Quantile
from dosebands.queries.risk import Risk
from dosebands.stored import stored


@stored("outcome_type")
class OutcomeType:
    """One record for every kind of outcome."""

    def __init__(self, **state: Any) -> None:
        self.__setstate__(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        _become(self, kinds.KINDS[state.pop("kind")], state)


@stored("factor.observation")
@dataclass(frozen=True, eq=False)
class Observation:
    """Release 0.3.0's probability of being under observation, at the middles of 25 bins of time."""

    times: Array
    probability: Array

    def survival(self, rows: DoseRows, time: Array | float) -> Array:
        return np.interp(time, self.times, self.probability)

    def least(self, rows: DoseRows) -> Array:
        return self.survival(rows, rows.schema.outcome_type.horizon)


class Threshold:
    """A value, and whether the event is above it."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        _become(
            self, Event, vars(Event(**{"above" if state["above"] else "below": state["value"]}))
        )


def _set_result(self: Result, state: dict[str, Any]) -> None:
    """A result held every query's arguments itself."""
    if "answers" in state:
        names = "gamma", "reference", "threshold", "levels"
        gamma, reference, event, levels = (state.pop(name, None) for name in names)
        query: Query = (
            Band(gamma=gamma) if reference is None else Effect(gamma=gamma, reference=reference)
        )
        if event or levels:
            query = (
                Risk(gamma=gamma, event=event) if event else Quantile(gamma=gamma, levels=levels)
            )
        state.update(query=query, predictions=state.pop("answers"))
        state["fit"] = with_residuals(state["fit"])
    vars(self).update(state)


setattr(Result, "__setstate__", _set_result)


def _become(instance: Any, cls: type, state: dict[str, Any]) -> None:
    vars(instance).update(state)
    instance.__class__ = cls
