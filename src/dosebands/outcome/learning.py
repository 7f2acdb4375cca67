"""Fit the outcome model, on a scale chosen within the training rows."""

import numpy as np

from dosebands import conformal, rbridge
from dosebands._utils.arrays import Array
from dosebands._utils.parallel import local_cores
from dosebands.conformal.scoring import pinball, quantile_levels
from dosebands.data.design import fair_rows
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.fit.fitted import Learner
from dosebands.fit.settings import Settings
from dosebands.outcome.base import FittedOutcome, OutcomeModel, OutcomeTask, models_distribution
from dosebands.smooth.fitting import design, thinned

_LEAST_ROWS = 100
_MOST_ROWS = 5000
_FOLDS = 2
_LEAST_STEADY_ROWS = 30
_STEADY_ROWS = 2000


def learn(settings: Settings, training: Sample, seed: int, folds: int) -> Learner:
    if models_distribution(settings.outcome_model):
        task = distribution_task(settings, training, seed, folds)
        return Learner(settings.outcome_model.fit(training.rows, task), Scale(), {})
    name, losses, kind = settings.outcome_scale, {}, training.rows.schema.outcome_type
    steady = name == "steady" and settings.outcome_model.trial() is not None
    scale = kind.transformation(steady)
    if scale is None and name == "steady":
        scale = _steady_scale(training) if steady else Scale()
    elif scale is None:
        if name == "auto":
            losses = _scale_losses(settings, training, seed)
            name = _best(losses)
        scale = Scale.for_outcome(name, training.y)
    model = _fit(settings.outcome_model, settings, training, scale, seed)
    return Learner(model, scale, {str(key): float(loss.mean()) for key, loss in losses.items()})


def distribution_task(settings: Settings, training: Sample, seed: int, folds: int) -> OutcomeTask:
    """Such a model transforms each part of the outcome's range by itself."""
    name, rows = settings.outcome_scale, training.rows
    return OutcomeTask(
        training.y,
        Scale(),
        quantile_levels(settings.confidence_level, settings.side),
        seed,
        local_cores(settings.n_jobs),
        binary=rows.schema.outcome_type.mean_is_risk,
        follow_up=training if training.event is not None else None,
        stated_scale=None if name in ("steady", "auto") else Scale.for_outcome(name, training.y),
        folds=folds,
    )


def _steady_scale(training: Sample) -> Scale:
    """By likelihood, which unlike a loss in the outcome's units does not hang on a few rows."""
    some = training[thinned(len(training), _STEADY_ROWS)]
    if training.y.min() < 0 or len(np.unique(some.y)) < 3 or len(some) < _LEAST_STEADY_ROWS:
        return Scale()
    unit = float(rbridge.call("steady_unit", y=some.y, **design(some.rows))["unit"][0])
    return Scale("asinh", unit) if unit else Scale()


def _fit(
    spec: OutcomeModel, settings: Settings, training: Sample, scale: Scale, seed: int
) -> FittedOutcome:
    levels = quantile_levels(settings.confidence_level, settings.side)
    rows, drawn = fair_rows(spec, training.rows)
    y, binary = scale.forward(training.y)[drawn], rows.schema.outcome_type.mean_is_risk
    return spec.fit(rows, OutcomeTask(y, scale, levels, seed, local_cores(settings.n_jobs), binary))


def _scale_losses(settings: Settings, training: Sample, seed: int) -> dict[str | None, Array]:
    """Each scale's cross-validated pinball loss, row by row, in the outcome's own units."""
    trial = settings.outcome_model.trial()
    if trial is None or len(training) < _LEAST_ROWS or len(np.unique(training.y)) < 3:
        return {}
    some = training[np.arange(0, len(training), -(-len(training) // _MOST_ROWS))]
    names = [None, "asinh", "log1p"] if training.y.min() >= 0 else [None, "asinh"]
    scales = [Scale.for_outcome(name, training.y) for name in names]
    return {scale.name: _loss(trial, settings, some, scale, seed) for scale in scales}


def _loss(
    trial: OutcomeModel, settings: Settings, sample: Sample, scale: Scale, seed: int
) -> Array:
    level, side, fold = settings.confidence_level, settings.side, np.arange(len(sample)) % _FOLDS
    low, high = np.empty((2, len(sample)))
    for held in (fold == each for each in range(_FOLDS)):
        model = _fit(trial, settings, sample[~held], scale, seed)
        _, low[held], high[held] = model.predict(sample.rows[held])[:, :, 0]
    # Calibrated first, so that the scales are compared at equal coverage.
    shift = np.quantile(conformal.scores(scale.forward(sample.y), low, high, side), level)
    return pinball(sample.y, scale.back(low - shift), scale.back(high + shift), level, side)


def _best(losses: dict[str | None, Array]) -> str | None:
    """The scale with the least loss. The outcome's own stays unless it loses by more than noise."""
    if not losses:
        return None
    best = min(losses, key=lambda name: losses[name].mean())
    gain = losses[None] - losses[best]
    return best if gain.mean() > gain.std(ddof=1) / np.sqrt(len(gain)) else None
