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
from dosebands.predict.flags import UNBOUNDED, Flag, has, reasons
from dosebands.predict.windows import Goal, windows

_SIDES = {"both": "two-sided", "upper": "upper", "lower": "lower"}


def kind_of_band(level: float, side: str) -> str:
    return f"{level * 100:g}% {_SIDES[side]}"


@dataclass(frozen=True, eq=False)
class Result:
    """`ids` names each of `rows`. `extra` holds further columns, such as a path's arm and step.

    With a `reference` dose the answers are effects. `gamma` is None if they are uncalibrated.
    """

    fit: Fit
    rows: Rows
    ids: pd.Index
    answers: Answers
    gamma: float | None = 1.0
    reference: Any = None
    along: Any = None
    extra: dict[str, Array] = field(default_factory=dict)

    @property
    def side(self) -> str:
        """Taking away an upper bound gives a lower one."""
        flipped = {"upper": "lower", "lower": "upper"} if self.reference is not None else {}
        return flipped.get(self.fit.settings.side, self.fit.settings.side)

    @property
    def kind(self) -> str:
        words = kind_of_band(self.fit.settings.confidence_level, self.side)
        if self.gamma is None:
            return f"{words} (uncalibrated: no guarantee)"
        return words if self.gamma == 1 else f"{words} (Γ = {self.gamma:g})"

    @property
    def quantity(self) -> str:
        schema = self.fit.schema
        if self.reference is None:
            return str(schema.outcome)
        return f"change in {schema.outcome} from {schema.dose.name} = {self.reference}"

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
        return pd.DataFrame(
            {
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
            }
        )

    def breaking_points(self, goal: Goal) -> Array:
        if self.reference is not None or self.gamma is None:
            raise InputError(
                "The Γ at which a conclusion falls is defined for calibrated bands of the outcome "
                "itself. For an effect, pass gamma= and see whether the conclusion stands."
            )
        found = breaking_points(self.fit, self.rows, goal.below, goal.above)
        return np.where(found >= 1 - 1e-9, np.maximum(found, 1.0), np.nan)

    def windows(self, goal: Goal) -> pd.DataFrame:
        rows, answers = self.rows, self.answers
        if not rows.grid:
            raise InputError("A window needs each person at several doses. Use predict_bands.")
        order = np.argsort(rows.given[0], kind="stable")
        ends = np.stack([answers.estimate, answers.lower, answers.upper]).reshape(3, *rows.shape)
        unbounded = has(answers.flags, UNBOUNDED).reshape(rows.shape)[:, order]
        dose = rows.schema.dose
        doses = dose.show(rows.given[0, order])
        table = windows(goal, doses, ends[:, :, order], unbounded, dose.levels is None)
        table.insert(0, "id", self.ids)
        if self.reference is None and self.gamma is not None:
            table["gamma"] = np.fmax.reduce(self.breaking_points(goal).reshape(rows.shape), axis=1)
        return table
