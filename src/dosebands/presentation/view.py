"""What a view must offer. There is one for each query, in `presentation/registry.py`."""

from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar, cast

import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.schema import Schema
from dosebands.fit.fitted import Fit
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Query
from dosebands.predict.result import Result

Q = TypeVar("Q", bound=Query)


@dataclass(frozen=True, eq=False)
class Drawing:
    """A `centre` line, and a shade from `lower` to `upper`, as plots and pages show them.

    Without `line`, the words for the centre, the shade is a prediction band. With `levels` the
    predictions' quantiles are drawn instead. `no_effect` is where to rule a line. `chosen` has each
    person's `dose`, its window, its own `lower` and `upper`, and its `risk`, if it was chosen
    for one that `chosen_for` names.
    """

    centre: Array
    lower: Array
    upper: Array
    shade: str
    line: str | None = None
    percent: bool = False
    levels: tuple[float, ...] = ()
    no_effect: float | None = None
    chosen: dict[str, Array] | None = None
    chosen_for: str | None = None


@dataclass(frozen=True, eq=False)
class View(Generic[Q]):
    """`noun` names the answers in a heading, and `each` in a count."""

    result: Result
    noun: ClassVar[str]
    each: ClassVar[str] = "questions"

    @property
    def query(self) -> Q:
        return cast(Q, self.result.query)

    @property
    def fit(self) -> Fit:
        return self.result.fit

    @property
    def schema(self) -> Schema:
        """With the labels that held when it was asked."""
        return self.result.rows.schema

    @property
    def predictions(self) -> Predictions:
        return self.result.predictions

    def frame(self) -> pd.DataFrame:
        return self.result.band_frame()

    def printed(self) -> pd.DataFrame:
        """The frame as it is shown."""
        return self.frame()

    def in_users_words(self, table: pd.DataFrame, *names: str) -> pd.DataFrame:
        """With these columns of outcomes as the user knows them."""
        show = self.schema.outcome_type.show
        return table.assign(**{name: show(table[name].to_numpy()) for name in names})

    def flags(self) -> Array:
        """One set for each answer that the result counts."""
        return self.predictions.flags

    def drawing(self) -> Drawing:
        shown = self.predictions
        return Drawing(shown.estimate, shown.lower, shown.upper, f"{self.label()} band")

    def side(self) -> str:
        return "both"

    def kind(self) -> str:
        """What goes before the `noun`."""
        return "calibrated"

    def label(self) -> str:
        words, gamma = self.kind(), self.query.gamma
        if gamma is None:
            return f"{words} (uncalibrated: no guarantee)"
        return words if gamma == 1 else f"{words} (Γ = {gamma:g})"

    def heading(self) -> str:
        return f"{self.label()[0].upper()}{self.label()[1:]} {self.noun}"

    def quantity(self) -> str:
        return self.schema.label(self.schema.outcome)

    def asked(self) -> str:
        """The question that it answers."""
        names = self.schema.outcome, self.schema.dose.name
        outcome, dose = (f"“{self.schema.label(name)}”" for name in names)
        where = "at each level" if self.result.rows.grid else "at their own level"
        return self.question(outcome, dose, where if self.result.along is None else "on each path")

    def question(self, outcome: str, dose: str, where: str) -> str:
        return f"What would {outcome} be {where} of {dose}?"

    def lead(self) -> tuple[str, ...]:
        """What a reader must be told first."""
        return ()

    def failed_check(self) -> list[str]:
        return [
            f"Do not rely on the {output} here: see the failed check in diagnostics()."
            for output in self.query.failed(self.fit)
        ]

    def alerts(self) -> list[str]:
        """The notes that are also raised as warnings."""
        return self.failed_check()

    def notes(self) -> tuple[str, ...]:
        """What a reader must be told of this query."""
        return ()

    def all_notes(self) -> tuple[str, ...]:
        """What is shown wherever the result is."""
        notes = (*self.failed_check(), *self.alerts(), *self.result.notes, *self.notes())
        return tuple(dict.fromkeys(notes))

    def claim(self) -> str:
        """What a report's first sentence says would happen, if there is no hidden confounding."""
        raise NotImplementedError

    def promise(self) -> list[str]:
        """What the result does and does not say."""
        raise NotImplementedError

    def methods(self) -> list[str]:
        """What a report adds to the methods paragraph."""
        return []

    def facts(self) -> dict[str, str]:
        """The lines of the summary that are this query's own."""
        return {}
