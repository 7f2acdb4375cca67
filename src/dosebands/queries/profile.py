"""Several risks at once for each person and dose: the base of survival curves and of levels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.outcome import Event
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.queries.risk import Risk

_FIGURES = ("risk", "se", "ci_lower", "ci_upper")


@dataclass(frozen=True, kw_only=True)
class RiskProfile(Risk):
    """Each of `events` is answered as `Risk` would. A page draws the risk of `event`.

    The predictions' `extra` has each figure of them all under "each_", as test points by events.
    """

    events: tuple[Event, ...]

    def __call__(self, points: TestPoints) -> Predictions:
        how: dict[str, Any] = {"gamma": self.gamma, "confidence_level": self.confidence_level}
        points.keep_draws()
        risks = [Risk(event=each, **how)(points) for each in self.events]
        extra = {
            f"each_{name}": np.column_stack(
                [{"risk": each.estimate, **each.extra}[name] for each in risks]
            )
            for name in _FIGURES
        }
        shown = (
            risks[self.events.index(self.event)]
            if self.event in self.events
            else Risk(event=self.event, **how)(points)
        )
        return replace(
            shown, extra={**shown.extra, **extra, **self.more(points, extra["each_risk"])}
        )

    def more(self, points: TestPoints, risks: Array) -> dict[str, Array]:
        """Further arrays of test points by events."""
        return {}

    def for_r(self) -> dict[str, Any]:
        return {
            "interval_level": self.confidence_level,
            "profile": [np.array([each.above, each.below]) for each in self.events],
        }

    def twin_columns(self, predictions: Predictions) -> dict[str, Array]:
        each = {name: predictions.extra[f"each_{name}"].T for name in _FIGURES}
        return {
            f"risk_{j + 1}_{name}": own
            for name, values in each.items()
            for j, own in enumerate(values)
        }
