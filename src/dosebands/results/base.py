"""What the result of any query can do: print, tabulate, summarise, plot and report."""

import textwrap
from collections.abc import Sequence
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.summary import Summary
from dosebands._utils.wording import short
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.predict.flags import UNBOUNDED, WORDS, has
from dosebands.predict.result import Result
from dosebands.presentation.registry import view_of
from dosebands.presentation.view import View
from dosebands.queries.windows import Goal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BaseResult:
    def __init__(self, result: Result, diagnostics: DiagnosticTables) -> None:
        self._result, self._diagnostics = result, diagnostics

    def __len__(self) -> int:
        return len(self._flags)

    @property
    def _view(self) -> View[Any]:
        return view_of(self._result)

    @property
    def _flags(self) -> Array:
        return self._view.flags()

    @property
    def _lead(self) -> tuple[str, ...]:
        return self._view.lead()

    def to_frame(self) -> pd.DataFrame:
        """One row for each person and dose, with the columns that the class describes."""
        return self._view.frame()

    def plot(self, ids: Sequence[Any] | None = None, *, ax: "Axes | None" = None) -> Any:
        """Draw a panel for each of `ids`, by default the first six, or one person on `ax`."""
        return self._plot(ids, ax, None)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one offline HTML page. It shows each person's covariates, so share it as data."""
        self._report(path, None)

    def __repr__(self) -> str:
        with pd.option_context("display.max_colwidth", 40):
            table = self._view.printed().to_string(max_rows=10, index=False, float_format=short)
        return "\n".join([*self._lead, self._title(), table, *self._view.all_notes()])

    def _repr_html_(self) -> str:
        table = self._view.printed().to_html(max_rows=10, index=False, float_format=short)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._view.all_notes())
        head = "".join(f"<p>{escape(line)}</p>" for line in (*self._lead, self._title()))
        return f"{head}{table}{notes}"

    def _title(self) -> str:
        people = len(self._result.starts) - 1
        return (
            f"{self._view.heading()} for {self._view.quantity()}: {len(self):,} {self._view.each}, "
            f"{people:,} {'person' if people == 1 else 'people'}, "
            f"{has(self._flags, UNBOUNDED).mean():.1%} unbounded"
        )

    def summary(self) -> Summary:
        """The typical answer, the share answered, and a count of each kind of flag."""
        unbounded, notes = has(self._flags, UNBOUNDED), self._view.all_notes()
        facts = {
            **self._view.facts(),
            "Answered": f"{(~unbounded).sum():,} ({(~unbounded).mean():.1%})",
            "Unbounded": f"{unbounded.sum():,} ({unbounded.mean():.1%})",
        }
        counts = {words: has(self._flags, flag).sum() for flag, words in WORDS.items()}
        flagged = [f"{count:,} × {words}" for words, count in counts.items() if count]
        lists = {name: items for name, items in (("Flags", flagged), ("Notes", notes)) if items}
        return Summary.of(
            "\n".join([*(textwrap.fill(line, 100) for line in self._lead), self._title()]),
            facts,
            lists,
        )

    def _plot(self, ids: Sequence[Any] | None, ax: "Axes | None", goal: Goal | None) -> Any:
        from dosebands.report.band_plot import plot_bands

        return plot_bands(self._result, ids, ax, goal)

    def _report(self, path: str | PathLike[str], goal: Goal | None) -> None:
        from dosebands.report.page import write_report

        write_report(self._result, self._diagnostics, path, goal)
