"""Individual treatment effects: the difference of a person's outcomes at two doses."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands._utils.progress import progress
from dosebands._utils.wording import readable
from dosebands.conformal.sensitivity import robust_level
from dosebands.data.reading import Sample, refuse_incomplete
from dosebands.errors import InputError, warn
from dosebands.fit import fitting
from dosebands.fit.seeds import seed_for, shuffle
from dosebands.fit.settings import Plan, Settings
from dosebands.fit.splitting import assign_folds
from dosebands.fit.study import labelled, read_observed
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions, predict_all
from dosebands.predict.predictor import Predictor
from dosebands.predict.result import Result
from dosebands.queries.band import Band, band

OVER_EVERYBODY = (
    "The promise is over everybody who was asked about, not over people picked from this result: "
    "among those whose interval leaves out 0, far more of the intervals are wrong."
)
# An effect under this share of its interval's half-width is called lost in the outcome's own noise.
_FAINT = 0.25


@dataclass(frozen=True, kw_only=True)
class Effect(Band):
    """Y(t) - Y(reference), after Lei and Candès (2021). `start` is the reference as a number."""

    reference: Any
    start: float = np.nan

    @classmethod
    def against(cls, predictor: Predictor, reference: Any, gamma: float) -> "Effect":
        predictor.schema.outcome_type.check_query("effects")
        checks.number("gamma", gamma, least=1)
        return cls(reference=reference, start=predictor.doses([reference])[0], gamma=gamma)

    def __call__(self, points: TestPoints) -> Predictions:
        """Neither outcome is seen, so each interval may miss half as often as the whole."""
        fit, rows = points.fit, points.rows
        if fit.settings.side != "both":
            raise InputError(
                "The difference of two unseen outcomes needs both ends of each band. "
                'Fit with side="both", or use observed_effects for people whose outcome is known.'
            )
        level = robust_level((1 + fit.settings.confidence_level) / 2, self.gamma or 1.0)
        at_reference = band(TestPoints(fit, rows.at([self.start])), level)
        each, same = np.repeat(np.arange(len(rows)), rows.shape[1]), rows.given == self.start
        return _difference(band(points, level), at_reference.take(each), rows.spread(same))


def observed(predictor: Predictor, query: Effect, frame: pd.DataFrame, folds: int) -> Result:
    """Y - Y(reference) for a study's own rows."""
    fit, schema = predictor.fit, predictor.schema
    settings = replace(fit.settings, covariates=schema.names, n_jobs=predictor.n_jobs)
    sample, _ = read_observed(settings, frame, schema.outcome_type.plain_ends)
    if settings.missing == "multiple":
        refuse_incomplete(sample.rows, frame.index[sample.position], "the data")
    if not sample.seen.all():
        warn(f"{(~sample.seen).sum():,} rows have no outcome, and so no effect. They are left out.")
        sample = sample[sample.seen]
    start = replace(predictor, schema=sample.rows.schema).doses([query.reference])
    effects = _cross_fitted(settings, fit.plan, sample, start, folds, Band(gamma=query.gamma))
    some, plain = predictor.at_own_doses(frame.iloc[sample.position[:1000]])[0], Band(gamma=None)
    own, other = (
        predict_all(fit, each, plain, 1).estimate for each in (some, some.at([query.start]))
    )
    notes = effect_notes(own - other, effects.take(np.arange(len(some))))
    rows = replace(
        sample.rows, schema=labelled(sample.rows.schema, dict(schema.labels), schema.title)
    )
    ids = frame.index.to_flat_index()[sample.position]
    return Result(fit, rows, ids, effects, query, extra={"observed": sample.y}, notes=notes)


def _cross_fitted(
    settings: Settings, plan: Plan, sample: Sample, reference: Array, folds: int, query: Band
) -> Predictions:
    """Y - Y(reference), each person's from a model that never saw them, to fit or to calibrate."""
    if folds > len(sample):
        raise InputError(f"{folds} cross-fits are more than the {len(sample)} rows. Use fewer.")
    unit = np.unique(sample.rows.unit, return_inverse=True)[1]
    if folds > unit.max() + 1:
        raise InputError(
            f"{folds} cross-fits are more than the {unit.max() + 1} clusters. Use fewer."
        )
    fold = shuffle(unit.max() + 1, seed_for(settings.random_state, "effects"))[unit] % folds
    parts = []
    with progress("Cross-fitting", folds) as advance:
        for each in range(folds):
            others = assign_folds(sample[fold != each], plan, settings.random_state, ())
            fit = fitting.fit(settings, plan, others, [])
            rows = replace(sample.rows[fold == each], schema=fit.schema).at(reference)
            parts.append(predict_all(fit, rows, query, settings.n_jobs))
            advance(1)
    at_reference = Predictions.joined(parts).take(np.argsort(np.argsort(fold, kind="stable")))
    y, count = sample.y, len(sample)
    flags = np.zeros(count, dtype=np.uint32)
    seen = Predictions(y, y, y, np.full(count, np.inf), flags, y, at_reference.quantiles)
    return _difference(seen, at_reference, sample.rows.given == reference)


def _difference(first: Predictions, second: Predictions, same_dose: Array) -> Predictions:
    """At the reference itself the two outcomes are one and the same, so the effect is 0."""
    differs = ~same_dose.ravel()
    return Predictions(
        estimate=np.where(differs, first.estimate - second.estimate, 0.0),
        lower=np.where(differs, first.lower - second.upper, 0.0),
        upper=np.where(differs, first.upper - second.lower, 0.0),
        effective_n=np.minimum(first.effective_n, second.effective_n),
        flags=(first.flags | second.flags) * differs,
        mean=np.where(differs, first.mean - second.mean, 0.0),
        quantiles=first.quantiles,
    )


def effect_notes(expected: Array, predictions: Predictions) -> tuple[str, ...]:
    """What a reader of effects must know. `expected` is the change that the model predicts."""
    half_width = np.minimum(
        predictions.upper - predictions.estimate, predictions.estimate - predictions.lower
    )
    known = np.isfinite(half_width) & (half_width != 0) & ~predictions.unbounded
    if not known.any():
        return (OVER_EVERYBODY,)
    change, usual = (float(np.median(np.abs(each[known]))) for each in (expected, half_width))
    noise = (
        f"These effects are mostly noise: the dose is expected to change the outcome by about "
        f"{readable(change)}, and an interval reaches {readable(usual)} from its estimate. They do "
        "not show who gains or loses."
    )
    return (noise, OVER_EVERYBODY) if change < _FAINT * usual else (OVER_EVERYBODY,)
