"""The dose to choose, the window that should hold the best dose, and a band for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array, in_turn
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit
from dosebands.predict import confidence
from dosebands.predict.estimands import tilted
from dosebands.predict.flags import Flag, packed
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.weights import WeightBlock, under_kernel, weight_block
from dosebands.queries.band import Band, band
from dosebands.queries.dose_tests import SIGNIFICANT, p_values
from dosebands.queries.rule import DosingRule, Evaluation, evaluated

OF_EACH_PERSON = ("dose", "window_low", "window_high", "mean", "lower", "upper", "risk", "flags")


@dataclass(frozen=True, eq=False)
class _UnderRule(TestPoints):
    """Each person at their chosen dose, calibrated on rows that got about their own choice."""

    log_kernel: Array

    def blocks(self) -> Iterator[WeightBlock]:
        log_test_weight, group = self.fit.weighting.weigh(self.rows)[0].ravel(), self.rows.group
        for code in np.unique(group):
            span = slice(*np.searchsorted(self.fit.calibration.group, [code, code + 1]))
            if span.start < span.stop:
                members = np.flatnonzero(group == code)
                weights = under_kernel(self.fit, span, self.log_kernel[None, span].copy())
                centre = np.zeros_like(members)
                yield weight_block(members, weights, centre, log_test_weight[members])


@dataclass(frozen=True, kw_only=True)
class Choice(Band):
    """The predictions are the band along the doses. Their `extra` repeats each person's choice.

    `evaluation` is None for a model without its rows. If `flat`, no effect of the dose shows.
    """

    rule: DosingRule
    evaluation: Evaluation | None
    flat: bool
    confidence_level: float = 0.95
    compares_doses = True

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
        replicates = confidence.replicates(points, rule.event)
        criterion = in_turn(replicates[:, 0]).reshape(rows.shape)
        offered = ~along.unbounded.reshape(rows.shape)
        place, has_dose = rule.choose(criterion, offered)
        window = self._window(points, replicates, criterion, place) & offered
        person, doses = np.arange(len(rows)), rows.given[0]

        ordinary = along.take(person * len(doses) + place)
        at_choice = self._band_at_choice(fit, replace(rows, given=doses[place, None], grid=False))
        # With few rows near the rule's doses, the person's ordinary band is the better answer.
        lower, upper, flags = (
            np.where(at_choice.unbounded, getattr(ordinary, name), getattr(at_choice, name))
            for name in ("lower", "upper", "flags")
        )
        first, last = _ends(offered)
        remarks = {
            Flag.FLAT: (window == offered).all(axis=1) & (first < last),
            Flag.AT_EDGE: ((place == first) | (place == last)) & (fit.schema.dose.levels is None),
        }
        why_none = np.where(
            offered.any(axis=1),
            int(Flag.NONE_ENOUGH),
            np.bitwise_or.reduce(along.flags.reshape(rows.shape), axis=1),
        )
        window_low, window_high = self._window_ends(fit, doses, window, offered)
        figures = {
            "dose": doses[place],
            "window_low": window_low,
            "window_high": window_high,
            "mean": ordinary.mean,
            "lower": lower,
            "upper": upper,
            "risk": criterion[person, place],
        }
        figures = {name: np.where(has_dose, values, np.nan) for name, values in figures.items()}
        figures["flags"] = np.where(has_dose, flags | packed(remarks), why_none).astype(float)
        extra = {name: np.repeat(values, len(doses)) for name, values in figures.items()}
        return replace(along, extra={**extra, "in_window": window.ravel()})

    def _band_at_choice(self, fit: Fit, chosen: DoseRows) -> Predictions:
        if self.evaluation is None:
            return band(TestPoints(fit, chosen), self.level(fit))
        return band(_UnderRule(fit, chosen, self.evaluation.log_kernel), self.level(fit))

    def _window_ends(self, fit: Fit, doses: Array, window: Array, offered: Array) -> list[Array]:
        """On a fine grid the best dose may lie up to half a step outside, except past a mass."""
        ends = []
        for end, way in zip(_ends(window), (-1, 1)):
            beside = np.clip(end + way, *_ends(offered)) if self.rule.fine else end
            at_mass = np.isin(doses[end], fit.weighting.gps[0].masses)
            dose = np.where(at_mass, doses[end], (doses[end] + doses[beside]) / 2)
            ends.append(np.where(window.any(axis=1), dose, np.nan))
        return ends

    def _window(
        self, points: TestPoints, replicates: Array, criterion: Array, place: Array
    ) -> Array:
        """People by doses: those whose confidence interval against the chosen dose holds 0.

        It is empty if the model gives no interval.
        """
        fit, rule, shape = points.fit, self.rule, points.rows.shape
        if self.flat or not confidence.has_interval(fit):
            return np.full(shape, self.flat)
        critical = confidence.critical_value(fit, self.confidence_level)
        replicates, person = replicates.reshape(*replicates.shape[:2], *shape), np.arange(shape[0])
        tilt = tilted(fit, points.rows, criterion.ravel(), rule.event, self.gamma or 1.0)
        least, most = tilt.reshape(2, *shape)
        if rule.enough is not None:
            # From the first dose that may be enough, to the first that surely is.
            margin = critical * np.sqrt(confidence.variance(fit, replicates))
            surely = (least - margin >= rule.enough) & (np.arange(shape[1]) >= place[:, None])
            return (most + margin >= rule.enough) & (np.cumsum(surely, axis=1) - surely == 0)
        changes = replicates - replicates[:, :, person, place, None]
        margin = critical * np.sqrt(confidence.variance(fit, changes))
        best, other = (least, most) if rule.sign > 0 else (most, least)
        rounding = 1e-9 * np.abs(criterion)
        return rule.sign * (best[person, place, None] - other) <= margin + rounding

    def output(self, fit: Fit) -> str:
        return "risks" if self.rule.event else super().output(fit)

    def for_r(self) -> dict[str, Any]:
        rule, event = self.rule, self.rule.event and (self.rule.event.above, self.rule.event.below)
        told = {"event": event, "sign": rule.sign, "enough": rule.enough, "fine": rule.fine}
        return {"interval_level": self.confidence_level, "rule": told}

    def twin_columns(self, predictions: Predictions) -> dict[str, Array]:
        names = "dose", "window_low", "window_high", "lower", "upper"
        return {f"choice_{name}": predictions.extra[name] for name in names}


def _ends(chosen: Array) -> tuple[Array, Array]:
    """Each row's first and last place that is true."""
    return chosen.argmax(axis=1), chosen.shape[1] - 1 - chosen[:, ::-1].argmax(axis=1)
