"""The default outcome model: a distributional regression, of which every answer is a view."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from dosebands import rbridge
from dosebands._utils.arrays import Array, nelson_aalen, normal_scores
from dosebands._utils.wording import readable
from dosebands.data.schema import DoseRows, Schema
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.outcome.body import Body, LinearPredictor
from dosebands.outcome.competing import CompetingRisks
from dosebands.outcome.hurdle import DRAWS, Hurdle, Segment, regressors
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
from dosebands.smooth.wide import fit_narrowing, is_wide
from dosebands.stored import stored

# Trees help a logit only with this many rows of its rarer value (benchmarks/outputs.py).
_LEAST_EVENTS = 200
# Competing risks are integrated over this many even times, and some of each cause's own.
_EVEN_TIMES = 13


@stored("outcome.Distributional")
@dataclass(frozen=True)
class Distributional(WithTrees):
    """A model of the outcome's whole distribution. The default outcome model.

    A point mass, such as many zeros, gets a logistic model of its own, and so does a separate
    cluster of large values. The rest has a smooth location and scale, and BART adds what it
    predicts of held-out residuals. The dose's slope may differ with every covariate, and its best
    value may move with them. The expected dose is an unpenalised term, so that confounding cannot
    pass to the dose. A censored time gets a survival model, whose hazards may cross. The band, the
    mean, risks and quantiles all come from this one distribution.

    Attributes:
        interactions: The most pairs of variables that get a smooth surface.
        trees: How many trees BART has in its short run. A long run has twice as many.
    """

    # Three standard errors.
    evidence: ClassVar[float] = 9.0
    unweighted_trees: ClassVar[bool] = False
    starts_from_sample: ClassVar[bool] = True
    takes_expected_dose: ClassVar[bool] = True
    whole_distribution: ClassVar[bool] = True

    def trial(self) -> "Distributional":
        return self

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        return self.pilot(rows, task).model

    def pilot(self, rows: DoseRows, task: OutcomeTask) -> HurdlePilot:
        """The fit, with what it needs to take in more rows. The kind of outcome has the choice."""
        families = {"hurdle": self._fit_hurdle, "ordinal": _fit_ordinal, "survival": _fit_survival}
        narrowing, score, expected = None, None, rows.expected_dose
        if is_wide(rows):
            adjusters = np.column_stack([rows.dose, expected])
            narrowing, score = fit_narrowing(rows, _working_outcome(task), adjusters)
        rows = regressors(rows, narrowing, score)
        arguments = {
            "expected": expected.shape[1],
            "y": task.y,
            "draws": math.ceil(DRAWS / task.folds),
            "pairs": self.interactions,
            "seed": task.seed,
            **design(rows),
        }
        pilot = families[rows.schema.outcome_type.family](rows, task, arguments)
        return replace(pilot, model=replace(pilot.model, narrowing=narrowing).as_one_of(task.folds))

    def _fit_hurdle(
        self, rows: DoseRows, task: OutcomeTask, arguments: dict[str, Any]
    ) -> HurdlePilot:
        stated = task.stated_scale
        name, unit = ("steady", 0.0) if stated is None else (stated.name or "none", stated.unit)
        # Half a unit for whole numbers, and otherwise 0.
        margin = float(rows.schema.outcome_type.continuous(0.0))
        reply = rbridge.call("segments_fit", whole=margin > 0, name=name, unit=unit, **arguments)
        parts = list(reply.values())
        main = int(np.argmax([len(each["rows"]) if "centre" in each else 0 for each in parts]))
        segments, logits, bodies = [], list[Pilot | None](), list[BodyPilot | None]()
        for number, part in enumerate(parts):
            logit, body = None, None
            low, high = float(part["low"][0]), float(part["high"][0])
            if "logit" in part:
                reaching = task.y >= low
                stopping = replace(task, y=1.0 * (task.y[reaching] <= high))
                logit = self._fit_logit(part["logit"], rows[reaching], stopping)
            if "centre" in part:
                limits = low - margin, high + margin
                inside, draws = rows[part["rows"] - 1], arguments["draws"]
                body = self._fit_body(part, inside, task, draws, limits, number == main)
                # A component at an end of the range runs on past what was seen.
                low = -np.inf if number == 0 else limits[0]
                high = np.inf if number == len(parts) - 1 else limits[1]
            segments.append(Segment(low, high, logit, body.body if body else None))
            logits.append(Pilot.from_r(part["logit"], logit.model) if logit else None)
            bodies.append(body)
        model = Hurdle(
            description=_words(segments), segments=tuple(segments), main=main, levels=task.levels
        )
        tops = tuple(float(each["high"][0]) for each in parts[:-1])
        return HurdlePilot(model, tuple(logits), tuple(bodies), tops)

    def _fit_logit(
        self, smooth: dict[str, Any], rows: DoseRows, task: OutcomeTask
    ) -> LinearPredictor:
        """The smooth logit, and trees on its working residuals, (y - p) / mean p (1 - p)."""
        model = VaryingCoefficients.from_r(smooth, rows)
        # A case-control sample moves only a logit's intercept (Prentice and Pyke 1979).
        coefficients = model.coefficients.copy()
        coefficients[0] += np.log(task.others)
        model = replace(model, coefficients=coefficients)
        if not task.binary or min(task.y.sum(), (1 - task.y).sum()) < _LEAST_EVENTS:
            return LinearPredictor(model)
        risk = expit(smooth["left_out"])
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
        smooth, trees, task = part["centre"], Trees(), replace(task, y=part["scaled"])
        if with_trees:
            residual = task.y - smooth["left_out"]
            trees = self.residual_trees(rows, task, residual, smooth["deeper"][0] > DEEPER)
        model = VaryingCoefficients.from_r(smooth, rows)
        centre = LinearPredictor(
            model, trees.forest if trees.share else None, trees.share, trees.smooth
        )
        fitted = centre.at(rows, False)[0, :, 0]
        shape = rbridge.call(
            "body_fit",
            scaled=task.y,
            centre=fitted,
            left_out=smooth["left_out"] * trees.smooth + trees.left_out,
            name=part["transformation"][0],
            unit=part["unit"],
            limits=limits,
            draws=draws,
            seed=task.seed + 1,
            **design(rows),
        )
        spread = VaryingCoefficients.from_r(shape["spread"], rows, fitted)
        return LocationScalePilot(
            body=Body.from_r({**part, **shape}, centre, spread),
            centre=Pilot.from_r(smooth, model),
            spread=Pilot.from_r(shape["spread"], spread),
            limits=part["isolation"],
            smeared_to=next(iter(shape["smeared_to"]), None),
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            **super().for_r(schema),
            "kind": "distributional",
            "error_draws": DRAWS,
            "links": schema.outcome_type.cumulative_links,
        }


def _working_outcome(task: OutcomeTask) -> Array:
    """What a linear score is fitted to: the normal score or, for a time, the log-rank score."""
    sample = task.follow_up
    if sample is None or sample.event is None:
        return normal_scores(task.y)
    return sample.event - nelson_aalen(sample.followed, sample.event)


def _fit_ordinal(rows: DoseRows, task: OutcomeTask, arguments: dict[str, Any]) -> HurdlePilot:
    kind = rows.schema.outcome_type
    link = kind.cumulative_links[0]
    reply = rbridge.call("ordered_fit", count=len(kind.levels or ()), links=link, **arguments)
    return _whole_range(_cumulative(reply, rows), f"a smooth cumulative {link} regression", task)


def _fit_survival(rows: DoseRows, task: OutcomeTask, arguments: dict[str, Any]) -> HurdlePilot:
    kind, sample = rows.schema.outcome_type, task.follow_up
    assert sample is not None
    arguments = {
        **arguments,
        "y": sample.followed,
        "entry": sample.entry,
        "origin": kind.origin,
        "horizon": kind.horizon,
        "links": ",".join(kind.cumulative_links),
        "sampling": np.where(sample.event == 1, 1.0, task.others),
    }
    of_event = rbridge.call("censored_fit", event=sample.event, **arguments)
    event = _cumulative(of_event, rows)
    if not kind.competing:
        words = f"a smooth transformation model of survival, with the {of_event['link'][0]} link"
        return _whole_range(event, words, task)
    arguments["seed"] += 1
    of_rival = rbridge.call("censored_fit", event=sample.competing, **arguments)
    rival = replace(_cumulative(of_rival, rows), rival=True)
    times = np.union1d(
        np.linspace(kind.origin, kind.horizon, _EVEN_TIMES),
        np.append(of_event["cuts"][::2], of_rival["cuts"][::3]),
    )
    both = CompetingPilot(CompetingRisks(event.body, rival.body, times), (event, rival))
    return _whole_range(both, "a smooth transformation model of each cause-specific hazard", task)


def _whole_range(pilot: BodyPilot, words: str, task: OutcomeTask) -> HurdlePilot:
    segments = (Segment(-np.inf, np.inf, None, pilot.body),)
    model = Hurdle(description=words, segments=segments, main=0, levels=task.levels)
    return HurdlePilot(model, (None,), (pilot,))


def _cumulative(reply: dict[str, Any], rows: DoseRows) -> CumulativePilot:
    model = VaryingCoefficients.from_r(reply["centre"], rows)
    spread = VaryingCoefficients.from_r(reply["spread"], rows) if "spread" in reply else None
    body = Body.from_r(reply, LinearPredictor(model), spread)
    return CumulativePilot(body, Pilot.from_r(reply["centre"], model))


def _words(segments: Sequence[Segment]) -> str:
    masses = [readable(each.low, 6) for each in segments if each.body is None]
    bodies = [each.body for each in segments if each.body]
    predictors = [each.logit for each in segments if each.logit] + [each.centre for each in bodies]
    parts = []
    if masses and (bodies or len(masses) > 2):
        parts.append(f"a smooth logistic regression for being exactly {', '.join(masses)}")
    elif masses:
        parts.append("a smooth logistic regression")
    if len(bodies) > 1:
        parts.append("a smooth location-scale regression for each of two ranges")
    elif bodies:
        parts.append("a smooth location-scale regression")
    if any(len(each.model.shift) for each in predictors):
        parts.append("a dose curve that the covariates shift")
    if any(each.trees for each in predictors):
        parts.append("BART on the residuals")
    return ", and ".join(parts)
