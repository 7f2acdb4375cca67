"""The default outcome model: a distributional regression, of which every answer is a view."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from dosebands import rbridge
from dosebands._utils.wording import readable
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows, Schema
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.outcome.body import Body, LinearPredictor
from dosebands.outcome.competing import CompetingRisks
from dosebands.outcome.hurdle import Hurdle, Segment
from dosebands.outcome.pilot import (
    BodyPilot,
    CompetingPilot,
    CumulativePilot,
    HurdlePilot,
    LocationScalePilot,
)
from dosebands.outcome.residual_trees import DEEPER, Trees, WithTrees
from dosebands.smooth.all_rows import Pilot
from dosebands.smooth.fitting import design
from dosebands.smooth.varying import VaryingCoefficients
from dosebands.stored import stored

# Draws of the coefficients' error, over all folds.
DRAWS = 40
_LEAST_EVENTS = 200


@stored("outcome.Distributional")
@dataclass(frozen=True)
class Distributional(WithTrees):
    """A model of the outcome's whole distribution. The default outcome model.

    A heap, such as many zeros, gets a logistic model of its own, and so does a lump of large
    values. The rest has a smooth centre and spread, and BART adds what it earns on rows that it has
    not seen. The dose's slope may differ with every covariate, and its best value may move with
    them. A censored time gets a survival model. The band, the mean, risks and quantiles all come
    from this one distribution.

    Attributes:
        interactions: The most pairs of variables that get a smooth surface.
        trees: How many trees BART has in its short run. A long run has twice as many.
    """

    evidence: ClassVar[float] = 9.0
    weighs_trees: ClassVar[bool] = True
    whole_distribution: ClassVar[bool] = True

    def trial(self) -> "Distributional":
        return self

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        return self.pilot(rows, task).model

    def pilot(self, rows: DoseRows, task: OutcomeTask) -> HurdlePilot:
        """The fit, with what it needs to take in more rows."""
        kind, draws = rows.schema.outcome_type, -(-DRAWS // task.folds)
        given = {
            "y": task.y,
            "draws": draws,
            "pairs": self.interactions,
            "seed": task.seed,
            **design(rows),
        }
        if task.follow_up is not None:
            return _fit_times(task.follow_up, given, task)
        if kind.cumulative_link:
            found = rbridge.call("ordered_fit", count=len(kind.levels or ()), **given)
            words = "a smooth cumulative logit regression"
            return _whole_range(_cumulative(found, rows), words, task)
        stated = task.stated_scale
        name, unit = ("steady", 0.0) if stated is None else (stated.name or "none", stated.unit)
        whole = kind.continuous(0.0) > 0
        parts = list(
            rbridge.call("segments_fit", whole=whole, name=name, unit=unit, **given).values()
        )
        main = int(np.argmax([len(each["rows"]) * ("centre" in each) for each in parts]))
        segments, stops, bodies = [], list[Pilot | None](), list[BodyPilot | None]()
        for number, part in enumerate(parts):
            stop, body = None, None
            low, high = float(part["low"][0]), float(part["high"][0])
            if "stop" in part:
                reach = task.y >= low
                stopping = replace(task, y=1.0 * (task.y[reach] <= high))
                stop = self._stop(part["stop"], rows[reach], stopping)
            if "centre" in part:
                limits = low - whole / 2, high + whole / 2
                own = rows[part["rows"] - 1]
                body = self._fit_body(part, own, task, draws, limits, number == main)
                # A body at an end of the range runs on past what was seen.
                low = -np.inf if number == 0 else limits[0]
                high = np.inf if number == len(parts) - 1 else limits[1]
            segments.append(Segment(low, high, stop, body.body if body else None))
            stops.append(Pilot.from_r(part["stop"], stop.model) if stop else None)
            bodies.append(body)
        model = Hurdle(
            description=_words(segments), segments=tuple(segments), main=main, levels=task.levels
        )
        tops = tuple(float(each["high"][0]) for each in parts[:-1])
        return HurdlePilot(model, tuple(stops), tuple(bodies), tops)

    def _stop(self, found: dict[str, Any], rows: DoseRows, task: OutcomeTask) -> LinearPredictor:
        model = VaryingCoefficients.from_r(found, rows)
        # A case-control sample moves only a logit's intercept (Prentice and Pyke 1979).
        moved = model.coefficients.copy()
        moved[0] += np.log(task.others)
        model = replace(model, coefficients=moved)
        if not task.binary or min(task.y.sum(), (1 - task.y).sum()) < _LEAST_EVENTS:
            return LinearPredictor(model)
        risk = expit(found["left_out"])
        trees = self.residual_trees(rows, task, (task.y - risk) / np.mean(risk * (1 - risk)), False)
        return LinearPredictor(model, trees.forest if trees.share else None, trees.share)

    def _fit_body(
        self,
        part: dict[str, Any],
        rows: DoseRows,
        task: OutcomeTask,
        draws: int,
        limits: tuple[float, float],
        with_trees: bool,
    ) -> LocationScalePilot:
        found, trees, task = part["centre"], Trees(), replace(task, y=part["scaled"])
        if with_trees:
            trees = self.residual_trees(
                rows, task, task.y - found["left_out"], found["deeper"][0] > DEEPER
            )
        model = VaryingCoefficients.from_r(found, rows)
        centre = LinearPredictor(
            model, trees.forest if trees.share else None, trees.share, trees.smooth
        )
        fitted = centre.at(rows, False)[0, :, 0]
        rest = rbridge.call(
            "body_fit",
            scaled=task.y,
            centre=fitted,
            left_out=found["left_out"] * trees.smooth + trees.left_out,
            name=part["transformation"][0],
            unit=part["unit"],
            limits=limits,
            draws=draws,
            seed=task.seed + 1,
            **design(rows),
        )
        spread = VaryingCoefficients.from_r(rest["spread"], rows, fitted)
        return LocationScalePilot(
            _body({**part, **rest}, centre, spread),
            Pilot.from_r(found, model),
            Pilot.from_r(rest["spread"], spread),
            next(iter(rest["smeared_to"]), None),
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {**super().for_r(schema), "kind": "distributional", "error_draws": DRAWS}


def _scale(found: dict[str, Any]) -> Scale:
    name = found["transformation"][0]
    return Scale() if name == "none" else Scale(name, float(found["unit"][0]))


def _fit_times(sample: Sample, given: dict[str, Any], task: OutcomeTask) -> HurdlePilot:
    kind, rows = sample.rows.schema.outcome_type, sample.rows
    given = {
        **given,
        "y": sample.followed,
        "entry": sample.entry,
        "origin": kind.origin,
        "horizon": kind.horizon,
        "sampling": np.where(sample.event == 1, 1.0, task.others),
    }
    found = rbridge.call("censored_fit", event=sample.event, **given)
    own = _cumulative(found, rows)
    if not kind.competing:
        words = f"a smooth transformation model of survival, with the {found['link'][0]} link"
        return _whole_range(own, words, task)
    other = rbridge.call("censored_fit", event=sample.competing, **{**given, "seed": task.seed + 1})
    rival = replace(_cumulative(other, rows), rival=True)
    times = np.union1d(
        np.linspace(kind.origin, kind.horizon, 13),
        np.append(found["cuts"][::2], other["cuts"][::3]),
    )
    both = CompetingPilot(CompetingRisks(own.body, rival.body, times), (own, rival))
    return _whole_range(both, "a smooth transformation model of each cause-specific hazard", task)


def _whole_range(pilot: BodyPilot, words: str, task: OutcomeTask) -> HurdlePilot:
    segments = (Segment(-np.inf, np.inf, None, pilot.body),)
    model = Hurdle(description=words, segments=segments, main=0, levels=task.levels)
    return HurdlePilot(model, (None,), (pilot,))


def _cumulative(found: dict[str, Any], rows: DoseRows) -> CumulativePilot:
    model = VaryingCoefficients.from_r(found["centre"], rows)
    body = _body(found, LinearPredictor(model), None)
    return CumulativePilot(body, Pilot.from_r(found["centre"], model))


def _body(
    found: dict[str, Any], centre: LinearPredictor, spread: VaryingCoefficients | None
) -> Body:
    arrays: dict[str, Any] = {each.name: found.get(each.name) for each in fields(Body)[3:-1]}
    return Body(_scale(found), centre, spread, **arrays, origin=float(found.get("origin", [0])[0]))


def _words(segments: Sequence[Segment]) -> str:
    heaps = [readable(each.low, 6) for each in segments if each.body is None]
    bodies = [each.body for each in segments if each.body]
    predictors = [*(each.stop for each in segments if each.stop), *(each.centre for each in bodies)]
    parts = [
        "a smooth location-scale regression" + " for each of two ranges" * (len(bodies) > 1)
    ] * bool(bodies)
    if heaps:
        parts.insert(
            0,
            "a smooth logistic regression"
            + f" for being exactly {', '.join(heaps)}" * (len(segments) > 2 or bool(bodies)),
        )
    parts += ["a dose curve that the covariates shift"] * any(
        len(each.model.shift) for each in predictors
    )
    parts += ["BART on the residuals"] * any(each.trees for each in predictors)
    return ", and ".join(parts)
