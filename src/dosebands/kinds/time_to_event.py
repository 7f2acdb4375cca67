"""A right-censored time to an event, up to a horizon, with any competing events and late entry."""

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
from dosebands.errors import InputError
from dosebands.kinds.status import CENSORED, COMPETING, EVENT, read_status
from dosebands.stored import stored

_LEAST_FOLLOWED = 10


@stored("kind.time")
@dataclass(frozen=True)
class TimeToEvent(OutcomeKind):
    """`causes` says what each level of the event column is: censoring, event or competitor.

    After a competing event the event never comes, so that row's time is the horizon, and is known.
    """

    event: Variable = Variable(None)
    causes: tuple[int, ...] = (CENSORED, EVENT)
    name = "time"
    is_continuous = False
    may_hide_censoring = False
    family = "survival"
    cumulative_links = ("cloglog", "logit", "probit")

    @classmethod
    def recognise(cls, frame: pd.DataFrame, settings: Any) -> OutcomeKind | None:
        if settings.event is None:
            return None
        status, horizon, times = (
            frame[settings.event],
            settings.horizon,
            columns.to_numbers(frame[settings.outcome]),
        )
        levels, causes = read_status(status, settings.event_value, settings.competing)
        event = Variable(status.name, levels)
        _refuse_blanks(settings.outcome, times, event, event.read(status), causes)
        origin, latest = 0.0, _latest(np.sort(times[np.isfinite(times)]))
        if settings.entry is not None:
            origin, latest = _window(columns.to_numbers(frame[settings.entry]), times, settings)
        if horizon is None or not origin < horizon <= latest:
            problem = (
                "event= needs a horizon: the last time that you will ask about"
                if horizon is None
                else f"horizon={horizon:g} is past the follow-up: too few were followed so long"
                if horizon > origin
                else f"horizon={horizon:g} comes before enough people were at risk, at {origin:g}"
            )
            # At the very latest, so few are left that nobody would get an answer.
            usual = float(np.nanquantile(times, 0.8))
            offered = _down(usual if origin < _down(usual) <= latest else latest)
            raise InputError(
                f"{problem}. Follow-up runs out at {_down(latest):.10g}, and answers thin out "
                f"before that. One that would do is horizon={offered:.10g}."
            )
        competing = tuple(each for each, cause in zip(levels or (), causes) if cause == COMPETING)
        return cls(None, event, float(horizon), False, competing, settings.entry, origin, causes)

    def variables(self, outcome: Any) -> list[Variable]:
        entry = [] if self.entry is None else [Variable(self.entry)]
        return [Variable(outcome), self.event, *entry]

    def read(self, table: Array) -> dict[str, Array]:
        known = ~np.isnan(table).any(axis=1)
        time, codes = np.where(known, table[:, 0], np.nan), np.where(known, table[:, 1], 0)
        if not np.isin(codes, range(len(self.causes))).all():
            raise InputError(
                f"event={self.event.name!r} holds other values than the study did. Recode it as 0 "
                "and 1."
            )
        if (time < 0).any():
            raise InputError(
                f"{(time < 0).sum():,} times to the event are negative. Mend those rows."
            )
        cause = np.where(time <= self.horizon, np.take(self.causes, codes.astype(int)), CENSORED)
        ended = np.minimum(time, self.horizon)
        fields = {"y": np.where(cause == COMPETING, self.horizon, ended), "event": cause == EVENT}
        if self.competing or self.entry is not None:
            fields.update(exit=ended, competing=cause == COMPETING)
        if self.entry is not None:
            fields["entry"] = np.maximum(np.nan_to_num(table[:, 2]), self.origin)
        return fields

    def counts(self, sample: Any) -> dict[str, int]:
        counts = {
            "events": int(sample.event.sum()),
            "censored": int((sample.seen & ~sample.known).sum()),
        }
        return {**counts, "competing": int(sample.competing.sum())} if self.competing else counts

    def bounds(self, low: float, high: float) -> tuple[float, float]:
        return max(low, self.origin), high

    def transformation(self, steady: bool) -> Scale | None:
        return Scale("asinh", self.horizon / 50) if steady else None

    def curve_link(self, y: Array) -> str:
        return "identity"

    def round_band(self, estimate: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        upper = np.where(np.isinf(upper), np.inf, self.round_quantiles(upper))
        return self.round_quantiles(estimate), self.round_quantiles(lower), upper

    def round_quantiles(self, values: Array) -> Array:
        return np.minimum(values, self.horizon)

    def usual_event(self) -> Event:
        return Event(below=self.horizon)

    def threshold(self, argument: str, value: Any) -> float:
        if super().threshold(argument, value) <= self.origin > 0:
            raise InputError(
                f"{argument}={value:g} is too early: too few people were at risk before "
                f"{self.origin:g}, and the answers are for those with no event by then. Ask about "
                "a later time."
            )
        if value > self.horizon:
            raise InputError(
                f"{argument}={value:g} is past the horizon of {self.horizon:g}, and the model says "
                "nothing of later times. Ask about an earlier time, or fit with a later horizon."
            )
        return float(value)

    def check_query(self, noun: str) -> None:
        if noun == "effects":
            raise InputError(
                "Effects cannot be combined with event=: the difference of two times is unknown "
                "once either passes the horizon. Compare predict_risk at the two doses instead."
            )
        if noun != "survival curves":
            super().check_query(noun)

    def event_words(self, event: Event, schema: Any) -> str:
        if math.isfinite(event.above):
            return super().event_words(event, schema)
        name, time = self._named(schema), readable(event.below, 10)
        return f"{name} by time {time} ({schema.label(schema.outcome)})"

    def mean_words(self, outcome: str) -> str:
        time = f"{outcome} without the event" if self.competing else outcome
        return f"{time}, up to the horizon"

    def threshold_field(self, outcome: str) -> tuple[str, str]:
        return f"Risk by this time ({outcome})", "below"

    def _named(self, schema: Any) -> str:
        value = (self.event.levels or (0, 1))[self.causes.index(EVENT)]
        # Among several causes, the event's own word is its name.
        if self.competing and isinstance(value, str) and not value.isdigit():
            return value
        return schema.label(self.event.name) + (f" = {value}" if self.event.levels else "")

    def _conditions(self, schema: Any, counts: dict[str, int]) -> list[str]:
        """What a time and a risk mean here."""
        conditions = []
        if self.competing:
            conditions.append(
                f"{counts['competing']:,} rows had a competing event "
                f"({', '.join(map(str, self.competing))}), so risks are cumulative incidences, and "
                "a time at the horizon means later or never"
            )
        if self.entry is not None:
            conditions.append(
                f"rows were at risk from {schema.label(self.entry)}, and answers are conditional "
                f"on having no event by time {self.origin:g}"
            )
        return conditions

    def event_column_words(self) -> str:
        meanings = {CENSORED: "censored", EVENT: "the event", COMPETING: "competing"}
        codes = self.event.levels or range(len(self.causes))
        return ", ".join(
            f"{columns.label(code)} is {meanings[cause]}" for code, cause in zip(codes, self.causes)
        )

    def summary_words(self, schema: Any, counts: dict[str, int]) -> str:
        value = (self.event.levels or (0, 1))[self.causes.index(EVENT)]
        return "; ".join(
            [
                f", a time to {schema.named(self.event.name)} = {value}, up to a horizon of "
                f"{self.horizon:g}",
                f"{counts['events']:,} events, and {counts['censored']:,} rows censored before "
                "then",
                *self._conditions(schema, counts),
            ]
        )

    def methods_words(self, schema: Any, counts: dict[str, int]) -> list[str]:
        weights = (
            "a Cox model (Robins and Rotnitzky 1992), assuming that censoring is independent "
            "given the covariates and the dose"
        )
        if self.entry is not None:
            weights = (
                "the share at risk (Geskus 2011), assuming that entry and censoring are "
                "independent of the event's time"
            )
        return [
            f"Times to {self._named(schema)} were restricted to {self.horizon:g}, with "
            f"{counts['events']:,} events. The {counts['censored']:,} rows censored earlier were "
            f"allowed for by inverse probability weights from {weights}.",
            *(f"{each[0].upper()}{each[1:]}." for each in self._conditions(schema, counts)),
        ]


def _refuse_blanks(
    name: Any, times: Array, event: Variable, codes: Array, causes: tuple[int, ...]
) -> None:
    """Blanks that follow the event are no chance loss, so filling or dropping them misleads."""
    had, blank = np.isin(codes, np.flatnonzero(np.equal(causes, EVENT))), np.isnan(times)
    censored = np.isin(codes, np.flatnonzero(np.equal(causes, CENSORED)))
    if (blank & censored).sum() >= max(5, 0.5 * censored.sum()) and (
        blank & had
    ).sum() <= 0.2 * had.sum():
        raise InputError(
            f"{name!r} is blank in {(blank & censored).sum():,} of the {censored.sum():,} rows "
            "without the event. A censored row needs a time too. Fill in how long each was "
            "followed."
        )
    if np.isnan(codes).sum() >= 5 and not censored.any():
        raise InputError(
            f"{event.name!r} is blank in {np.isnan(codes).sum():,} rows, and never says that a row "
            "was censored. If a blank means no event, fill it in with 0, or with a word such as "
            "censored."
        )


def _window(entry: Array, times: Array, settings: Any) -> tuple[float, float]:
    """The first stretch of time in which enough people are at risk."""
    if (entry > times).any():
        raise InputError(
            f"{settings.entry!r} is after {settings.outcome!r} in {(entry > times).sum():,} rows. "
            "Both must be on one clock: if the outcome is the length of follow-up, add the time "
            "of entry to it."
        )
    entry, times = (np.sort(each[entry < times]) for each in (entry, times))
    grid = np.union1d(entry, times)
    at_risk = np.searchsorted(entry, grid, "right") - np.searchsorted(times, grid, "right")
    enough = min(_LEAST_FOLLOWED, max(1, at_risk.max(initial=0) // 2))
    if not len(grid):
        raise InputError(
            f"No row was followed for any time after {settings.entry!r}. Check that column."
        )
    first = int(np.argmax(at_risk >= enough))
    last = first + int(np.argmax(at_risk[first:] < math.ceil(enough / 2)))
    # A short wait for the first entries is bridged, so that answers count from time 0.
    origin = 0.0 if grid[first] <= 0.03 * (settings.horizon or 0) else float(grid[first])
    return origin, float(min(grid[last], _latest(times)))


def _latest(times: Array) -> float:
    """The last time at which ten people, and one in 200, are still followed."""
    followed = min(max(_LEAST_FOLLOWED, len(times) // 200), math.ceil(len(times) / 2))
    return float(times[-followed]) if len(times) else 0.0


def _down(value: float) -> float:
    """To four figures, and never up."""
    if value <= 0 or float(f"{value:.4g}") == value:
        return value
    step = 10.0 ** (math.floor(math.log10(value)) - 3)
    return math.floor(value / step) * step
