"""Answers together with the questions that they belong to."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands.arrays import Array
from dosebands.data.schema import Rows
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit
from dosebands.predict.answering import Answers, breaking_points
from dosebands.predict.distribution import Threshold
from dosebands.predict.flags import REFUSED, UNBOUNDED, Flag, has, reasons
from dosebands.predict.windows import Goal, windows
from dosebands.wording import readable

_SIDES = {"both": "two-sided", "upper": "upper", "lower": "lower"}


def kind_of_band(level: float, side: str) -> str:
    return f"{level * 100:g}% {_SIDES[side]}"


def gamma_reasons(runs_out: Array) -> Array:
    words = "only the sample runs out: past this the band is unbounded, not over the threshold"
    return np.array(["", words], dtype=object)[runs_out.astype(int)]


@dataclass(frozen=True, eq=False)
class Result:
    """`ids` names each of `rows`. `extra` holds further columns, such as a path's arm and step.

    With a `reference` dose the answers are effects. `gamma` is None if they are uncalibrated. With
    a `threshold` they are risks, and with `levels` quantiles. The schema of `rows` has the labels.
    """

    fit: Fit
    rows: Rows
    ids: pd.Index
    answers: Answers
    gamma: float | None = 1.0
    reference: Any = None
    along: Any = None
    extra: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    threshold: Threshold | None = None
    levels: tuple[float, ...] = ()

    @property
    def side(self) -> str:
        """Taking away an upper bound gives a lower one."""
        if self.threshold or self.levels:
            return "both"
        flipped = {"upper": "lower", "lower": "upper"} if self.reference is not None else {}
        return flipped.get(self.fit.settings.side, self.fit.settings.side)

    @property
    def kind(self) -> str:
        words = kind_of_band(self.fit.settings.confidence_level, self.side)
        words = "calibrated" if self.threshold or self.levels else words
        if self.gamma is None:
            return f"{words} (uncalibrated: no guarantee)"
        return words if self.gamma == 1 else f"{words} (Γ = {self.gamma:g})"

    @property
    def quantity(self) -> str:
        schema, threshold = self.rows.schema, self.threshold
        outcome, kind = schema.label(schema.outcome), schema.outcome_type
        if self.reference is not None:
            return f"change in {outcome} from {schema.label(schema.dose.name)} = {self.reference}"
        if threshold is None:
            return outcome
        value = readable(threshold.value, 10)
        if kind.kind == "binary":
            word = (kind.levels or (0, 1))[threshold.above]
            return f"chance of {outcome}" + ("" if word == 1 else f" = {word}")
        if kind.event is not None and not threshold.above:
            return f"chance of {schema.label(kind.event.name)} by time {value} ({outcome})"
        return f"chance of {outcome} {'above' if threshold.above else 'at or below'} {value}"

    @property
    def id_label(self) -> str:
        """Rows need not be people, so they go by the index's name."""
        return "Row" if self.ids.name is None else self.rows.schema.label(self.ids.name)

    def name(self, identifier: Any) -> str:
        plain = isinstance(identifier, str) and not identifier.isdecimal() and self.ids.name is None
        return identifier if plain else f"{self.id_label} {identifier}"

    @property
    def starts(self) -> Array:
        """Where each person's intervals start, and where the last one's end."""
        if self.along is None:
            return np.arange(len(self.rows) + 1) * self.rows.shape[1]
        return np.flatnonzero(np.diff(pd.factorize(np.asarray(self.ids))[0], prepend=-2, append=-2))

    @property
    def people(self) -> pd.Index:
        return self.ids[self.starts[:-1] // self.rows.shape[1]]

    @property
    def positions(self) -> Array:
        """Where each interval stands on a plot: its dose, or its step along a path."""
        return self.extra.get("step", self.rows.spread(self.rows.given).ravel())

    def of_people(self, people: Array) -> "Result":
        """The same for some of the people, by position."""
        starts, each = self.starts, self.rows.shape[1]
        chosen = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in people])
        rows = chosen[::each] // each
        extra = {name: values[chosen] for name, values in self.extra.items()}
        answers = self.answers.take(chosen)
        return replace(self, rows=self.rows[rows], ids=self.ids[rows], answers=answers, extra=extra)

    def frame(self) -> pd.DataFrame:
        answers, rows = self.answers, self.rows
        columns = {
            "id": self.ids.repeat(rows.shape[1]),
            "dose": rows.schema.dose.show(rows.spread(rows.given).ravel()),
            "estimate": answers.estimate,
            "lower": answers.lower,
            "upper": answers.upper,
            **self.extra,
            "effective_n": answers.effective_n,
            "unbounded": has(answers.flags, UNBOUNDED),
            "in_overlap": ~has(answers.flags, Flag.OUTSIDE_OVERLAP),
            "reason": reasons(answers.flags),
            "mean": answers.mean,
        }
        # Copying here takes half the time of pandas' own, which also regroups the columns.
        return pd.DataFrame({name: each.copy() for name, each in columns.items()}, copy=False)

    def breaking_points(self, goal: Goal) -> tuple[Array, Array]:
        """The gamma, and whether it is only the sample that runs out there."""
        if self.reference is not None or self.gamma is None:
            raise InputError(
                "The Γ at which a conclusion falls is defined for calibrated bands of the outcome "
                "itself. For an effect, pass gamma= and see whether the conclusion stands."
            )
        found, runs_out = breaking_points(self.fit, self.rows, goal.below, goal.above)
        holds = (found >= 1 - 1e-9) & self.clears(goal, at_own_gamma=False)
        return np.where(holds, np.maximum(found, 1.0), np.nan), runs_out & holds

    def clears(self, goal: Goal, at_own_gamma: bool = True) -> Array:
        """Whether each interval is given, and keeps to the goal."""
        answers = self.answers
        if not at_own_gamma and self.gamma != 1:
            return ~has(answers.flags, REFUSED)
        # An end at the horizon may be any later time.
        late = answers.upper >= self.fit.schema.outcome_type.horizon
        margin = goal.margin(answers.lower, np.where(late, np.inf, answers.upper))
        return (margin >= 0) & ~answers.unbounded

    def windows(self, goal: Goal) -> pd.DataFrame:
        rows, answers = self.rows, self.answers
        if not rows.grid:
            raise InputError("A window needs each person at several doses. Use predict_bands.")
        order = np.argsort(rows.given[0], kind="stable")
        ends = np.stack([answers.estimate, answers.lower, answers.upper]).reshape(3, *rows.shape)
        flags, dose = answers.flags.reshape(rows.shape), rows.schema.dose
        offered = ~has(flags, UNBOUNDED | Flag.OUTSIDE_DOSES | Flag.OUTSIDE_ASSIGNMENT)
        clears = self.clears(goal).reshape(rows.shape) & offered
        doses, sorted_by_dose = dose.show(rows.given[0, order]), (
            offered[:, order],
            clears[:, order],
        )
        table = windows(goal, doses, ends[:, :, order], *sorted_by_dose, dose.levels is None)
        table.insert(0, "id", self.ids)
        table["unbounded"] = has(flags, UNBOUNDED).mean(axis=1)
        if self.reference is None and self.gamma is not None:
            gamma, runs_out = (each.reshape(rows.shape) for each in self.breaking_points(goal))
            gamma = np.where(offered, gamma, np.nan)
            best = np.arange(len(rows)), np.nan_to_num(gamma).argmax(axis=1)
            table["gamma"], table["gamma_reason"] = gamma[best], gamma_reasons(runs_out[best])
        # The flags of the window's doses or, with no window, of all that are offered or asked.
        shown = np.where(clears.any(axis=1, keepdims=True), clears, offered)
        shown |= ~shown.any(axis=1, keepdims=True)
        table["in_overlap"] = ~has(flags[:, 0], Flag.OUTSIDE_OVERLAP)
        table["reason"] = reasons(np.bitwise_or.reduce(flags * shown, axis=1))
        return table
