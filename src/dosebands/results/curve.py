"""The population's mean along the dose."""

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
from dosebands.average import curves, methods, participants, sensitivity, tables, words
from dosebands.average.curves import NEXT_TO_NOBODY
from dosebands.average.figure import CurveFigure
from dosebands.average.intervals import e_value
from dosebands.average.paper import Paper
from dosebands.data import columns
from dosebands.data.reading import Sample
from dosebands.data.schema import Schema
from dosebands.diagnose.curve_checks import balance_table, diagnose_curve
from dosebands.diagnose.diagnostics import in_words
from dosebands.errors import InputError, warn
from dosebands.inference.links import LOGIT
from dosebands.parity import export
from dosebands.population.dose_response import DoseResponse
from dosebands.population.policies import Policy
from dosebands.queries.survival import Survival
from dosebands.results.diagnostics import CurveDiagnostics, Diagnostics

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_FIGURES = ["estimate", "lower", "upper", "se"]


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

        All but the paper's methods add `band_lower` and `band_upper`, which hold at all these doses
        at once, and `could_get`, the share of people for whom the data support that dose. With
        `by`, the first column is `group`.
        """
        return self._estimated.table.copy()

    def contrast(self, a: Any, b: Any, *, scale: str = "difference") -> pd.Series | pd.DataFrame:
        """The change from dose `a` to dose `b`: `estimate`, `lower`, `upper` and `se`.

        `scale` is "difference", "ratio" or, for a risk, "odds ratio". The last two add the risk
        ratio's `e_value`, and `e_value_limit` for its limit nearer to 1, where the formula holds.
        With `by` it is a frame: a row for each group, and then one for each pair of groups. If next
        to nobody could get both doses, it warns, and adds that share as `could_get_both`.
        """
        self._check_scale(scale)
        doses, estimated = self._doses([a, b]), self._estimated
        shown = "from {} to {}".format(*map(columns.label, self._schema.dose.show(doses)))
        if scale == "difference" and estimated.contrast is not None:
            return _one_or_all(_tidy({None: estimated.contrast(doses)})[_FIGURES], shown)
        population = self._population("This contrast")
        table = _tidy(population.contrasts(doses[0], doses[1:], scale))[_FIGURES]
        if scale != "difference":
            ratios = (
                table
                if scale == "ratio"
                else _tidy(population.contrasts(doses[0], doses[1:], "ratio"))
            )
            if table["estimate"].isna().any():
                warn("A ratio needs two estimates above 0. Use the difference instead.")
            table = table.assign(**_e_values(population, ratios))
        shares = pd.Series(population.could_get_both(*doses), table.index[: len(population.names)])
        if (shares < NEXT_TO_NOBODY).any() and table["estimate"].notna().any():
            warn(
                f"Next to nobody could get both doses, so the change {shown} is extrapolation "
                "outside the overlap, and its interval does not allow for that. Compare doses "
                "that the same people get."
            )
            table, shown = (
                table.assign(could_get_both=shares),
                f"{shown} (no overlap: extrapolation)",
            )
        return _one_or_all(table, shown)

    def shift(
        self,
        *,
        times: float = 1.0,
        by: float = 0.0,
        at_most: float | None = None,
        at_least: float | None = None,
        scale: str = "difference",
    ) -> pd.Series | pd.DataFrame:
        """The change if everybody got `times` their own dose plus `by`, or under a cap or a floor.

        It gives `estimate`, `lower`, `upper`, `se`, and the share of people who are `moved`. Under
        `times` and `by`, those who could not get their new dose keep their own. A "ratio" is to
        the mean as things are, and adds one less that ratio, the `attributable_fraction`.
        """
        self._check_scale(scale)
        policy = Policy.stated(self._sample.rows, times, by, at_least, at_most)
        is_plain = policy == Policy(times, by) and scale == "difference"
        population = self._population("A shift") if is_plain else self._regression("This policy")
        table = _tidy(population.shifts(policy, scale))
        if not table["moved"].any():
            warn("This policy moves nobody, so its effect is 0. Choose one within the usual doses.")
        if scale == "ratio":
            fractions = 1 - table[["estimate", "upper", "lower"]].where(
                table["moved"].notna(), axis=0
            )
            table[
                ["attributable_fraction", "fraction_lower", "fraction_upper"]
            ] = fractions.to_numpy()
        return _one_or_all(table, str(policy))

    def tests(self) -> pd.DataFrame:
        """Wald tests: `statistic` (F), `df`, `p_value`, and the `scale` that each is on.

        The rows are "overall", "trend", "non-linearity" and, with `by`, "interaction". Named
        classes have no trend or shape. With `by`, the first three test all the groups at once.
        """
        return tables.tests(self._regression("A test"))

    def slope(self, per: float = 1.0) -> pd.Series | pd.DataFrame:
        """The change for each `per` units of dose: `estimate`, `lower`, `upper` and `se`.

        It is the least-squares line through the curve, over the doses that people got.
        """
        checks.positive("per", per)
        population = self._along_numbers("A slope")
        slopes = [each.mapped(per * each.values, per) for each in population.slopes()]
        return _one_or_all(_tidy(population.differences(slopes)), f"per {per:g}")

    def modifiers(self) -> pd.DataFrame:
        """Each covariate's change in the slope, the others held fixed, with Holm's `p_adjusted`.

        `change` says what each `estimate` is for: one unit more, or one category against another.
        A covariate with over twelve categories is not tried, nor is a category of under ten rows.
        As in R's `lm`, nor is a covariate that earlier ones determine, such as their sum.
        """
        return tables.modifiers(self._along_numbers("A change in the slope"))

    def sensitivity(self, a: Any, b: Any, *, scale: str = "difference") -> pd.DataFrame:
        """The change from dose `a` to dose `b` under other analyses, a row for each.

        They are unadjusted, by conventional regression, debiased, with other knots, trimmed to the
        overlap, and on complete cases. The last two keep the outcome model of all the rows.
        """
        self._check_scale(scale)
        first, second = self._doses([a, b])
        return sensitivity.table(self._regression("A sensitivity analysis"), first, second, scale)

    def describe(self) -> pd.DataFrame:
        """A paper's first table, as text: the participants by dose group, and who was left out.

        Counts are of rows. Means and percentages are weighted.
        """
        return participants.table(words.as_regression(self._population("A table of participants")))

    def survival(self, times: Any, doses: Any = None) -> pd.DataFrame:
        """The population's `survival` and `risk` by `dose` and `time`, with the risk's interval.

        Each time has its own regression. A risk that would fall with time is held level.
        """
        population = self._population("A survival curve")
        events, doses = Survival.stated(population.fit, times).events, self._doses(doses)
        parts = [
            population.for_event(each).table(doses, 1).assign(time=each.below) for each in events
        ]
        table = pd.concat(parts).rename_axis("place").sort_values(["place", "time"])
        table = table.rename(columns={"estimate": "risk"})
        rising = ["risk", "lower", "upper"]
        table[rising] = table.groupby("place")[rising].cummax()
        if self._schema.outcome_type.competing:
            rivals = [population.for_event(replace(each, competing=True)) for each in events]
            risks = np.fmax.accumulate([each.table(doses, 0)["estimate"] for each in rivals])
            table["competing"] = np.minimum(risks.T.ravel(), 1 - table["risk"])
        left = 1 - table["risk"] - table.get("competing", 0)
        table["survival"] = left.groupby("place").cummin()
        names = ["group", "dose", "time", "survival", "risk", "se", "lower", "upper", "competing"]
        return table[[name for name in names if name in table]].reset_index(drop=True)

    def table(self, doses: Any = None, *, reference: Any = None) -> pd.DataFrame:
        """A table for a paper: each dose's estimate, and its difference and ratio to `reference`.

        Each number has its limits, and a column of text that is ready to paste. Write it with
        pandas' `to_csv` or `to_excel`. By default the reference is the first dose. `people` and
        `events` count the rows that are nearest to each dose.
        """
        population, doses = self._population("A table"), self._doses(doses)
        start = doses[0] if reference is None else self._doses([reference])[0]
        return tables.by_dose(population, doses, start)

    def balance(self) -> pd.DataFrame:
        """Each covariate's correlation with the dose, `before` and `after` weighting by the GPS."""
        if self._estimated.balance is not None:
            return self._estimated.balance.copy()
        if self._estimated.population is None:
            raise InputError("Only the default method reports balance. Use that one.")
        return balance_table(words.as_regression(self._estimated.population))

    def diagnostics(self) -> Diagnostics:
        """Whether to trust the curve: a verdict, findings, balance and the support of each dose."""
        population = words.as_regression(self._population("A diagnosis"))
        checked = diagnose_curve(population, self._estimated.table, self.balance())
        return in_words(CurveDiagnostics(**vars(checked)), population.fit.schema)

    def summary(self) -> Summary:
        """What was estimated, the size of the association, and what the checks found."""
        estimated = self._estimated
        if estimated.population is None:
            facts = {"Rows": f"{len(self._sample):,}"}
            return Summary.of(estimated.title, facts, {"Notes": estimated.notes})
        return words.summary(estimated, estimated.population, self.diagnostics())

    def methods(self) -> str:
        """A paragraph for a paper's methods section, true to this curve, with its references."""
        return methods.paragraph(self._population("A methods paragraph"))

    def report(self, path: str | PathLike[str], *, reference: Any = None) -> None:
        """Write one offline HTML page, with a paper's tables and figures. It holds nobody's row."""
        from dosebands.report.curve_page import write_curve_report

        write_curve_report(self._paper(reference), path)

    def export_r(self, folder: str | PathLike[str], *, times: float = 1.0, by: float = 0.0) -> None:
        """Write plain R that repeats the curve, its contrasts with the first dose, and a shift."""
        population = self._population("The R script")
        export.write_curve(folder, population, self._doses(None), Policy(times, by))

    def plot(
        self,
        *,
        ax: "Axes | None" = None,
        points: int = 250,
        reference: Any = None,
        scale: str | None = None,
        unadjusted: bool = False,
        band: bool = False,
        forest: Any = None,
    ) -> "Axes":
        """Draw the curve over the distribution of the doses.

        Args:
            points: How many people's doses are ticked on the axis. 0 leaves out the distribution.
            reference: Draw the change from this dose. With a `scale` alone, it is the first dose.
            scale: "difference", "ratio" or "odds ratio". Ratios have a log axis.
            unadjusted: Add the curve with no adjustment for the covariates.
            band: Add the band that holds for the whole curve at once.
            forest: Two doses. Draw each group's contrast between them, as a forest plot.
        """
        from dosebands.report import curve_plot, forest_plot

        checks.whole("points", points, least=0)
        self._check_scale(scale or "difference")
        if forest is not None:
            population, pair = self._population("A forest plot"), self._doses(forest)
            if len(pair) != 2:
                raise InputError("forest= takes the two doses to compare, such as forest=(2, 4).")
            return forest_plot.plot_forest(population, pair, scale or "difference", ax)
        start = None if reference is None else self._doses([reference])[0]
        if scale is not None and start is None:
            start = self._doses(None)[0]
        if start is not None or unadjusted:
            self._population("This figure")
        figure = CurveFigure(
            self._estimated, self._sample.rows, start, scale or "difference", unadjusted, band
        )
        return curve_plot.plot_curve(figure, ax, points)

    def _paper(self, reference: Any) -> Paper:
        population = self._population("A report")
        start = None if reference is None else self._doses([reference])[0]
        return Paper(self._estimated, population, self._sample.rows, self.diagnostics(), start)

    @property
    def _schema(self) -> Schema:
        return self._sample.rows.schema

    def _check_scale(self, scale: str) -> None:
        checks.one_of("scale", scale, ("difference", "ratio", "odds ratio"))
        if scale == "odds ratio" and self._regression("An odds ratio").study.link is not LOGIT:
            raise InputError(
                "An odds ratio is of a risk, and this curve is of a mean. Use the ratio, or ask "
                "for a risk with above= or below=."
            )

    def _along_numbers(self, purpose: str) -> DoseResponse:
        if self._schema.dose.levels is not None:
            raise InputError(
                f"{purpose} needs doses that are numbers, and named classes have no units. "
                "Compare two of them with contrast."
            )
        return self._regression(purpose)

    def _regression(self, purpose: str) -> DoseResponse:
        population = self._population(purpose)
        if not isinstance(population, DoseResponse):
            raise _needs_default(purpose)
        return population

    def __repr__(self) -> str:
        estimated = self._estimated
        table = estimated.table.to_string(index=False, max_rows=12, float_format=short)
        return "\n".join([estimated.title, table, *estimated.notes])

    def _repr_html_(self) -> str:
        estimated = self._estimated
        table = estimated.table.to_html(index=False, max_rows=12, float_format=short)
        notes = "".join(f"<p>{escape(note)}</p>" for note in estimated.notes)
        return f"<p>{escape(estimated.title)}</p>{table}{notes}"

    def _doses(self, doses: Any) -> Array:
        asked = self._sample.rows.schema.read_doses(
            self._estimated.table["dose"].unique() if doses is None else doses
        )
        if doses is not None:
            curves.warn_if_outside(asked, self._sample)
        return asked

    def _population(self, purpose: str) -> words.Answers:
        if self._estimated.population is None:
            raise _needs_default(purpose)
        return self._estimated.population


def _needs_default(purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs a curve by the default method of this release. Run average_curve "
        "again, with no method=."
    )


def _e_values(population: words.Answers, ratios: pd.DataFrame) -> dict[str, pd.Series]:
    """RR + sqrt(RR (RR - 1)) (VanderWeele and Ding 2017).

    It holds for one group's ratio of an outcome that is never negative. It does not for ordered
    levels, whose codes are arbitrary, or for a ratio of ratios.
    """
    of_codes = population.fit.schema.outcome_type.has_ordered_levels and population.event is None
    holds = np.arange(len(ratios)) < len(population.names)
    holds &= population.never_negative and not of_codes
    nearest = np.minimum(np.maximum(1.0, ratios["lower"]), ratios["upper"])
    values = {"e_value": ratios["estimate"], "e_value_limit": nearest}
    return {name: e_value(each.where(holds)) for name, each in values.items()}


def _tidy(by_group: Mapping[Any, dict[str, Array]]) -> pd.DataFrame:
    rows = [{name: float(values[0]) for name, values in each.items()} for each in by_group.values()]
    return pd.DataFrame(rows, pd.Index(list(by_group), dtype=object, name="group"))


def _one_or_all(table: pd.DataFrame, name: str) -> pd.Series | pd.DataFrame:
    return table.iloc[0].rename(name) if table.index[0] is None else table
