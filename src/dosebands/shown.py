"""What bands, risks and quantiles share: how they print, and their report."""

from html import escape
from os import PathLike

import pandas as pd

from dosebands.diagnose.diagnostics import Diagnostics
from dosebands.predict.flags import WORDS, has
from dosebands.predict.result import Result
from dosebands.predict.windows import Goal
from dosebands.summary import Summary
from dosebands.wording import short


class Shown:
    _noun, _each = "bands", "intervals"

    def __init__(self, result: Result, diagnostics: Diagnostics) -> None:
        self._result, self._diagnostics = result, diagnostics

    def __len__(self) -> int:
        return len(self._result.answers.flags)

    def to_frame(self) -> pd.DataFrame:
        raise NotImplementedError

    def __repr__(self) -> str:
        with pd.option_context("display.max_colwidth", 40):
            table = self.to_frame().to_string(max_rows=10, index=False, float_format=short)
        return "\n".join([self._title(), table, *self._result.notes])

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=10, index=False, float_format=short)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._result.notes)
        return f"<p>{escape(self._title())}</p>{table}{notes}"

    def _title(self) -> str:
        result, people = self._result, len(self._result.starts) - 1
        return (
            f"{result.kind[0].upper()}{result.kind[1:]} {self._noun} for {result.quantity}: "
            f"{len(self):,} {self._each}, {people:,} {'person' if people == 1 else 'people'}, "
            f"{result.answers.unbounded.mean():.1%} unbounded"
        )

    def _summary(self, facts: dict[str, str]) -> Summary:
        answers, notes = self._result.answers, self._result.notes
        unbounded = answers.unbounded
        facts = {
            **facts,
            "Answered": f"{(~unbounded).sum():,} ({(~unbounded).mean():.1%})",
            "Unbounded": f"{unbounded.sum():,} ({unbounded.mean():.1%})",
        }
        counts = {words: has(answers.flags, flag).sum() for flag, words in WORDS.items()}
        found = [f"{count:,} × {words}" for words, count in counts.items() if count]
        lists = {name: items for name, items in (("Flags", found), ("Notes", notes)) if items}
        return Summary.of(self._title(), facts, lists)

    def _report(self, path: str | PathLike[str], goal: Goal | None = None) -> None:
        from dosebands.report.page import write_report

        write_report(self._result, self._diagnostics, path, goal)
