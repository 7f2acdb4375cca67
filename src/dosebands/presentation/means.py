"""Views of estimates with confidence intervals: means, risks and comparisons."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.wording import percent, readable
from dosebands.data.outcome import Event
from dosebands.data.schema import Schema
from dosebands.predict.confidence import NO_INTERVAL, has_interval
from dosebands.predict.points import TestPoints
from dosebands.presentation.view import Drawing, View
from dosebands.queries.comparison import Comparison
from dosebands.queries.levels import Levels
from dosebands.queries.mean import INTERVAL, Mean
from dosebands.queries.profile import RiskProfile
from dosebands.queries.risk import Risk
from dosebands.queries.survival import Survival

M = TypeVar("M", bound=Mean)
R = TypeVar("R", bound=Risk)
P = TypeVar("P", bound=RiskProfile)


def estimand_words(schema: Schema, event: Event | None) -> str:
    kind, name = schema.outcome_type, schema.label(schema.outcome)
    if event:
        return f"chance of {kind.event_words(event, schema)}"
    return kind.mean_words(name) if kind.mean_is_risk else f"mean of {kind.mean_words(name)}"


class MeanView(View[M]):
    noun = "means"

    def alerts(self) -> list[str]:
        return self.failed_check() + ([] if has_interval(self.fit) else [NO_INTERVAL])

    def quantity(self) -> str:
        return estimand_words(self.schema, self.query.event)

    def frame(self) -> pd.DataFrame:
        table = self.result.band_frame().assign(**self.interval())
        names = ["id", "dose", "estimate", *INTERVAL, "unbounded", "reason"]
        return table[names].rename(columns={"estimate": self.query.column})

    def interval(self) -> dict[str, Array]:
        """Missing in a result that was pickled before there were any."""
        predictions = self.predictions
        return {
            name: predictions.extra.get(name, np.nan * predictions.estimate) for name in INTERVAL
        }

    def drawing(self) -> Drawing:
        _, lower, upper = self.interval().values()
        shade, risk = (
            f"{self.query.confidence_level * 100:g}% confidence interval",
            self.query.output(self.fit) == "risks",
        )
        return Drawing(
            self.predictions.estimate, lower, upper, shade, "risk" if risk else "mean", risk
        )

    def kind(self) -> str:
        return "estimated"

    def question(self, outcome: str, dose: str, where: str) -> str:
        return f"What is the {self.quantity()}, {where} of {dose}?"

    def claim(self) -> str:
        what = "risk" if self.query.output(self.fit) == "risks" else "mean"
        return (
            f"The line is the {what} among people like this one, and about "
            f"{self.query.confidence_level * 100:g} in 100 of the shaded intervals would hold its "
            "true value"
        )

    def promise(self) -> list[str]:
        return mean_promise(self.query.confidence_level)

    def facts(self) -> dict[str, str]:
        drawing, given = self.drawing(), ~self.predictions.unbounded
        if not given.any():
            return {str(drawing.line).capitalize(): "none can be given"}
        show: Any = percent if drawing.percent and drawing.no_effect is None else readable
        width = (drawing.upper - drawing.lower)[given]
        ends = map(show, np.quantile(drawing.centre[given], [0.5, 0, 1]))
        return {
            str(drawing.line).capitalize(): "median {}, from {} to {}".format(*ends),
            drawing.shade: f"median width {readable(np.median(width))}",
        }


class RiskView(MeanView[R]):
    noun = "risks"

    def kind(self) -> str:
        is_share = TestPoints(self.fit, self.result.rows).fold_predictions.risk_is_share
        return "calibrated" if is_share else "estimated"

    def frame(self) -> pd.DataFrame:
        table = self.result.band_frame().drop(columns="mean").rename(columns={"estimate": "risk"})
        return table.assign(**self.interval())

    def printed(self) -> pd.DataFrame:
        return super().frame()


class ComparisonView(MeanView[Comparison]):
    noun = "comparisons"

    def drawing(self) -> Drawing:
        drawing, ratio = super().drawing(), self.query.scale == "ratio"
        return replace(drawing, line=self.query.scale, percent=False, no_effect=float(ratio))

    def quantity(self) -> str:
        change, of = (
            ("ratio of", "to that at") if self.query.scale == "ratio" else ("change in", "from")
        )
        return (
            f"{change} the {super().quantity()} {of} {self.schema.label(self.schema.dose.name)} = "
            f"{self.query.reference}"
        )

    def claim(self) -> str:
        return (
            "Where the shaded interval keeps clear of the line of no effect, the dose makes a "
            "difference to people like this one"
        )

    def facts(self) -> dict[str, str]:
        drawing, given = self.drawing(), (~self.predictions.unbounded).sum()
        none = float(self.query.scale == "ratio")
        clear = ((drawing.lower > none) | (drawing.upper < none)).sum()
        return {**super().facts(), "Clear of no effect": f"{clear:,} of {given:,}"}


class ProfileView(RiskView[P]):
    def long_frame(self, name: str, values: Any) -> pd.DataFrame:
        """A row for each person, dose and event. The column `name` has the events' `values`."""
        table = self.result.band_frame()[["id", "dose", "unbounded", "reason"]]
        table = table.loc[table.index.repeat(len(self.query.events))].reset_index(drop=True)
        arrays = {
            key.removeprefix("each_"): each.ravel()
            for key, each in self.predictions.extra.items()
            if key.startswith("each_")
        }
        return table.assign(
            **{name: pd.Series(values).iloc[np.arange(len(table)) % len(self.query.events)].array},
            **arrays,
        )

    def printed(self) -> pd.DataFrame:
        return self.frame()


class LevelsView(ProfileView[Levels]):
    noun = "levels"

    def frame(self) -> pd.DataFrame:
        levels = self.schema.outcome_type.show(np.arange(len(self.query.events)))
        table = self.long_frame("level", levels).rename(columns={"risk": "probability"})
        return table[
            "id dose level probability se ci_lower ci_upper at_least unbounded reason".split()
        ]


class SurvivalView(ProfileView[Survival]):
    noun = "survival curves"

    def frame(self) -> pd.DataFrame:
        table = self.long_frame("time", [each.below for each in self.query.events])
        names = "id dose time survival risk se ci_lower ci_upper competing unbounded reason".split()
        return table[[name for name in names if name in table]]


def mean_promise(confidence: float) -> list[str]:
    return [
        f"About {confidence * 100:g} in 100 confidence intervals hold the true "
        "value for people with those covariates, on average over people and doses.",
        "It is not a range for one person's own outcome. That is the band, which is far wider.",
        "It needs every confounder among the covariates, and a model of the outcome that is "
        "about right. It allows for chance, and not for a pattern that the model has missed.",
        "Where there is no answer, the data cannot tell.",
    ]
