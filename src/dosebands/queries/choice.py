"""The dose to choose, the window of those that cannot be told from it, and a band for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands._utils.wording import readable
from dosebands.data.outcome import Event
from dosebands.data.schema import Schema
from dosebands.fit.fitted import Fit
from dosebands.predict import confidence
from dosebands.predict.estimands import distribution, tilted
from dosebands.predict.flags import FAILED, UNBOUNDED, Flag, has, packed, reasons
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Drawing
from dosebands.predict.result import Result
from dosebands.predict.weights import WeightBlock, under_kernel, weight_block
from dosebands.queries.band import Band, band, in_its_words
from dosebands.queries.dose_tests import SIGNIFICANT, p_values
from dosebands.queries.mean import Mean
from dosebands.queries.rule import VALUES, DosingRule, Evaluation, evaluated

NO_PRESCRIPTION = (
    "This is evidence from observational data. It needs every confounder to be measured, and it is "
    "no prescription."
)
_OWN = ("dose", "window_low", "window_high", "mean", "lower", "upper", "risk", "flags")


@dataclass(frozen=True, eq=False)
class _UnderRule(TestPoints):
    """Each person at their chosen dose, calibrated on rows that got about their own choice."""

    log_kernel: Array

    def blocks(self) -> Iterator[WeightBlock]:
        log_test_weight, group = self.fit.weighting.weigh(self.rows)[0].ravel(), self.rows.group
        for code in np.unique(group):
            span = slice(*np.searchsorted(self.fit.calibration.group, [code, code + 1]))
            if span.start < span.stop:
                own, weights = np.flatnonzero(group == code), under_kernel(
                    self.fit, span, self.log_kernel[None, span].copy()
                )
                yield weight_block(own, weights, 0 * own, log_test_weight[own])


@dataclass(frozen=True, kw_only=True)
class Choice(Band):
    """The predictions are the band along the doses. Their `extra` repeats each person's choice.

    `evaluation` is None for a model without its rows. If `flat`, no effect of the dose shows.
    """

    rule: DosingRule
    evaluation: Evaluation | None
    flat: bool
    confidence_level: float = 0.95
    noun = "choices"
    each = "questions"

    @classmethod
    def of(cls, fit: Fit, rule: DosingRule, gamma: float, confidence_level: float) -> "Choice":
        checks.number("gamma", gamma, least=1)
        checks.share("confidence_level", confidence_level)
        evaluation = None if fit.data is None else evaluated(fit, rule)
        flat = p_values(fit)[0] >= SIGNIFICANT
        return cls(
            rule=rule,
            evaluation=evaluation,
            flat=flat,
            gamma=gamma,
            confidence_level=confidence_level,
        )

    def __call__(self, points: TestPoints) -> Predictions:
        fit, rows, rule, along = points.fit, points.rows, self.rule, super().__call__(points)
        values = confidence.replicates(points, rule.event)
        criterion, offered = confidence.in_turn(values[:, 0]).reshape(
            rows.shape
        ), ~along.unbounded.reshape(rows.shape)
        (place, found), person, doses = (
            rule.choose(criterion, offered),
            np.arange(len(rows)),
            rows.given[0],
        )
        window = self._window(points, values, criterion, place) & offered
        chosen = replace(rows, given=doses[place, None], grid=False)
        at_choice = band(
            _UnderRule(fit, chosen, self.evaluation.log_kernel)
            if self.evaluation
            else TestPoints(fit, chosen),
            self.level(fit),
        )
        # With few rows near the rule's doses, the person's ordinary band there is the better
        # answer.
        ordinary = along.take(person * len(doses) + place)
        lower, upper, flags = (
            np.where(at_choice.unbounded, getattr(ordinary, name), getattr(at_choice, name))
            for name in ("lower", "upper", "flags")
        )
        first, last = _ends(offered)
        said = {
            Flag.FLAT: (window == offered).all(axis=1) & (first < last),
            Flag.AT_EDGE: ((place == first) | (place == last)) & (fit.schema.dose.levels is None),
        }
        why_not = np.where(
            offered.any(axis=1),
            int(Flag.NONE_ENOUGH),
            np.bitwise_or.reduce(along.flags.reshape(rows.shape), axis=1),
        )
        low, high = _ends(window)
        # On a fine grid the best dose may lie up to half a step outside.
        ends = [
            (doses[end] + doses[np.clip(end + way * rule.fine, first, last)]) / 2
            for end, way in ((low, -1), (high, 1))
        ]
        ends = [
            np.where(np.isin(doses[end], fit.weighting.gps[0].masses), doses[end], each)
            for end, each in zip((low, high), ends)
        ]
        numbers = [
            doses[place],
            *np.where(window.any(axis=1), ends, np.nan),
            ordinary.mean,
            lower,
            upper,
            criterion[person, place],
        ]
        own = [*np.where(found, numbers, np.nan), np.where(found, flags | packed(said), why_not)]
        extra = {name: np.repeat(each, len(doses)) for name, each in zip(_OWN, own)}
        return replace(along, extra={**extra, "in_window": window.ravel()})

    def _window(self, points: TestPoints, values: Array, criterion: Array, place: Array) -> Array:
        """People by doses. It is empty if the model gives no interval."""
        fit, rule, shape = points.fit, self.rule, points.rows.shape
        if self.flat or not confidence.has_interval(fit):
            return np.full(shape, self.flat)
        critical, values = confidence.critical_value(fit, self.confidence_level), values.reshape(
            *values.shape[:2], *shape
        )
        person, gamma = np.arange(shape[0]), self.gamma or 1.0
        event = rule.event or (Event(0) if fit.schema.outcome_type.mean_is_risk else None)
        folds = [distribution(fit, each, points.rows) for each in fit.learners if gamma != 1]
        least, most = tilted(fit, folds, criterion.ravel(), event, gamma).reshape(2, *shape)
        if rule.enough is not None:
            # From the first dose that may be enough, to the first that surely is.
            margin = critical * np.sqrt(confidence.variance(fit, values))
            surely = (least - margin >= rule.enough) & (np.arange(shape[1]) >= place[:, None])
            return (most + margin >= rule.enough) & (np.cumsum(surely, axis=1) - surely == 0)
        margin = critical * np.sqrt(
            confidence.variance(fit, values - values[:, :, person, place, None])
        )
        best, other = (least, most) if rule.sign > 0 else (most, least)
        return rule.sign * (best[person, place, None] - other) <= margin + 1e-9 * np.abs(criterion)

    def output(self, fit: Fit) -> str:
        return "risks" if self.rule.event else super().output(fit)

    def _own(self, result: Result) -> dict[str, Array]:
        return {name: result.predictions.extra[name][:: len(self.rule.doses)] for name in _OWN}

    def frame(self, result: Result) -> pd.DataFrame:
        own, dose, found = self._own(result), result.rows.schema.dose, result.predictions
        flags = (
            own.pop("flags")
            | found.flags[:: len(self.rule.doses)] & int(FAILED[self.output(result.fit)])
        ).astype(np.uint32)
        table = pd.DataFrame(
            {"id": result.ids, **own, "unbounded": has(flags, UNBOUNDED), "reason": reasons(flags)}
        )
        for name in _OWN[:3]:
            table[name] = pd.Series(dose.show(np.nan_to_num(own[name]))).where(
                own[name] == own[name]
            )
        table = in_its_words(table, result, "lower", "upper")
        risk = table.pop("risk")
        if dose.levels is not None:  # classes between the window's ends need not be in it
            inside = (
                found.extra["in_window"].reshape(result.rows.shape)
                & ~table["unbounded"].to_numpy()[:, None]
            )
            table["window"] = [
                ", ".join(map(str, dose.show(result.rows.given[0, each]))) for each in inside
            ]
        return table.assign(risk=risk) if self.rule.event else table

    def drawing(self, result: Result) -> Drawing:
        found = super().drawing(result)
        return replace(found, shade=f"{super().label(result.fit)} band", chosen=self._own(result))

    def label(self, fit: Fit) -> str:
        return "dose"

    def aim_words(self, schema: Schema) -> str:
        rule, what = self.rule, Mean(event=self.rule.event).quantity(schema)
        if rule.enough is not None:
            return f"the lowest dose with a {rule.enough * 100:g}% {what}"
        return f"the {'highest' if rule.sign > 0 else 'lowest'} {what}"

    def question(self, result: Result, outcome: str, dose: str, where: str) -> str:
        verb = "is" if self.rule.enough else "gives"
        return f"Which level of {dose} {verb} {self.aim_words(result.rows.schema)}?"

    def lead(self, result: Result) -> tuple[str, ...]:
        if self.flat:
            return ("No effect of the dose shows in this study, so choosing one shows no gain.",)
        if self.evaluation is None or self.rule.enough is not None:
            return ()
        gain = self.evaluation.table(result.fit, self.confidence_level).loc[VALUES[3]]
        figures = "{} ({:g}% confidence interval {} to {})".format(
            readable(gain["estimate"]),
            100 * self.confidence_level,
            *map(readable, gain[["ci_lower", "ci_upper"]]),
        )
        shown = (gain[["ci_lower", "ci_upper"]] * self.rule.sign > 0).all()
        verdict = "does better than" if shown else "shows no gain over"
        what = Mean(event=self.rule.event).quantity(result.rows.schema)
        return (
            f"Tailoring the dose {verdict} the best single dose for all: it changes the {what} by "
            f"{figures}.",
        )

    def notes(self, result: Result) -> tuple[str, ...]:
        no_rows = (
            "This model was saved without its rows, so the band is not calibrated for the choice."
        )
        lacking = [confidence.NO_INTERVAL] * (not confidence.has_interval(result.fit))
        return (*lacking, *[no_rows] * (self.evaluation is None), NO_PRESCRIPTION)

    def claim(self, fit: Fit) -> str:
        return (
            f"At their chosen dose, about {fit.settings.confidence_level * 100:g} in 100 people "
            "would have an outcome within its band"
        )

    def promise(self, fit: Fit) -> list[str]:
        return [
            f"{self.claim(fit)}, on average over people. That band is calibrated for the choice.",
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

    def facts(self, result: Result) -> dict[str, str]:
        own, found = self._own(result), {"Aim": self.aim_words(result.rows.schema)}
        width = (own["window_high"] - own["window_low"])[np.isfinite(own["window_low"])]
        if len(width) and result.rows.schema.dose.levels is None:
            found["Chosen dose"] = "median {}, from {} to {}".format(
                *map(readable, np.nanquantile(own["dose"], [0.5, 0, 1]))
            )
            found["Window"] = f"median width {readable(np.median(width))}"
        if self.evaluation is not None:
            for name, row in self.evaluation.table(result.fit, self.confidence_level)[
                :3
            ].iterrows():
                found[f"Value, {name}"] = "{} ({} to {})".format(
                    *map(readable, row[["estimate", "ci_lower", "ci_upper"]])
                )
        return found

    def flags(self, result: Result) -> Array:
        return self._own(result)["flags"].astype(np.uint32)

    def for_r(self) -> dict[str, Any]:
        rule, event = self.rule, self.rule.event and (self.rule.event.above, self.rule.event.below)
        told = {"event": event, "sign": rule.sign, "enough": rule.enough, "fine": rule.fine}
        return {"interval_level": self.confidence_level, "rule": told}

    def twin_columns(self, found: Predictions) -> dict[str, Array]:
        names = "dose", "window_low", "window_high", "lower", "upper"
        return {f"choice_{name}": found.extra[name] for name in names}


def _ends(chosen: Array) -> tuple[Array, Array]:
    """Each row's first and last place that is true."""
    return chosen.argmax(axis=1), chosen.shape[1] - 1 - chosen[:, ::-1].argmax(axis=1)
