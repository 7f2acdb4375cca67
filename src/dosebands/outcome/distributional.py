"""The default outcome model: a distributional regression, of which every answer is a view."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands._utils.wording import readable
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows, Schema
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.outcome.body import Body, LinearPredictor
from dosebands.outcome.competing import CompetingRisks
from dosebands.outcome.hurdle import Hurdle, Segment
from dosebands.outcome.residual_trees import DEEPER, Trees, WithTrees
from dosebands.smooth.all_rows import can_step, case_control, stepped, with_offset
from dosebands.smooth.fitting import design, thinned
from dosebands.smooth.varying import VaryingCoefficients
from dosebands.stored import stored

# Draws of the coefficients' error, over all folds.
DRAWS = 40
_LEAST_EVENTS = 200
_GOLDEN = (np.sqrt(5) - 1) / 2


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
        everybody, kind = rows, rows.schema.outcome_type
        kept, offset = case_control(task.y) if task.binary else (thinned(len(rows)), 0.0)
        rows, y, draws = rows[kept], task.y[kept], -(-DRAWS // task.folds)
        given = {
            "y": y,
            "draws": draws,
            "pairs": self.interactions,
            "seed": task.seed,
            **design(rows),
        }
        if task.follow_up is not None:
            return _fit_times(task.follow_up[kept], given, task.levels)
        if kind.cumulative_link:
            whole_range = _cumulative(
                rbridge.call("ordered_fit", count=len(kind.levels or ()), **given), rows
            )
            segment, words = (
                Segment(-np.inf, np.inf, None, whole_range),
                "a smooth cumulative logit regression",
            )
            return Hurdle(description=words, segments=(segment,), main=0, levels=task.levels)
        stated = task.stated_scale
        name, unit = ("steady", 0.0) if stated is None else (stated.name or "none", stated.unit)
        whole = kind.continuous(0.0) > 0
        parts = list(
            rbridge.call("segments_fit", whole=whole, name=name, unit=unit, **given).values()
        )
        main = int(np.argmax([len(each["rows"]) * ("centre" in each) for each in parts]))
        segments, large = [], len(everybody) > len(rows)
        for number, part in enumerate(parts):
            own, stop = part["rows"] - 1, None
            body: Body | None = None
            # A body at an end of the range runs on past what was seen.
            low, high = float(part["low"][0]), float(part["high"][0])
            reach = task.y > (parts[number - 1]["high"][0] if number else -np.inf)
            if "stop" in part:
                stop = self._stop(
                    part["stop"],
                    rows[y >= low],
                    replace(task, y=1.0 * (y[y >= low] <= high)),
                    task.binary,
                )
                model = with_offset(stop.model, offset)
                if large and can_step(part["stop"]):
                    stops, normal = 1.0 * (task.y[reach] <= high), part["stop"]["normal"]
                    model = stepped(model, normal, rows[y >= low], everybody[reach], stops, True)
                stop = replace(stop, model=model)
            if "centre" in part:
                if large and can_step(part["centre"]):
                    inside = reach & ((task.y <= high) | (number == len(parts) - 1))
                    _use_all_rows(part, rows[own], everybody[inside], task.y[inside], whole)
                limits = low - whole / 2, high + whole / 2
                body = self._fit_body(part, rows[own], task, draws, limits, number == main)
                low = -np.inf if number == 0 else limits[0]
                high = np.inf if number == len(parts) - 1 else limits[1]
            segments.append(Segment(low, high, stop, body))
        return Hurdle(
            description=_words(segments), segments=tuple(segments), main=main, levels=task.levels
        )

    def _stop(
        self, found: dict[str, Any], rows: DoseRows, task: OutcomeTask, with_trees: bool
    ) -> LinearPredictor:
        model = VaryingCoefficients.from_r(found, rows)
        if not with_trees or min(task.y.sum(), (1 - task.y).sum()) < _LEAST_EVENTS:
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
    ) -> Body:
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
        return _body(
            {**part, **rest}, centre, VaryingCoefficients.from_r(rest["spread"], rows, fitted)
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {**super().for_r(schema), "kind": "distributional", "error_draws": DRAWS}


def _use_all_rows(
    part: dict[str, Any], sample: DoseRows, rows: DoseRows, y: Array, whole: bool
) -> None:
    found = part["centre"]
    scaled = _scale(part).forward(y + whole * (np.arange(1, len(y) + 1) * _GOLDEN % 1 - 0.5))
    model = VaryingCoefficients.from_r(found, sample)
    model = stepped(model, found["normal"], sample, rows, scaled)
    found["model"]["coefficients"] = model.coefficients.T.ravel()
    found["fitted"] = found["left_out"] = model.at(sample, False)[0, :, 0]


def _scale(found: dict[str, Any]) -> Scale:
    name = found["transformation"][0]
    return Scale() if name == "none" else Scale(name, float(found["unit"][0]))


def _fit_times(sample: Sample, given: dict[str, Any], levels: tuple[float, ...]) -> Hurdle:
    kind, rows = sample.rows.schema.outcome_type, sample.rows
    given = {
        **given,
        "y": sample.followed,
        "entry": sample.entry,
        "origin": kind.origin,
        "horizon": kind.horizon,
    }
    found = rbridge.call("censored_fit", event=sample.event, **given)
    body: Body | CompetingRisks = _cumulative(found, rows)
    words = f"a smooth transformation model of survival, with the {found['link'][0]} link"
    if kind.competing:
        rival = rbridge.call(
            "censored_fit", event=sample.competing, **{**given, "seed": given["seed"] + 1}
        )
        times = np.union1d(
            np.linspace(kind.origin, kind.horizon, 13),
            np.append(found["cuts"][::2], rival["cuts"][::3]),
        )
        body = CompetingRisks(_cumulative(found, rows), _cumulative(rival, rows), times)
        words = "a smooth transformation model of each cause-specific hazard"
    return Hurdle(
        description=words, segments=(Segment(-np.inf, np.inf, None, body),), main=0, levels=levels
    )


def _cumulative(found: dict[str, Any], rows: DoseRows) -> Body:
    return _body(found, LinearPredictor(VaryingCoefficients.from_r(found["centre"], rows)), None)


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
