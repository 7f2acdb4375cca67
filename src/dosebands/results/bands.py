"""Prediction bands, and what can be read from them."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from dosebands.queries.windows import Goal, breaking_points, clears_goal, gamma_reasons, windows
from dosebands.results.base import BaseResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Bands(BaseResult):
    """Prediction intervals for people and doses. Made by the model's `predict_` methods.

    Each interval holds by itself, on average over people. The whole curve at once is not
    covered, nor is a dose picked because its band looks best.

    The frame has one row per interval, by person and then dose. Its columns are `id`, `dose`,
    `estimate`, `lower` and `upper`; then `effective_n`, what the weighted calibration rows are
    worth; `unbounded`; `in_overlap`; `reason`, which says why an interval is unbounded or flagged;
    and `mean`, in the outcome's units. Under the default outcome model `estimate` is the median.
    Paths add `arm` and `step`.
    """

    def windows(self, *, below: float | None = None, above: float | None = None) -> pd.DataFrame:
        """For each person, the doses whose whole interval clears a threshold.

        `best_dose` has the best `worst_case`. Unless it `stands_out`, the bands give no reason
        to prefer it, and even then a dose picked this way tends to do worse than its band says.
        `gamma` is the strength of hidden confounding past which no dose clears any longer.
        A dose with no band is never offered, and `reason` keeps the flags of those that are.
        """
        return windows(self._result, Goal.stated(below, above, self._view.side()))

    def sensitivity(
        self, *, below: float | None = None, above: float | None = None
    ) -> pd.DataFrame:
        """The frame, with whether each interval `clears` a threshold and up to which `gamma`.

        `gamma` is NaN where the interval fails even with no hidden confounding.
        `gamma_reason` says when it is only the sample that runs out.
        """
        goal, table = Goal.stated(below, above, self._view.side()), self.to_frame()
        table["clears"] = clears_goal(self._result, goal)
        table["gamma"], runs_out = breaking_points(self._result, goal)
        table["gamma_reason"] = gamma_reasons(runs_out)
        table["mean"] = table.pop("mean")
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
        return self._plot(ids, ax, self._goal(below, above))

    def report(
        self, path: str | PathLike[str], *, below: float | None = None, above: float | None = None
    ) -> None:
        """Write one offline HTML page. It shows each person's covariates, so share it as data."""
        self._report(path, self._goal(below, above))

    def _goal(self, below: float | None, above: float | None) -> Goal | None:
        if below is None and above is None:
            return None
        return Goal.stated(below, above, self._view.side())
