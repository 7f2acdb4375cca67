"""The whole distribution of an outcome, for each person and dose."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dosebands.predict.flags import UNBOUNDED, Flag, has, packed, reasons
from dosebands.shown import Shown
from dosebands.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Quantiles(Shown):
    """Calibrated quantiles, which never cross. Made by `predict_quantiles`.

    Each errs away from the median: at least 90% of outcomes fall at or under the 0.9 quantile, and
    at least 90% at or over the 0.1 quantile, on average over people.
    """

    _noun, _each = "quantiles", "questions"

    def to_frame(self) -> pd.DataFrame:
        """One row for each person, dose and level: `id`, `dose`, `level` and `quantile`.

        The other columns are those of bands. A level far out in a tail can be unbounded by itself.
        """
        result, count = self._result, len(self._result.levels)
        table = result.frame().iloc[np.repeat(np.arange(len(self)), count)].reset_index(drop=True)
        value, flags = result.answers.fan.ravel(), np.repeat(result.answers.flags, count)
        unknown, horizon = np.isinf(value), result.fit.schema.outcome_type.horizon
        own = {
            Flag.RARE_DOSE: unknown & ~has(flags, UNBOUNDED),
            Flag.AT_HORIZON: ~unknown & (value == horizon),
        }
        table = table.drop(columns=["estimate", "lower", "upper", "mean"])
        table.insert(2, "level", np.tile(result.levels, len(self)))
        table.insert(3, "quantile", value)
        return table.assign(unbounded=unknown, reason=reasons(flags | packed(own)))

    def plot(self, ids: Sequence[Any] | None = None, *, ax: "Axes | None" = None) -> Any:
        """Draw a fan for each of `ids`, by default the first six people, or one person on `ax`."""
        from dosebands.report.band_plot import plot_bands

        return plot_bands(self._result, ids, ax, None)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one offline HTML page. It shows each person's covariates, so share it as data."""
        self._report(path)

    def summary(self) -> Summary:
        """The levels, the share answered, and a count of each kind of flag."""
        return self._summary({"Levels": ", ".join(f"{level:g}" for level in self._result.levels)})
