"""The result of every prediction."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dosebands.diagnose.evaluation import width
from dosebands.predict.flags import Flag, has
from dosebands.predict.result import gamma_reasons
from dosebands.predict.windows import Goal
from dosebands.shown import Shown
from dosebands.summary import Summary
from dosebands.wording import readable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Bands(Shown):
    """Prediction intervals for people and doses. Made by the model's `predict_` methods.

    Each interval holds by itself, on average over people. The whole curve at once is not
    covered, nor is a dose picked because its band looks best.
    """

    def to_frame(self) -> pd.DataFrame:
        """One row per interval, by person and then dose.

        The columns are `id`, `dose`, `estimate`, `lower` and `upper`; then `effective_n`, what
        the weighted calibration rows are worth; `unbounded`; `in_overlap`; `reason`, which says
        why an interval is unbounded or flagged; and `mean`, in the outcome's units. Under the
        default outcome model `estimate` is the median. Paths add `arm` and `step`.
        """
        return self._result.frame()

    def windows(self, *, below: float | None = None, above: float | None = None) -> pd.DataFrame:
        """For each person, the doses whose whole interval clears a threshold.

        `best_dose` has the best `worst_case`. Unless it `stands_out`, the bands give no reason
        to prefer it, and even then a dose picked this way tends to do worse than its band says.
        `gamma` is the strength of hidden confounding past which no dose clears any longer.
        A dose with no band is never offered, and `reason` keeps the flags of those that are.
        """
        return self._result.windows(Goal.stated(below, above, self._result.side))

    def sensitivity(
        self, *, below: float | None = None, above: float | None = None
    ) -> pd.DataFrame:
        """The frame, with whether each interval `clears` a threshold and up to which `gamma`.

        `gamma` is NaN where the interval fails even with no hidden confounding.
        `gamma_reason` says when it is only the sample that runs out.
        """
        goal, table = Goal.stated(below, above, self._result.side), self.to_frame()
        table["clears"] = self._result.clears(goal)
        table["gamma"], runs_out = self._result.breaking_points(goal)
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
        from dosebands.report.band_plot import plot_bands

        return plot_bands(self._result, ids, ax, self._goal(below, above))

    def report(
        self, path: str | PathLike[str], *, below: float | None = None, above: float | None = None
    ) -> None:
        """Write one offline HTML page. It shows each person's covariates, so share it as data."""
        self._report(path, self._goal(below, above))

    def summary(self) -> Summary:
        """The typical width, the share answered, and a count of each kind of flag."""
        result, answers = self._result, self._result.answers
        widths = width(answers, result.side)[~answers.unbounded]
        what = "Median width" if result.side == "both" else "Median reach from the estimate"
        said = f"{readable(np.median(widths))} where bounded" if len(widths) else "none is bounded"
        return self._summary({what: said, "Crossed": f"{has(answers.flags, Flag.CROSSED).sum():,}"})

    def _goal(self, below: float | None, above: float | None) -> Goal | None:
        if below is None and above is None:
            return None
        return Goal.stated(below, above, self._result.side)
