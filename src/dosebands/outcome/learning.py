"""Fit an outcome model of any family, on a scale that is chosen within the training rows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dosebands import conformal, rbridge
from dosebands._utils.arrays import Array
from dosebands._utils.parallel import local_cores
from dosebands.conformal.scoring import pinball, quantile_levels
from dosebands.data.design import weighted_resample
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.outcome.base import FittedOutcome, OutcomeModel, OutcomeTask, Traits
from dosebands.outcome.learner import HeldOut, Learner
from dosebands.smooth.buckley_james import completed
from dosebands.smooth.fitting import design, thinned

# Choosing a scale by pinball loss: the fewest and the most rows, and the folds. Fixed in 0.1.0.
_LEAST_ROWS, _MOST_ROWS, _FOLDS = 100, 5000, 2
# Choosing a variance-stabilising scale by likelihood: the fewest and the most rows.
_LEAST_STEADY_ROWS, _STEADY_ROWS = 30, 2000


@dataclass(frozen=True)
class OutcomeRecipe:
    """All that fitting an outcome model needs. `scale` is the setting `outcome_scale`."""

    model: OutcomeModel
    scale: str | None
    coverage: float
    side: str
    n_jobs: int | None

    @property
    def traits(self) -> Traits:
        return Traits.of(self.model)

    @property
    def threads(self) -> int:
        return local_cores(self.n_jobs)

    def for_fold(self, number: int) -> "OutcomeRecipe":
        """A model that differs between folds says so with a method of this name."""
        own = getattr(self.model, "for_fold", None)
        return self if own is None else replace(self, model=own(number))

    def learn(
        self, training: Sample, held: Sample, seed: int, folds: int
    ) -> tuple[Learner, HeldOut]:
        """The model of the `training` rows, and what it predicts for the `held` ones."""
        if self.traits.whole_distribution:
            task = self.distribution_task(training, seed, folds)
            learner = Learner(self.model.fit(training.rows, task), Scale(), {})
        else:
            if training.event is not None:
                training, held = completed(training, held)
            scale, losses = self._chosen_scale(training, seed)
            learner = Learner(self._fit(self.model, training, scale, seed, folds), scale, losses)
        return learner, learner.held_out(held, self.threads)

    def distribution_task(self, training: Sample, seed: int, folds: int) -> OutcomeTask:
        """Such a model transforms each component of the outcome by itself."""
        is_open = self.scale in ("steady", "auto")
        return replace(
            self._task(training, training.y, Scale(), seed),
            follow_up=training if training.event is not None else None,
            stated_scale=None if is_open else Scale.for_outcome(self.scale, training.y),
            folds=folds,
        )

    def _task(self, training: Sample, y: Array, scale: Scale, seed: int) -> OutcomeTask:
        levels = quantile_levels(self.coverage, self.side)
        binary = training.rows.schema.outcome_type.mean_is_risk
        return OutcomeTask(y, scale, levels, seed, self.threads, binary)

    def _fit(
        self, model: OutcomeModel, training: Sample, scale: Scale, seed: int, folds: int
    ) -> FittedOutcome:
        rows, drawn = weighted_resample(model, training.rows)
        task = self._task(training, scale.forward(training.y)[drawn], scale, seed)
        return model.fit(rows, replace(task, folds=folds))

    def _chosen_scale(self, training: Sample, seed: int) -> tuple[Scale, dict[str, float]]:
        """The kind's, the stated one, or the best. Also the mean loss of each that was tried."""
        steady = self.scale == "steady" and self.model.trial() is not None
        of_kind = training.rows.schema.outcome_type.transformation(steady)
        if of_kind is not None:
            return of_kind, {}
        if self.scale == "steady":
            return _variance_stabilising(training) if steady else Scale(), {}
        if self.scale != "auto":
            return Scale.for_outcome(self.scale, training.y), {}
        losses = self._scale_losses(training, seed)
        means = {str(name): float(loss.mean()) for name, loss in losses.items()}
        return Scale.for_outcome(_best(losses), training.y), means

    def _scale_losses(self, training: Sample, seed: int) -> dict[str | None, Array]:
        """Each scale's cross-validated pinball loss, row by row, in the outcome's own units."""
        trial = self.model.trial()
        if trial is None or len(training) < _LEAST_ROWS or len(np.unique(training.y)) < 3:
            return {}
        sample = training[np.arange(0, len(training), math.ceil(len(training) / _MOST_ROWS))]
        names = [None, "asinh", "log1p"] if training.y.min() >= 0 else [None, "asinh"]
        scales = [Scale.for_outcome(name, training.y) for name in names]
        return {scale.name: self._loss(trial, sample, scale, seed) for scale in scales}

    def _loss(self, trial: OutcomeModel, sample: Sample, scale: Scale, seed: int) -> Array:
        fold = np.arange(len(sample)) % _FOLDS
        low, high = np.empty((2, len(sample)))
        for held in (fold == each for each in range(_FOLDS)):
            model = self._fit(trial, sample[~held], scale, seed, _FOLDS)
            _, low[held], high[held] = model.predict(sample.rows[held])[:, :, 0]
        # Calibrated first, so that the scales are compared at equal coverage.
        scores = conformal.scores(scale.forward(sample.y), low, high, self.side)
        cutoff = np.quantile(scores, self.coverage)
        lower, upper = scale.back(low - cutoff), scale.back(high + cutoff)
        return pinball(sample.y, lower, upper, self.coverage, self.side)


def _variance_stabilising(training: Sample) -> Scale:
    """By likelihood, as Box and Cox do. A loss in the outcome's units would hang on a few rows."""
    sample = training[thinned(len(training), _STEADY_ROWS)]
    if training.y.min() < 0 or len(np.unique(sample.y)) < 3 or len(sample) < _LEAST_STEADY_ROWS:
        return Scale()
    unit = float(rbridge.call("steady_unit", y=sample.y, **design(sample.rows))["unit"][0])
    return Scale("asinh", unit) if unit else Scale()


def _best(losses: dict[str | None, Array]) -> str | None:
    """The scale with the least loss. The outcome's own stays if it is within a standard error."""
    if not losses:
        return None
    best = min(losses, key=lambda name: losses[name].mean())
    gain = losses[None] - losses[best]
    return best if gain.mean() > gain.std(ddof=1) / np.sqrt(len(gain)) else None
