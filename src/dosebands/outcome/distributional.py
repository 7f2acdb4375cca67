"""The default outcome model: a distributional regression, of which every answer is a view."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from dosebands import rbridge
from dosebands._utils.wording import readable
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows, Schema
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.outcome.hurdle import Body, Hurdle, LinearPredictor, Segment
from dosebands.outcome.residual_trees import DEEPER, Trees, WithTrees
from dosebands.smooth.fitting import design, thinned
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
        kept, kind = thinned(len(rows)), rows.schema.outcome_type
        rows, y, draws = rows[kept], task.y[kept], -(-DRAWS // task.folds)
        given = {
            "y": y,
            "draws": draws,
            "pairs": self.interactions,
            "seed": task.seed,
            **design(rows),
        }
        if task.event is not None:
            found = rbridge.call(
                "censored_fit", event=task.event[kept], horizon=kind.horizon, **given
            )
            body = _body(
                found, LinearPredictor(VaryingCoefficients.from_r(found["centre"], rows)), None
            )
            words = f"a smooth transformation model of survival, with the {found['link'][0]} link"
            segment = Segment(-np.inf, np.inf, None, body)
            return Hurdle(description=words, segments=(segment,), main=0, levels=task.levels)
        stated = task.stated_scale
        name, unit = ("steady", 0.0) if stated is None else (stated.name or "none", stated.unit)
        whole = kind.continuous(0.0) > 0
        parts = list(
            rbridge.call("segments_fit", whole=whole, name=name, unit=unit, **given).values()
        )
        main = int(np.argmax([len(each["rows"]) * ("centre" in each) for each in parts]))
        segments = []
        for number, part in enumerate(parts):
            own, stop, body = part["rows"] - 1, None, None
            # A body at an end of the range runs on past what was seen.
            low, high = float(part["low"][0]), float(part["high"][0])
            if "stop" in part:
                stop = self._stop(
                    part["stop"],
                    rows[y >= low],
                    replace(task, y=1.0 * (y[y >= low] <= high)),
                    task.binary,
                )
            if "centre" in part:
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


def _body(
    found: dict[str, Any], centre: LinearPredictor, spread: VaryingCoefficients | None
) -> Body:
    name = found["transformation"][0]
    scale = Scale() if name == "none" else Scale(name, float(found["unit"][0]))
    arrays = {each.name: found.get(each.name) for each in fields(Body)[3:]}
    return Body(scale, centre, spread, **arrays)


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
