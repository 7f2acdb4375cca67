"""Intervals for differences between a person's outcomes at two doses."""

from dataclasses import replace

import numpy as np

from dosebands.arrays import Array
from dosebands.data.reading import Sample
from dosebands.data.schema import Rows
from dosebands.errors import InputError
from dosebands.fit import fitting
from dosebands.fit.fitted import Fit
from dosebands.fit.seeds import seed_for, shuffle
from dosebands.fit.settings import Plan, Settings
from dosebands.fit.splitting import deal
from dosebands.predict.answering import Answers, answer
from dosebands.progress import progress
from dosebands.wording import readable

OVER_EVERYBODY = (
    "The promise is over everybody who was asked about, not over people picked from this result: "
    "among those whose interval leaves out 0, far more of the intervals are wrong."
)
# An effect smaller than this share of its interval's reach is lost in the outcome's own noise.
_FAINT = 0.25


def between_doses(
    fit: Fit, rows: Rows, reference: Array, level: float, n_jobs: int | None
) -> Answers:
    """Y(t) - Y(reference), neither seen. Each interval may miss half as often as the whole."""
    if fit.settings.side != "both":
        raise InputError(
            "The difference of two unseen outcomes needs both ends of each band. "
            'Fit with side="both", or use observed_effects for people whose outcome is known.'
        )
    at_dose = answer(fit, rows, level, n_jobs)
    at_reference = answer(fit, rows.at(reference), level, n_jobs)
    each = np.repeat(np.arange(len(rows)), rows.shape[1])
    return _difference(at_dose, at_reference.take(each), rows.spread(rows.given == reference))


def of_observed(
    settings: Settings, plan: Plan, sample: Sample, reference: Array, folds: int, level: float
) -> Answers:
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
            others = deal(sample[fold != each], plan, settings.random_state, ())
            fit = fitting.fit(settings, plan, others, [])
            rows = replace(sample.rows[fold == each], schema=fit.schema).at(reference)
            parts.append(answer(fit, rows, level, settings.n_jobs))
            advance(1)
    at_reference = Answers.joined(parts).take(np.argsort(np.argsort(fold, kind="stable")))
    y, count = sample.y, len(sample)
    flags = np.zeros(count, dtype=np.uint16)
    seen = Answers(y, y, y, np.full(count, np.inf), flags, y, at_reference.fan)
    return _difference(seen, at_reference, sample.rows.given == reference)


def _difference(first: Answers, second: Answers, same_dose: Array) -> Answers:
    """At the reference itself the two outcomes are one and the same, so the effect is 0."""
    differs = ~same_dose.ravel()
    return Answers(
        estimate=np.where(differs, first.estimate - second.estimate, 0.0),
        lower=np.where(differs, first.lower - second.upper, 0.0),
        upper=np.where(differs, first.upper - second.lower, 0.0),
        effective_n=np.minimum(first.effective_n, second.effective_n),
        flags=(first.flags | second.flags) * differs,
        mean=np.where(differs, first.mean - second.mean, 0.0),
        fan=first.fan,
    )


def refuse_times(fit: Fit) -> None:
    if fit.schema.outcome_type.kind == "time":
        raise InputError(
            "Effects cannot be combined with event=: the difference of two times is unknown once "
            "either passes the horizon. Compare predict_risk at the two doses instead."
        )


def notes(expected: Array, answers: Answers) -> tuple[str, ...]:
    """What a reader of effects must know. `expected` is the change that the model predicts."""
    reach = np.minimum(answers.upper - answers.estimate, answers.estimate - answers.lower)
    known = np.isfinite(reach) & (reach != 0) & ~answers.unbounded
    if not known.any():
        return (OVER_EVERYBODY,)
    change, usual = (float(np.median(np.abs(each[known]))) for each in (expected, reach))
    noise = (
        f"These effects are mostly noise: the dose is expected to change the outcome by about "
        f"{readable(change)}, and an interval reaches {readable(usual)} from its estimate. They do "
        "not show who gains or loses."
    )
    return (noise, OVER_EVERYBODY) if change < _FAINT * usual else (OVER_EVERYBODY,)
