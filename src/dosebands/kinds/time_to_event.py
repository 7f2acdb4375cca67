"""A right-censored time to an event, restricted to a horizon."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.wording import readable
from dosebands.data import columns
from dosebands.data.outcome import Event, OutcomeKind
from dosebands.data.scales import Scale
from dosebands.data.variable import Variable
from dosebands.errors import InputError, listing, warn
from dosebands.kinds.binary import two_words
from dosebands.stored import stored

_LEAST_FOLLOWED = 10


@stored("kind.time")
@dataclass(frozen=True)
class TimeToEvent(OutcomeKind):
    event: Variable = Variable(None)
    name = "time"
    may_hide_censoring = False

    @classmethod
    def recognise(cls, frame: pd.DataFrame, settings: Any) -> OutcomeKind | None:
        if settings.event is None:
            return None
        event, horizon = frame[settings.event], settings.horizon
        times, levels = columns.to_numbers(frame[settings.outcome]), two_words(event)
        if levels is None and set(columns.to_numbers(event.dropna())) == {1, 2}:
            warn(
                f"{event.name!r} holds 1 and 2, so 2 is taken for the event, as R's survival "
                "package does. If that is wrong, recode it with 1 for the event and 0 for censored."
            )
            levels = (1, 2)
        latest = _latest(np.sort(times[np.isfinite(times)]))
        if horizon is None or horizon > latest:
            problem = (
                "event= needs a horizon: the time up to which the bands speak"
                if horizon is None
                else f"horizon={horizon:g} is past the follow-up: too few were followed so long"
            )
            remedy = f"The latest that would do is horizon={_down(latest):.10g}."
            raise InputError(f"{problem}. {remedy}")
        return cls(event=Variable(event.name, levels), horizon=float(horizon))

    def read(self, table: Array) -> tuple[Array, Array]:
        codes = table[:, 1]
        time, other = np.where(np.isnan(codes), np.nan, table[:, 0]), np.setdiff1d(
            codes[~np.isnan(codes)], [0, 1]
        )
        if len(other):
            raise InputError(
                f"event={self.event.name!r} must be 1 for the event and 0 for censored, but it "
                f"also holds {listing([f'{code:g}' for code in other])}. Recode it. Competing "
                "risks are not handled: count every cause as the event."
            )
        if (time < 0).any():
            raise InputError(
                f"{(time < 0).sum():,} times to the event are negative. Mend those rows."
            )
        return np.minimum(time, self.horizon), (codes == 1) & (time <= self.horizon)

    def bounds(self, low: float, high: float) -> tuple[float, float]:
        return max(low, 0), high

    def transformation(self, steady: bool) -> Scale | None:
        return Scale("asinh", self.horizon / 50) if steady else None

    def round_band(self, estimate: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        upper = np.where(np.isinf(upper), np.inf, self.round_quantiles(upper))
        return self.round_quantiles(estimate), self.round_quantiles(lower), upper

    def round_quantiles(self, values: Array) -> Array:
        return np.minimum(values, self.horizon)

    def usual_event(self) -> Event:
        return Event(below=self.horizon)

    def check_threshold(self, argument: str, value: float) -> None:
        if value > self.horizon:
            raise InputError(
                f"{argument}={value:g} is past the horizon of {self.horizon:g}, and the model says "
                "nothing of later times. Ask about an earlier time, or fit with a later horizon."
            )

    def check_query(self, noun: str) -> None:
        if noun == "effects":
            raise InputError(
                "Effects cannot be combined with event=: the difference of two times is unknown "
                "once either passes the horizon. Compare predict_risk at the two doses instead."
            )

    def event_words(self, event: Event, schema: Any) -> str:
        if math.isfinite(event.above):
            return super().event_words(event, schema)
        name, time = schema.label(self.event.name), readable(event.below, 10)
        return f"{name} by time {time} ({schema.label(schema.outcome)})"

    def mean_words(self, outcome: str) -> str:
        return f"{outcome}, up to the horizon"

    def threshold_field(self, outcome: str) -> tuple[str, str]:
        return f"Risk by this time ({outcome})", "below"

    def summary_words(self, schema: Any, counts: dict[str, int]) -> str:
        return (
            f", a time to {schema.named(self.event.name)}, up to a horizon of {self.horizon:g}; "
            f"{counts['events']:,} events, and {counts['censored']:,} rows censored before then"
        )

    def methods_words(self, schema: Any, counts: dict[str, int]) -> list[str]:
        return [
            f"Times to {schema.label(self.event.name)} were restricted to {self.horizon:g}, with "
            f"{counts['events']:,} events. The {counts['censored']:,} rows censored earlier were "
            "allowed for by inverse probability weights from a Cox model (compare Candès et al. "
            "2023), assuming that censoring is independent given the covariates and the dose."
        ]


def _latest(times: Array) -> float:
    """The last time at which ten people, and one in 200, are still followed."""
    followed = min(max(_LEAST_FOLLOWED, len(times) // 200), -(-len(times) // 2))
    return float(times[-followed]) if len(times) else 0.0


def _down(value: float) -> float:
    """To four figures, and never up."""
    if value <= 0 or float(f"{value:.4g}") == value:
        return value
    step = 10.0 ** (math.floor(math.log10(value)) - 3)
    return math.floor(value / step) * step
