"""The result of every prediction."""

from collections.abc import Sequence
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dosebands.diagnose.diagnostics import Diagnostics
from dosebands.diagnose.evaluation import width
from dosebands.predict.flags import UNBOUNDED, WORDS, Flag, has
from dosebands.predict.result import Result
from dosebands.predict.windows import Goal
from dosebands.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Bands:
    """Prediction intervals for people and doses. Made by the model's `predict_` methods.

    Each interval holds by itself, on average over people. The whole curve at once is not
    covered, nor is a dose picked because its band looks best.
    """

    def __init__(self, result: Result, diagnostics: Diagnostics) -> None:
        self._result, self._diagnostics = result, diagnostics

    def __len__(self) -> int:
        return len(self._result.answers.flags)

    def to_frame(self) -> pd.DataFrame:
        """One row per interval, by person and then dose.

        The columns are `id`, `dose`, `estimate`, `lower` and `upper`; then `effective_n`, what
        the weighted calibration rows are worth; `unbounded`; `in_overlap`; and `reason`, which
        says why an interval is unbounded or flagged. Paths add `arm` and `step`.
        """
        return self._result.frame()

    def windows(self, *, below: float | None = None, above: float | None = None) -> pd.DataFrame:
        """For each person, the doses whose whole interval clears a threshold.

        `best_dose` has the best `worst_case`. Unless it `stands_out`, the bands give no reason
        to prefer it, and even then a dose picked this way tends to do worse than its band says.
        `gamma` is the strength of hidden confounding past which no dose clears any longer.
        """
        return self._result.windows(Goal.stated(below, above, self._result.side))

    def sensitivity(
        self, *, below: float | None = None, above: float | None = None
    ) -> pd.DataFrame:
        """The frame, with whether each interval `clears` a threshold and up to which `gamma`.

        `gamma` is NaN where the interval fails even with no hidden confounding.
        """
        goal, table = Goal.stated(below, above, self._result.side), self.to_frame()
        table["clears"] = goal.margin(table["lower"].to_numpy(), table["upper"].to_numpy()) >= 0
        table["gamma"] = self._result.breaking_points(goal)
        return table

    def plot(
        self,
        ids: Sequence[Any] | None = None,
        *,
        ax: "Axes | None" = None,
        below: float | None = None,
        above: float | None = None,
    ) -> Any:
        """Draw a panel for each of `ids`, by default the first six people, or one person on `ax`.

        A threshold adds each person's window. Returns the Axes, or an array of them if several.
        """
        from dosebands.report.band_plot import plot_bands

        return plot_bands(self._result, ids, ax, self._goal(below, above))

    def report(
        self, path: str | PathLike[str], *, below: float | None = None, above: float | None = None
    ) -> None:
        """Write one offline HTML page. It shows each person's covariates, so share it as data."""
        from dosebands.report.page import write_report

        write_report(self._result, self._diagnostics, path, self._goal(below, above))

    def summary(self) -> Summary:
        """The typical width, and a count of each kind of unbounded or flagged interval."""
        result, flags = self._result, self._result.answers.flags
        unbounded = has(flags, UNBOUNDED)
        widths = width(result.answers, result.side)[~unbounded]
        what = "Median width" if result.side == "both" else "Median reach from the estimate"
        facts = {
            what: f"{np.median(widths):,.4g} where bounded" if len(widths) else "none is bounded",
            "Unbounded": f"{unbounded.sum():,} ({unbounded.mean():.1%})",
            "Crossed": f"{has(flags, Flag.CROSSED).sum():,}",
        }
        counts = {words: has(flags, flag).sum() for flag, words in WORDS.items()}
        found = [f"{count:,} × {words}" for words, count in counts.items() if count]
        return Summary.of(self._title(), facts, {"Flags": found} if found else {})

    def __repr__(self) -> str:
        with pd.option_context("display.max_colwidth", 40):
            table = self.to_frame().to_string(max_rows=10, index=False, float_format=_short)
        return f"{self._title()}\n{table}"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=10, index=False, float_format=_short)
        return f"<p>{escape(self._title())}</p>{table}"

    def _title(self) -> str:
        result, people = self._result, len(self._result.starts) - 1
        return (
            f"{result.kind} bands for {result.quantity}: {len(self):,} intervals, "
            f"{people:,} {'person' if people == 1 else 'people'}, "
            f"{has(result.answers.flags, UNBOUNDED).mean():.1%} unbounded"
        )

    def _goal(self, below: float | None, above: float | None) -> Goal | None:
        if below is None and above is None:
            return None
        return Goal.stated(below, above, self._result.side)


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
