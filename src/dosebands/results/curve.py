"""The population's mean along the dose."""

from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from dosebands._utils import checks
from dosebands._utils.wording import short
from dosebands.average import curves
from dosebands.data.reading import Sample
from dosebands.errors import InputError
from dosebands.fit.seeds import shuffle

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Curve:
    """The mean outcome if everybody got each dose. Made by `average_curve`."""

    def __init__(self, estimated: curves.CurveEstimate, sample: Sample) -> None:
        self._estimated, self._sample = estimated, sample

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_table" in state:  # pickled by 0.1.0
            state["_estimated"] = curves.CurveEstimate(state["_table"], state["_title"], None)
        self.__dict__.update(state)

    def to_frame(self) -> pd.DataFrame:
        """One row per dose: `dose`, `estimate`, `lower`, `upper`, `se` and the bootstrap's `draws`.

        The default method adds `band_lower` and `band_upper`, which hold at all these doses at
        once, and `could_get`, the share of people for whom the data support that dose.
        """
        return self._estimated.table.copy()

    def contrast(self, a: float, b: float) -> pd.Series:
        """The change in the mean from dose `a` to dose `b`: `estimate`, `lower`, `upper`, `se`."""
        if self._estimated.contrast is None:
            raise InputError(
                "This curve is from version 0.1.0, and has no contrasts. Run it again."
            )
        doses = self._sample.rows.schema.read_doses([a, b])
        curves.warn_if_outside(doses, self._sample)
        found = self._estimated.contrast(doses)
        figures = {name: float(found[name][0]) for name in ("estimate", "lower", "upper", "se")}
        return pd.Series(figures, name=f"from {doses[0]:g} to {doses[1]:g}")

    def balance(self) -> pd.DataFrame:
        """Each covariate's correlation with the dose, `before` and `after` weighting."""
        if self._estimated.balance is None:
            raise InputError('Only method="doubly_robust" reports balance. Use that one.')
        return self._estimated.balance.copy()

    def plot(self, *, ax: "Axes | None" = None, points: int = 250) -> "Axes":
        """Draw the curve over a sample of the observed `points`."""
        from dosebands.report.curve_plot import plot_curve

        checks.whole("points", points, least=0)
        known = self._sample[self._sample.known]
        return plot_curve(self._estimated, known[shuffle(len(known), 0)[:points]], ax)

    def __repr__(self) -> str:
        found = self._estimated
        table = found.table.to_string(index=False, max_rows=12, float_format=short)
        return "\n".join([found.title, table, *found.notes])

    def _repr_html_(self) -> str:
        found = self._estimated
        table = found.table.to_html(index=False, max_rows=12, float_format=short)
        notes = "".join(f"<p>{escape(note)}</p>" for note in found.notes)
        return f"<p>{escape(found.title)}</p>{table}{notes}"
