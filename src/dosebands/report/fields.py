"""The calculator's form: a field for each thing that the model must know, and for the question."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.wording import readable
from dosebands.data import columns, filling
from dosebands.data.history_columns import REMEMBERED, VISITS
from dosebands.data.schema import Schema
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit

QUESTIONS = {
    "outcome": "What could happen at a dose?",
    "compare": "Do two doses differ?",
    "choose": "Which dose is best?",
}
RANGE = "a range"


@dataclass(frozen=True)
class Field:
    """A number within `span`, a list of `several` such, or one of `choices`, `shown` in words.

    `key` is its name in a request. It is on the page when another field has one of the values in
    `when`, as "question=compare".
    """

    key: str
    label: str
    column: Any = None
    choices: tuple[Any, ...] | None = None
    span: tuple[float, float] | None = None
    optional: bool = False
    start: str = ""
    shown: tuple[str, ...] = ()
    when: str = ""
    several: bool = False

    @property
    def words(self) -> list[str]:
        return [columns.label(choice) for choice in self.choices or ()]

    @property
    def options(self) -> list[tuple[str, str]]:
        return list(zip(self.words, self.shown or self.words))

    @property
    def hint(self) -> str:
        parts = [f"up to {REMEMBERED}, with spaces between"] if self.several else []
        parts += (
            [] if self.span is None else ["{} to {} in the study".format(*map(_end, self.span))]
        )
        if self.optional and not self.start:
            parts.append("optional")
        return "; ".join(parts)

    def read(self, typed: Any) -> Any:
        """The value, or None if there is none yet."""
        text = "" if typed is None else str(typed).strip()
        if not text:
            return None
        if self.choices is not None:
            if text not in self.words:
                raise InputError("Choose one from the list.")
            return self.choices[self.words.index(text)]
        if self.several:
            return [self._number(each) for each in re.split(r"[,;]?\s+|;", text)][:REMEMBERED]
        return self._number(text)

    def _number(self, text: str) -> float:
        try:
            value = math.nan if "_" in text else float(text.replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError("Type a number, such as 12.5, with no commas or units.")
        # The ends count as the hint rounds them, too.
        ends = [*(self.span or (-math.inf, math.inf)), *map(_rounded, self.span or ())]
        if not min(ends) <= value <= max(ends):
            raise InputError("Nobody in the study had such a value. Check it.")
        return value


def _end(value: float) -> str:
    return f"{value:.0f}" if value % 1 == 0 and abs(value) < 1e4 else readable(value)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}") if value % 1 else value


def derived_columns(schema: Schema) -> list[str]:
    """The columns of a history that are worked out from the doses and responses typed."""
    layout = schema.history
    names = [] if layout is None else [*layout.of(layout.dose), *layout.of(layout.outcome), VISITS]
    return [name for name in names if name in schema.names]


def of_person(fit: Fit, schema: Schema) -> list[Field]:
    rows = None if fit.data is None else fit.data.sample.rows
    seen = schema.seen or (() if rows is None else filling.ranges(rows))
    fields = []
    for j, each in enumerate(schema.covariates):
        choices, span = each.levels, seen[j] if seen and each.levels is None else None
        if span == (0, 1) and rows is not None and not (rows.values[:, j] % 1 > 0).any():
            choices, span = (0, 1), None
        typical = each.show(np.array(schema.typical[j : j + 1]))
        fields.append(
            Field(
                key=f"x{j}",
                label=schema.label(each.name),
                column=each.name,
                choices=choices,
                span=span,
                shown=("No", "Yes") if choices == (0, 1) and each.levels is None else (),
                optional=schema.fills is not None,
                start=columns.label(typical[0]) if len(typical) else "",
                when="question=" if span is not None and span[0] == span[1] else "",
            )
        )
    limits = [name for role, name in schema.carried if role != "weight"]
    for j, name in enumerate(name for name in dict.fromkeys(limits) if name not in schema.names):
        fields.append(
            Field(f"limit{j}", schema.label(name), name, optional=schema.fills is not None)
        )
    typed = [each for each in fields if each.column not in derived_columns(schema)]
    return [*_of_history(schema, fields), *typed]


def _of_history(schema: Schema, fields: list[Field]) -> list[Field]:
    layout = schema.history
    if layout is None:
        return []
    last = {each.column: each for each in fields}
    dose, outcome = (last[layout.of(name)[0]] for name in (layout.dose, layout.outcome))
    words = {
        "doses": (f"Last doses of {schema.label(layout.dose)}, newest first", dose),
        "responses": (f"{schema.label(layout.outcome)} after each of them", outcome),
    }
    return [
        Field(key, label, span=like.span, start=like.start, several=True)
        for key, (label, like) in words.items()
    ]


def aims(schema: Schema) -> dict[str, str]:
    """Each aim's value, and its words. For a time or a 0/1 outcome it is about the risk."""
    kind, name = schema.outcome_type, schema.label(schema.outcome)
    if usual := kind.usual_event():
        event = name if kind.event is None else kind.event_words(usual, schema)
        return {
            "the lowest risk": f"the lowest risk of {event}",
            "the highest risk": f"the highest chance of {event}",
        }
    return {
        "the lowest outcome": f"the lowest {name}",
        "the highest outcome": f"the highest {name}",
        RANGE: f"{name} within a range",
    }


def of_question(fit: Fit, schema: Schema) -> list[Field]:
    """The question, the dose, and what each question needs besides."""
    dose, gps, kind = schema.dose, fit.weighting.gps[0], schema.outcome_type
    choices = None if gps.continuous else tuple(dose.show(gps.masses).tolist())
    span = fit.dose_range if gps.continuous else None
    middle = np.median(schema.dose_scale.back(fit.calibration.dose))
    usual = fit.doses[np.abs(fit.doses - middle).argmin()]
    start = columns.label(dose.show(np.array([usual]))[0])
    fields = [Field("dose", schema.label(dose.name), None, choices, span, True, start)]
    if fit.residuals is None and fit.data is None:
        return fields
    asked = tuple(QUESTIONS)[: 3 if fit.weighting.assignment.follows_question else 2]
    shown = tuple(QUESTIONS[each] for each in asked)
    fields.insert(0, Field("question", "Question", None, asked, None, True, asked[0], shown))
    fields.append(
        Field("reference", "Compared with", None, choices, span, True, when="question=compare")
    )
    if threshold := kind.threshold_field(schema.label(schema.outcome)):
        when = "question=outcome,compare"
        fields.append(Field("threshold", threshold[0], None, kind.levels, optional=True, when=when))
    if "choose" in asked:
        values, shown = zip(*aims(schema).items())
        fields.append(
            Field("aim", "Aim for", None, values, None, True, "", shown, "question=choose")
        )
    if "choose" in asked and RANGE in aims(schema):
        fields += [
            Field(key, words, None, kind.levels, optional=True, when=f"aim={RANGE}")
            for key, words in (("aim_above", "Above"), ("aim_below", "And up to"))
        ]
    return fields
