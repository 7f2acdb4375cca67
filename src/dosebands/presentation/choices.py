"""The view of a dose for each person."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands._utils.wording import readable, with_limits
from dosebands.predict.confidence import NO_INTERVAL, has_interval
from dosebands.predict.flags import FAILED, UNBOUNDED, Flag, has, reasons
from dosebands.presentation.bands import BandView
from dosebands.presentation.means import estimand_words
from dosebands.presentation.view import Drawing
from dosebands.queries.choice import OF_EACH_PERSON, Choice
from dosebands.queries.rule import VALUES

NO_PRESCRIPTION = (
    "This is evidence from observational data. It needs every confounder to be measured, and it is "
    "no prescription."
)
NOT_TITRATED = (
    "For a titrated drug it is wrong unless the covariates hold the patient's earlier doses and "
    "responses."
)
ONE_STEP = "It looks one dose ahead, and needs the record to hold all that the prescriber saw."
NO_EVIDENCE = "The data cannot tell the doses apart, so none is recommended."


class ChoiceView(BandView[Choice]):
    noun = "choices"
    each = "questions"

    def alerts(self) -> list[str]:
        return self.failed_check() + ([] if has_interval(self.fit) else [NO_INTERVAL])

    def notes(self) -> tuple[str, ...]:
        limit = NOT_TITRATED if self.schema.history is None else ONE_STEP
        if self.query.evaluation is not None:
            return NO_PRESCRIPTION, limit
        no_rows = (
            "This model was saved without its rows, so the band is not calibrated for the choice."
        )
        return no_rows, NO_PRESCRIPTION, limit

    def _own(self) -> dict[str, Array]:
        return {
            name: self.predictions.extra[name][:: len(self.query.rule.doses)]
            for name in OF_EACH_PERSON
        }

    @cached
    def _informative(self) -> Array:
        """Whether the data tell each person's chosen dose from some other that they could get."""
        own, shape = self._own(), self.result.rows.shape
        offered = ~self.predictions.unbounded.reshape(shape)
        ruled_out = offered & ~self.predictions.extra["in_window"].reshape(shape)
        return ruled_out.any(axis=1) & np.isfinite(own["window_low"])

    def frame(self) -> pd.DataFrame:
        own, dose, doses = self._own(), self.schema.dose, self.result.rows.given[0]
        failed = self.predictions.flags[:: len(doses)] & sum(map(int, FAILED.values()))
        flags = own.pop("flags").astype(np.uint32) | failed
        table = pd.DataFrame({"id": self.result.ids, **own})
        table = table.assign(unbounded=has(flags, UNBOUNDED), reason=reasons(flags))
        for name in ("dose", "window_low", "window_high"):
            table[name] = pd.Series(dose.show(np.nan_to_num(own[name]))).mask(np.isnan(own[name]))
        table = self.in_users_words(table, "lower", "upper")
        risk = table.pop("risk")
        if dose.levels is not None:  # classes between the window's ends need not be in it
            inside = self.predictions.extra["in_window"].reshape(self.result.rows.shape)
            inside = inside & ~table["unbounded"].to_numpy()[:, None]
            table["window"] = [", ".join(map(str, dose.show(doses[each]))) for each in inside]
        table = table.assign(risk=risk) if self.query.rule.event else table
        return table.assign(informative=self._informative)

    def printed(self) -> pd.DataFrame:
        table = self.frame()
        for name in table.columns.intersection(["dose", "mean", "lower", "upper", "risk"]):
            table[name] = table[name].where(table["informative"])
        return table

    def drawing(self) -> Drawing:
        chosen = self._own()
        for name in set(chosen) - {"flags"}:
            chosen[name] = np.where(self._informative, chosen[name], np.nan)
        unsure = ~self._informative & ~has(self.flags(), UNBOUNDED)
        chosen["flags"] = np.where(unsure, int(Flag.FLAT), chosen["flags"])
        event, chosen_for = self.query.rule.event, None
        if event is not None or self.schema.outcome_type.mean_is_risk:
            chosen_for = estimand_words(self.schema, event)
        shade = f"{super().kind()} band"
        return replace(super().drawing(), shade=shade, chosen=chosen, chosen_for=chosen_for)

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
        gain = self.query.evaluation.table(self.query.confidence_level).loc[VALUES[3]]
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
            "people would have an outcome within its band"
        )

    def promise(self) -> list[str]:
        return [
            f"{self.claim()}, on average over people. That band is calibrated for the choice.",
            "The window should hold the best dose: the data rule out those beyond it. It rests "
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
        own, informative = self._own(), self._informative
        facts = {
            "Aim": self.aim_words(),
            "Informative": f"for {informative.sum():,} of {len(informative):,} people",
        }
        if informative.any() and self.schema.dose.levels is None:
            doses = np.quantile(own["dose"][informative], [0.5, 0, 1])
            width = np.median((own["window_high"] - own["window_low"])[informative])
            facts["Chosen dose"] = "among those, median {}, from {} to {}".format(
                *map(readable, doses)
            )
            facts["Window"] = f"median width {readable(width)}"
        if self.query.evaluation is not None:
            values = self.query.evaluation.table(self.query.confidence_level)
            for name, row in values[:3].iterrows():
                facts[f"Value, {name}"] = with_limits(
                    row["estimate"], row["ci_lower"], row["ci_upper"]
                )
        return facts

    def flags(self) -> Array:
        return self._own()["flags"].astype(np.uint32)
