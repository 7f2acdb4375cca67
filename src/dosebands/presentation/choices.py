"""The view of a dose for each person."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.wording import readable
from dosebands.predict.confidence import NO_INTERVAL, has_interval
from dosebands.predict.flags import FAILED, UNBOUNDED, has, reasons
from dosebands.presentation.bands import BandView
from dosebands.presentation.means import estimand_words
from dosebands.presentation.view import Drawing
from dosebands.queries.choice import OF_EACH_PERSON, Choice
from dosebands.queries.rule import VALUES

NO_PRESCRIPTION = (
    "This is evidence from observational data. It needs every confounder to be measured, and it is "
    "no prescription."
)


class ChoiceView(BandView[Choice]):
    noun = "choices"
    each = "questions"

    def alerts(self) -> list[str]:
        return [] if has_interval(self.fit) else [NO_INTERVAL]

    def notes(self) -> tuple[str, ...]:
        if self.query.evaluation is not None:
            return (NO_PRESCRIPTION,)
        no_rows = (
            "This model was saved without its rows, so the band is not calibrated for the choice."
        )
        return no_rows, NO_PRESCRIPTION

    def _own(self) -> dict[str, Array]:
        return {
            name: self.predictions.extra[name][:: len(self.query.rule.doses)]
            for name in OF_EACH_PERSON
        }

    def frame(self) -> pd.DataFrame:
        own, dose, predictions = self._own(), self.schema.dose, self.predictions
        flags = (
            own.pop("flags").astype(np.uint32)
            | predictions.flags[:: len(self.query.rule.doses)]
            & int(FAILED[self.query.output(self.fit)])
        ).astype(np.uint32)
        table = pd.DataFrame(
            {
                "id": self.result.ids,
                **own,
                "unbounded": has(flags, UNBOUNDED),
                "reason": reasons(flags),
            }
        )
        for name in ("dose", "window_low", "window_high"):
            table[name] = pd.Series(dose.show(np.nan_to_num(own[name]))).where(
                own[name] == own[name]
            )
        table = self.in_users_words(table, "lower", "upper")
        risk = table.pop("risk")
        if dose.levels is not None:  # classes between the window's ends need not be in it
            inside = (
                predictions.extra["in_window"].reshape(self.result.rows.shape)
                & ~table["unbounded"].to_numpy()[:, None]
            )
            table["window"] = [
                ", ".join(map(str, dose.show(self.result.rows.given[0, each]))) for each in inside
            ]
        return table.assign(risk=risk) if self.query.rule.event else table

    def drawing(self) -> Drawing:
        drawing = super().drawing()
        return replace(drawing, shade=f"{super().kind()} band", chosen=self._own())

    def kind(self) -> str:
        return "dose"

    def aim_words(self) -> str:
        rule, what = self.query.rule, estimand_words(self.schema, self.query.rule.event)
        if rule.enough is not None:
            return f"the lowest dose with a {rule.enough * 100:g}% {what}"
        return f"the {'highest' if rule.sign > 0 else 'lowest'} {what}"

    def question(self, outcome: str, dose: str, where: str) -> str:
        verb = "is" if self.query.rule.enough else "gives"
        return f"Which level of {dose} {verb} {self.aim_words()}?"

    def lead(self) -> tuple[str, ...]:
        if self.query.flat:
            return ("No effect of the dose shows in this study, so choosing one shows no gain.",)
        if self.query.evaluation is None or self.query.rule.enough is not None:
            return ()
        gain = self.query.evaluation.table(self.fit, self.query.confidence_level).loc[VALUES[3]]
        figures = "{} ({:g}% confidence interval {} to {})".format(
            readable(gain["estimate"]),
            100 * self.query.confidence_level,
            *map(readable, gain[["ci_lower", "ci_upper"]]),
        )
        shown = (gain[["ci_lower", "ci_upper"]] * self.query.rule.sign > 0).all()
        verdict = "does better than" if shown else "shows no gain over"
        what = estimand_words(self.schema, self.query.rule.event)
        return (
            f"Tailoring the dose {verdict} the best single dose for all: it changes the {what} by "
            f"{figures}.",
        )

    def claim(self) -> str:
        return (
            f"At their chosen dose, about {self.fit.settings.confidence_level * 100:g} in 100 "
            "people "
            "would have an outcome within its band"
        )

    def promise(self) -> list[str]:
        return [
            f"{self.claim()}, on average over people. That band is calibrated for the choice.",
            "The window holds the doses that the data cannot tell from the chosen one. It leans "
            "on the model of the outcome, and only doses that the person could get are compared.",
            NO_PRESCRIPTION,
        ]

    def methods(self) -> list[str]:
        return [
            "Each person's dose was chosen by the outcome model, among doses with support. The "
            "rule's value was estimated on held-out rows by a doubly robust kernel estimator "
            "(Kallus and Zhou 2018), and the band at the chosen dose was calibrated under the "
            "same weights."
        ]

    def facts(self) -> dict[str, str]:
        own, facts = self._own(), {"Aim": self.aim_words()}
        width = (own["window_high"] - own["window_low"])[np.isfinite(own["window_low"])]
        if len(width) and self.schema.dose.levels is None:
            facts["Chosen dose"] = "median {}, from {} to {}".format(
                *map(readable, np.nanquantile(own["dose"], [0.5, 0, 1]))
            )
            facts["Window"] = f"median width {readable(np.median(width))}"
        if self.query.evaluation is not None:
            for name, row in self.query.evaluation.table(self.fit, self.query.confidence_level)[
                :3
            ].iterrows():
                facts[f"Value, {name}"] = "{} ({} to {})".format(
                    *map(readable, row[["estimate", "ci_lower", "ci_upper"]])
                )
        return facts

    def flags(self) -> Array:
        return self._own()["flags"].astype(np.uint32)
