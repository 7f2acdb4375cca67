"""The chance of an outcome, for each person and dose."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dosebands.shown import Shown
from dosebands.summary import Summary
from dosebands.wording import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Risks(Shown):
    """Calibrated risks. Made by `predict_risk`.

    Among people who are given a risk of about 20% at a dose, about 20% would have the outcome. The
    bracket shows what calibration leaves open. It is no confidence interval for one person's risk.
    """

    _noun, _each = "risks", "questions"

    def to_frame(self) -> pd.DataFrame:
        """A row for each person and dose: `id`, `dose`, `risk` and its bracket, `lower`, `upper`.

        The other columns are those of bands. Where the data cannot tell, `risk` is missing.
        """
        return self._result.frame().drop(columns="mean").rename(columns={"estimate": "risk"})

    def plot(self, ids: Sequence[Any] | None = None, *, ax: "Axes | None" = None) -> Any:
        """Draw a panel for each of `ids`, by default the first six, or one person on `ax`."""
        from dosebands.report.band_plot import plot_bands

        return plot_bands(self._result, ids, ax, None)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one offline HTML page. It shows each person's covariates, so share it as data."""
        self._report(path)

    def summary(self) -> Summary:
        """The range of the risks, the share answered, and a count of each kind of flag."""
        answers = self._result.answers
        risks = answers.estimate[~answers.unbounded]
        ends = map(percent, np.quantile(risks, [0.5, 0, 1])) if len(risks) else ()
        said = "median {}, from {} to {}".format(*ends) if len(risks) else "none can be given"
        return self._summary({"Risk": said})
