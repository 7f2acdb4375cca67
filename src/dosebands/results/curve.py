"""The population's mean along the dose."""

import math
from collections.abc import Mapping
from dataclasses import replace
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands._utils.summary import Summary
from dosebands._utils.wording import short
from dosebands.average import curves, words
from dosebands.average.intervals import e_value
from dosebands.average.population import Population
from dosebands.data import columns
from dosebands.data.reading import Sample
from dosebands.diagnose.diagnostics import diagnose, in_words
from dosebands.errors import InputError, warn
from dosebands.parity import export
from dosebands.queries.survival import Survival
from dosebands.results.diagnostics import Diagnostics

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Curve:
    """The mean outcome, or the risk, if everybody got each dose. Made by `average_curve`."""

    def __init__(self, estimated: curves.CurveEstimate, sample: Sample) -> None:
        self._estimated, self._sample = estimated, sample

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_table" in state:  # pickled by 0.1.0
            state["_estimated"] = curves.CurveEstimate(state["_table"], state["_title"], None)
        self.__dict__.update(state)

    def to_frame(self) -> pd.DataFrame:
        """One row per dose: `dose`, `estimate`, `lower`, `upper`, `se` and the bootstrap's `draws`.

        The default method adds `band_lower` and `band_upper`, which hold at all these doses at
        once, and `could_get`, the share of people for whom the data support that dose. With `by`,
        the first column is `group`.
        """
        return self._estimated.table.copy()

    def contrast(self, a: Any, b: Any, *, scale: str = "difference") -> pd.Series | pd.DataFrame:
        """The change from dose `a` to dose `b`: `estimate`, `lower`, `upper` and `se`.

        A "ratio" adds its `e_value`, and `e_value_limit` for the limit nearer to 1. With `by` it is
        a frame: a row for each group, and then one for each pair's difference, or ratio.
        """
        checks.one_of("scale", scale, ("difference", "ratio"))
        doses, estimated = self._doses([a, b]), self._estimated
        if scale == "difference" and estimated.contrast is not None:
            found = {None: estimated.contrast(doses)}
        else:
            found = self._population("This contrast").contrasts(
                doses[0], doses[1:], scale == "ratio"
            )
        table = _tidy(found)[["estimate", "lower", "upper", "se"]]
        if scale == "ratio":
            if table["estimate"].isna().any():
                warn("A ratio needs two estimates above 0. Use the difference instead.")
            nearest = np.minimum(np.maximum(1.0, table["lower"]), table["upper"])
            table = table.assign(e_value=e_value(table["estimate"]), e_value_limit=e_value(nearest))
        shown = [columns.label(each) for each in self._sample.rows.schema.dose.show(doses)]
        return _one_or_all(table, "from {} to {}".format(*shown))

    def shift(self, *, times: float = 1.0, by: float = 0.0) -> pd.Series | pd.DataFrame:
        """The change if everybody got `times` their own dose, plus `by`.

        It gives `estimate`, `lower`, `upper`, `se`, and the share of people who are `moved`. Those
        who could not get their new dose keep their own.
        """
        checks.positive("times", times)
        checks.number("by", by)
        if self._sample.rows.schema.dose.levels is not None:
            raise InputError("Named classes cannot be scaled or moved. Use contrast instead.")
        if (times, by) == (1, 0):
            raise InputError("Say how the doses move: times=0.9 for 10% less, or by=-1.")
        found = _tidy(self._population("A shift").shifts(times, by))
        return _one_or_all(found, f"each dose × {times:g} + {by:g}")

    def survival(self, times: Any, doses: Any = None) -> pd.DataFrame:
        """The population's `survival` and `risk` by `dose` and `time`, with the risk's interval."""
        population = self._population("A survival curve")
        query, doses = Survival.stated(population.fit, times), self._doses(doses)
        parts = [
            population.for_event(each).table(doses, 1).assign(time=each.below)
            for each in query.events
        ]
        table = (
            pd.concat(parts)
            .rename_axis("place")
            .sort_values(["place", "time"])
            .rename(columns={"estimate": "risk"})
        )
        rising = ["risk", "lower", "upper"]
        table[rising] = table.groupby("place")[rising].cummax()
        other = [
            population.for_event(replace(each, competing=True)).table(doses, 0)["estimate"]
            for each in query.events
            if population.fit.schema.outcome_type.competing
        ]
        if other:
            table["competing"] = np.minimum(np.fmax.accumulate(other).T.ravel(), 1 - table["risk"])
        table["survival"] = (
            (1 - table["risk"] - table.get("competing", 0)).groupby("place").cummin()
        )
        names = ["group", "dose", "time", "survival", "risk", "se", "lower", "upper", "competing"]
        return table[[name for name in names if name in table]].reset_index(drop=True)

    def table(self, doses: Any = None, *, reference: Any = None) -> pd.DataFrame:
        """A table for a paper: each dose's estimate, and its difference and ratio to `reference`.

        Each number has its limits, and a column of text that is ready to paste. Write it with
        pandas' `to_csv` or `to_excel`. By default the reference is the first dose.
        """
        population, doses = self._population("A table"), self._doses(doses)
        start = doses[0] if reference is None else self._doses([reference])[0]
        return words.paper_table(population, doses, start)

    def balance(self) -> pd.DataFrame:
        """Each covariate's correlation with the dose, `before` and `after` weighting."""
        if self._estimated.balance is None:
            raise InputError('Only method="doubly_robust" reports balance. Use that one.')
        return self._estimated.balance.copy()

    def diagnostics(self) -> Diagnostics:
        """The checks of the models behind the curve, as `ConformalDoseResponse` gives them."""
        fit = self._population("A diagnosis").fit
        return in_words(Diagnostics(**vars(diagnose(fit))), fit.schema)

    def summary(self) -> Summary:
        """What was estimated, whether the dose matters, and what the checks found."""
        if self._estimated.population is None:
            return Summary.of(
                self._estimated.title,
                {"Rows": f"{len(self._sample):,}"},
                {"Notes": self._estimated.notes},
            )
        return words.summary(self._estimated, self._estimated.population, self.diagnostics())

    def methods(self) -> str:
        """A paragraph for a paper's methods section, true to this curve, with its references."""
        return words.methods(self._population("A methods paragraph"))

    def report(self, path: str | PathLike[str], *, reference: Any = None) -> None:
        """Write one offline HTML page. It holds nobody's covariates."""
        from dosebands.report.page import write_curve_report

        doses = self._estimated.table["dose"].unique()
        table = self.table(doses[:: math.ceil(len(doses) / 8)], reference=reference)
        write_curve_report(
            self._estimated, self._population("A report"), table, self.diagnostics(), path
        )

    def export_r(self, folder: str | PathLike[str], *, times: float = 1.0, by: float = 0.0) -> None:
        """Write plain R that repeats the curve, its contrasts with the first dose, and a shift."""
        export.write_curve(folder, self._population("The R script"), self._doses(None), times, by)

    def plot(self, *, ax: "Axes | None" = None, points: int = 250) -> "Axes":
        """Draw the curve, with a sample of so many people's doses, `points`, marked beneath it."""
        from dosebands.report.curve_plot import plot_curve

        checks.whole("points", points, least=0)
        return plot_curve(self._estimated, self._sample.rows, ax, points)

    def __repr__(self) -> str:
        found = self._estimated
        table = found.table.to_string(index=False, max_rows=12, float_format=short)
        return "\n".join([found.title, table, *found.notes])

    def _repr_html_(self) -> str:
        found = self._estimated
        table = found.table.to_html(index=False, max_rows=12, float_format=short)
        notes = "".join(f"<p>{escape(note)}</p>" for note in found.notes)
        return f"<p>{escape(found.title)}</p>{table}{notes}"

    def _doses(self, doses: Any) -> Array:
        found = self._sample.rows.schema.read_doses(
            self._estimated.table["dose"].unique() if doses is None else doses
        )
        if doses is not None:
            curves.warn_if_outside(found, self._sample)
        return found

    def _population(self, purpose: str) -> Population:
        if self._estimated.population is None:
            raise InputError(
                f"{purpose} needs a curve by the default method of this release. Run average_curve "
                "again, with no method=."
            )
        return self._estimated.population


def _tidy(found: Mapping[Any, dict[str, Array]]) -> pd.DataFrame:
    rows = [{name: float(values[0]) for name, values in each.items()} for each in found.values()]
    return pd.DataFrame(rows, pd.Index(list(found), dtype=object, name="group"))


def _one_or_all(table: pd.DataFrame, name: str) -> pd.Series | pd.DataFrame:
    return table.iloc[0].rename(name) if table.index[0] is None else table
