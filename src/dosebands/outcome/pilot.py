"""The default outcome model as fitted on a sample, and its one step to all the training rows."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array, even_draws
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.outcome.base import OutcomeTask
from dosebands.outcome.body import Body, BodyAt
from dosebands.outcome.competing import CompetingRisks
from dosebands.outcome.hurdle import Hurdle, regressors
from dosebands.smooth.all_rows import Pilot, Totals


@dataclass(frozen=True, eq=False)
class LocationScalePilot:
    """`smeared_to` caps each value, if the means were scaled to match the outcomes' total.

    An isolated outcome counts as the nearer of `limits`, on the model's scale.
    """

    body: Body
    centre: Pilot | None
    spread: Pilot | None
    smeared_to: float | None
    limits: Array

    def totals(self, sample: Sample) -> Totals:
        body, rows, predictor = self.body, sample.rows, self.body.centre
        if self.centre is None or not predictor.smooth:
            return {}
        whole = rows.schema.outcome_type.continuous(0.0) > 0
        y = body.scale.forward(sample.y + whole * (even_draws(sample.position) - 0.5))
        y = np.clip(y, *self.limits)
        totals, centre = self.centre.scored(rows.x, rows.dose, y=y, weights=rows.weight)
        # Where trees lead, their own error on a sample is what limits the rest.
        if self.spread is None or predictor.share >= 1:
            return {"centre": totals}
        if predictor.trees is not None:
            centre = centre + predictor.share * predictor.trees.predict(rows.x, rows.dose)[:, 0]
        by_stage: Totals = {"centre": totals}
        by_stage["spread"], log_spread = self.spread.scored(
            rows.x, rows.dose, centre[:, None], y=np.abs(y - centre), weights=rows.weight
        )
        if self.smeared_to is not None:
            values = np.minimum(sample.y, self.smeared_to), BodyAt(body, centre, log_spread).mean()
            by_stage["sums"] = (rows.weight * np.stack(values)).sum(axis=1)
        return by_stage

    def stepped(self, totals: Totals, sample: Sample, lasting: float) -> Body:
        body, predictor = self.body, self.body.centre
        if self.centre is None or not totals:
            return body
        model = self.centre.stepped(totals["centre"], max(lasting, predictor.share**2))[0]
        body = replace(body, centre=replace(predictor, model=model))
        if self.spread is not None and "spread" in totals:
            body = replace(body, spread=self.spread.stepped(totals["spread"], lasting)[0])
        if self.smeared_to is None or "sums" not in totals:
            return body
        # Both fits are smooth, so the sample shows closely how the step changed their total.
        before, after = (
            (sample.rows.weight * each.at(sample.rows, False).mean()[0, :, 0]).sum()
            for each in (self.body, body)
        )
        factor = totals["sums"][0] / totals["sums"][1] * before / after
        return replace(body, means=np.minimum(body.means * factor, self.smeared_to))


@dataclass(frozen=True, eq=False)
class CumulativePilot:
    """Of ordered levels or of a time: that of the event or, for a `rival`, of a competing one."""

    body: Body
    centre: Pilot | None
    rival: bool = False

    def totals(self, sample: Sample) -> Totals:
        if self.centre is None:
            return {}
        rows, event = sample.rows, sample.competing if self.rival else sample.event
        given = {"y": sample.followed, "event": event, "entry": sample.entry}
        if self.body.spread is not None:
            given["scale"] = np.exp(self.body.spread.at(rows, False)[0, :, 0])
        totals = self.centre.scored(rows.x, rows.dose, weights=rows.weight, **given)[0]
        return {"centre": totals, "rows": len(rows)}

    def stepped(self, totals: Totals, sample: Sample, lasting: float) -> Body:
        if self.centre is None:
            return self.body
        body, (model, step) = self.body, self.centre.stepped(totals["centre"], lasting)
        log_spreads = None if body.spread is None else body.log_spreads
        tables = rbridge.call(
            "stepped_baseline",
            centres=body.centres,
            log_spreads=log_spreads,
            **step,
            **self.centre.family,
        )
        return replace(
            body,
            centre=replace(body.centre, model=model),
            warped=tables["warped"],
            means=tables["means"],
            law_error=body.law_error * np.sqrt(max(lasting, len(sample) / totals["rows"])),
        )


@dataclass(frozen=True, eq=False)
class CompetingPilot:
    body: CompetingRisks
    causes: tuple[CumulativePilot, CumulativePilot]

    def totals(self, sample: Sample) -> Totals:
        return dict(enumerate(each.totals(sample) for each in self.causes))

    def stepped(self, totals: Totals, sample: Sample, lasting: float) -> CompetingRisks:
        event, rival = (
            each.stepped(totals[k], sample, lasting) for k, each in enumerate(self.causes)
        )
        return replace(self.body, event=event, rival=rival)


BodyPilot = LocationScalePilot | CumulativePilot | CompetingPilot


@dataclass(frozen=True, eq=False)
class HurdlePilot:
    """A pilot for each segment's logit and body. `tops` are the segments', but for the last."""

    model: Hurdle
    logits: tuple[Pilot | None, ...]
    bodies: tuple[BodyPilot | None, ...]
    tops: tuple[float, ...] = ()

    def totals(self, sample: Sample) -> Totals:
        sample = self._with_regressors(sample)
        segment, by_stage = self._segment(sample), dict[Any, Totals]()
        for k, (logit, body) in enumerate(zip(self.logits, self.bodies)):
            if logit is not None and (reach := segment >= k).any():
                rows = sample.rows[reach]
                y = segment[reach] == k
                by_stage[k, "logit"] = logit.scored(rows.x, rows.dose, y=y, weights=rows.weight)[0]
            if body is not None and (own := segment == k).any():
                by_stage[k, "body"] = body.totals(sample if own.all() else sample[own])
        return by_stage

    def stepped(self, totals: Totals, sample: Sample, lasting: float) -> Hurdle:
        """`sample` is the pilot's own. See `Pilot.stepped` for `lasting`."""
        sample = self._with_regressors(sample)
        segments, segment = [], self._segment(sample)
        for k, (each, logit, body) in enumerate(zip(self.model.segments, self.logits, self.bodies)):
            if logit is not None and each.logit is not None:
                model = logit.stepped(totals[k, "logit"], max(lasting, each.logit.share**2))[0]
                each = replace(each, logit=replace(each.logit, model=model))
            if body is not None:
                each = replace(
                    each, body=body.stepped(totals[k, "body"], sample[segment == k], lasting)
                )
            segments.append(each)
        return replace(self.model, segments=tuple(segments))

    def _with_regressors(self, sample: Sample) -> Sample:
        return replace(sample, rows=regressors(sample.rows, self.model.narrowing))

    def _segment(self, sample: Sample) -> Array:
        return np.searchsorted(self.tops, sample.y)


class StartsFromSample(Protocol):
    """An outcome model whose traits say so."""

    def pilot(self, rows: DoseRows, task: OutcomeTask) -> HurdlePilot:
        """The fit, with what it needs to take in more rows."""
