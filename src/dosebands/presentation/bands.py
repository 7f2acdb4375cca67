"""Views of prediction intervals: bands, effects and quantiles."""

from dataclasses import replace
from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd

from dosebands._utils.wording import readable
from dosebands.fit.fitted import Fit
from dosebands.predict.flags import UNBOUNDED, Flag, has, packed, reasons
from dosebands.presentation.view import Drawing, View
from dosebands.queries.band import Band, width
from dosebands.queries.effects import Effect, effect_notes
from dosebands.queries.quantiles import Quantile

_SIDES = {"both": "two-sided", "upper": "upper", "lower": "lower"}
_WITHIN = {
    "both": "inside it",
    "upper": "at or below its solid line",
    "lower": "at or above its solid line",
}
B = TypeVar("B", bound=Band)


class BandView(View[B]):
    noun = "bands"
    each = "intervals"
    covers: ClassVar[str] = "outcomes"

    def alerts(self) -> list[str]:
        """A band does not depend on the outputs that are checked."""
        return []

    def frame(self) -> pd.DataFrame:
        return self.in_users_words(self.result.band_frame(), "estimate", "lower", "upper")

    def side(self) -> str:
        return self.fit.settings.side

    def kind(self) -> str:
        return kind_of_band(self.fit.settings.confidence_level, self.side())

    def claim(self) -> str:
        return (
            f"Where a band is drawn, about {self.fit.settings.confidence_level * 100:g} in 100 "
            f"{self.covers} would fall {_WITHIN[self.side()]}"
        )

    def promise(self) -> list[str]:
        return band_promise(self.fit)

    def facts(self) -> dict[str, str]:
        predictions = self.predictions
        widths = width(predictions, self.side())[~predictions.unbounded]
        what = "Median width" if self.side() == "both" else "Median reach from the estimate"
        said = f"{readable(np.median(widths))} where bounded" if len(widths) else "none is bounded"
        return {what: said, "Crossed": f"{has(predictions.flags, Flag.CROSSED).sum():,}"}


class EffectView(BandView[Effect]):
    covers = "changes"

    def notes(self) -> tuple[str, ...]:
        if "observed" in self.result.extra:
            return ()
        return effect_notes(self.predictions.estimate, self.predictions)

    def side(self) -> str:
        """Taking away an upper bound gives a lower one."""
        return {"upper": "lower", "lower": "upper"}.get(self.fit.settings.side, "both")

    def quantity(self) -> str:
        outcome, dose = map(self.schema.label, (self.schema.outcome, self.schema.dose.name))
        return f"change in {outcome} from {dose} = {self.query.reference}"

    def question(self, outcome: str, dose: str, where: str) -> str:
        verb, where = ("did", "their own") if "observed" in self.result.extra else ("would", "each")
        return f"How much {verb} {where} {dose} change {outcome}, against {self.query.reference}?"


class QuantileView(View[Quantile]):
    noun = "quantiles"

    def frame(self) -> pd.DataFrame:
        count, size = len(self.query.levels), len(self.predictions.flags)
        table = (
            self.result.band_frame().iloc[np.repeat(np.arange(size), count)].reset_index(drop=True)
        )
        value, flags = self.predictions.quantiles.ravel(), np.repeat(self.predictions.flags, count)
        unknown, horizon = np.isinf(value), self.fit.schema.outcome_type.horizon
        own = {
            Flag.RARE_DOSE: unknown & ~has(flags, UNBOUNDED),
            Flag.AT_HORIZON: ~unknown & (value == horizon),
        }
        table = table.drop(columns=["estimate", "lower", "upper", "mean"])
        table.insert(2, "level", np.tile(self.query.levels, size))
        table.insert(3, "quantile", value)
        table = self.in_users_words(table, "quantile")
        return table.assign(unbounded=unknown, reason=reasons(flags | packed(own)))

    def drawing(self) -> Drawing:
        return replace(super().drawing(), levels=self.query.levels)

    def claim(self) -> str:
        return (
            "About 90 in 100 outcomes would fall at or below their 90% quantile, and likewise for "
            "the others"
        )

    def promise(self) -> list[str]:
        return band_promise(self.fit)

    def facts(self) -> dict[str, str]:
        return {"Levels": ", ".join(f"{level:g}" for level in self.query.levels)}


def kind_of_band(level: float, side: str) -> str:
    return f"{level * 100:g}% {_SIDES[side]}"


def band_promise(fit: Fit) -> list[str]:
    level, restricts = fit.settings.confidence_level, fit.weighting.assignment.restricts
    who = "the population that was sampled" if fit.settings.weights is not None else "the study"
    who += ", from a new cluster" if fit.schema.cluster is not None else ""
    first = (
        f"Of the intervals that are given at or near a dose, about {level * 100:g} in 100 hold the "
        f"outcome, on average over people like those in {who}."
        if restricts
        else f"About {level * 100:g} in 100 outcomes fall inside their interval, on average over "
        f"people like those in {who}, and over the doses that the assignment gives."
    )
    least = 100 * max(0, 2 * level - 1)
    worst = f" In the worst case that cross-fitting allows, it is {least:.0f} in 100."
    return [
        first + (worst if fit.plan.folds else ""),
        "That needs every confounder among the covariates, and the model of the dose or that of "
        "the outcome to be about right. The data cannot confirm the first.",
        "It holds dose by dose, not for the whole curve at once, not for each person exactly, "
        "and not for a dose picked because its band looks best.",
        "Where there is no band, the data cannot tell.",
    ]
