"""The calculator's form: a field for each thing that the model must know of a person."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.wording import readable
from dosebands.data import columns, filling
from dosebands.data.schema import Schema
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit

AIMS = {"the highest outcome": "high", "the lowest outcome": "low", "a range": None}
VIEWS = ("band", "mean", "risk", "comparison")


@dataclass(frozen=True)
class Field:
    """A number within about `span`, or one of `choices`. `key` is its name in a request."""

    key: str
    label: str
    column: Any = None
    choices: tuple[Any, ...] | None = None
    span: tuple[float, float] | None = None
    optional: bool = False
    start: str = ""

    @property
    def words(self) -> list[str]:
        return [columns.label(choice) for choice in self.choices or ()]

    @property
    def hint(self) -> str:
        span = "" if self.span is None else "{} to {} in the study".format(*map(_end, self.span))
        return ", ".join(filter(None, [span, "optional" * self.optional]))

    def read(self, typed: Any) -> Any:
        """The value, or None if there is none yet."""
        text = "" if typed is None else str(typed).strip()
        if not text:
            return None
        if self.choices is not None:
            if text not in self.words:
                raise InputError("Choose one from the list.")
            return self.choices[self.words.index(text)]
        try:
            value = math.nan if "_" in text else float(text.replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError("Type a number, such as 12.5, with no commas or units.")
        low, high = self.span or (-math.inf, math.inf)
        if not low - (high - low) / 4 <= value <= high + (high - low) / 4:
            raise InputError("That is too far from those in the study. Check it.")
        return value


def _end(value: float) -> str:
    return f"{value:.0f}" if value % 1 == 0 and abs(value) < 1e4 else readable(value)


def of_person(fit: Fit, schema: Schema) -> list[Field]:
    rows = None if fit.data is None else fit.data.sample.rows
    seen = schema.seen or (() if rows is None else filling.ranges(rows))
    found = []
    for j, each in enumerate(schema.covariates):
        choices, span = each.levels, seen[j] if seen and each.levels is None else None
        if span == (0, 1) and rows is not None and not (rows.values[:, j] % 1 > 0).any():
            choices, span = (0, 1), None
        optional = schema.fills is not None
        start = schema.typical[j] if schema.typical else None
        words = "" if start is None else columns.label(each.show(np.array([start]))[0])
        found.append(
            Field(f"x{j}", schema.label(each.name), each.name, choices, span, optional, words)
        )
    limits = [name for role, name in schema.carried if role != "weight"]
    for j, name in enumerate(name for name in dict.fromkeys(limits) if name not in schema.names):
        found.append(
            Field(f"limit{j}", schema.label(name), name, optional=schema.fills is not None)
        )
    return found


def of_question(fit: Fit, schema: Schema) -> list[Field]:
    """What to draw, the dose to read, a reference dose, a threshold for a risk, and an aim."""
    dose, gps = schema.dose, fit.weighting.gps[0]
    threshold = schema.outcome_type.threshold_field(schema.label(schema.outcome))
    choices = None if gps.continuous else tuple(dose.show(gps.masses).tolist())
    span = fit.dose_range if gps.continuous else None
    found = [Field("dose", schema.label(dose.name), None, choices, span, True)]
    if fit.residuals is None and fit.data is None:
        return found
    found.append(Field("reference", "Compare with this dose", None, choices, span, True))
    if threshold:
        found.append(
            Field("threshold", threshold[0], None, schema.outcome_type.levels, optional=True)
        )
    if fit.weighting.assignment.follows_question:
        found.append(
            Field(
                "aim",
                "Choose a dose for",
                None,
                tuple(AIMS)[: 3 if threshold else 2],
                optional=True,
            )
        )
        ends = (("aim_above", "Range aimed for: above"), ("aim_below", "Range aimed for: up to"))
        found += [
            Field(key, words, None, schema.outcome_type.levels, optional=True)
            for key, words in ends
            if threshold
        ]
    return [*found, Field("view", "Draw", None, VIEWS, optional=True)]
