"""The conditional mean, or an event's probability, by one fold's outcome model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import joblib
import numpy as np

from dosebands._utils.arrays import Array, pieces
from dosebands.data.outcome import Event
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.fit.calibrating import require_residuals
from dosebands.fit.fitted import Fit, Learner
from dosebands.fit.residuals import Residuals
from dosebands.outcome.base import Prediction
from dosebands.outcome.hurdle import Hurdle, HurdleDistribution
from dosebands.predict.chunks import people_at_once

# Quantiles at these levels stand for a distribution when hidden confounding tilts it.
_TILTED = (np.arange(40) + 0.5) / 40

# Kept beside each model rather than in it, so that they are never saved or sent to a worker.
_predicted: WeakKeyDictionary[Learner, dict[str, Array]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class ResidualDistribution:
    """A model of a few quantiles, filled out by the calibration rows' signed scores."""

    at: Prediction
    scale: Scale
    residuals: Residuals

    def mean(self) -> Array:
        if self.residuals.probability is not None:
            return np.clip(self.scale.back(self.at.median), 0, 1)
        flat = Prediction(*(each.reshape(1, -1) for each in self.at))
        return self.residuals.mean(flat, [self.scale]).reshape(self.at.median.shape)

    def cdf(self, value: Array | float) -> Array:
        if self.residuals.probability is not None:
            return np.where(np.less(value, 1), (1 - self.mean()) * np.greater_equal(value, 0), 1.0)
        gap, (below, above) = self.scale.forward(
            np.asarray(value)
        ) - self.at.median, self.residuals.units(self.at)
        ranked = np.sort(self.residuals.signed)
        return np.searchsorted(ranked, gap / np.where(gap > 0, above, below), "right") / len(ranked)

    def quantile(self, level: float) -> Array:
        score = np.sort(self.residuals.signed)[int(level * len(self.residuals.signed))]
        return self.scale.back(
            self.at.median + score * self.residuals.units(self.at)[int(score > 0)]
        )


FoldDistribution = HurdleDistribution | ResidualDistribution


def distribution(
    fit: Fit, learner: Learner, rows: DoseRows, draws: bool = False
) -> FoldDistribution:
    """Its answers are the estimate, and then any `draws`, by people by doses."""
    if isinstance(learner.model, Hurdle):
        return learner.model.distribution(rows, draws)
    return _filled_out(fit, learner, learner.model.with_units(rows))


def _filled_out(fit: Fit, learner: Learner, predicted: Array) -> ResidualDistribution:
    at = Prediction(*predicted[:, None])
    return ResidualDistribution(at, learner.scale, require_residuals(fit))


def estimand(fit: Fit, at: FoldDistribution, event: Event | None) -> Array:
    """The probability of `event` or, without one, the mean."""
    kind, (low, high) = fit.schema.outcome_type, fit.bounds
    if event is None:
        return np.clip(at.mean(), low, min(high, kind.horizon))
    if event.competing:
        assert isinstance(at, HurdleDistribution)
        return at.bodies[0].cdf(event.below, competing=True)
    below, above = (
        at.cdf(kind.continuous(value))
        if low <= value < high and np.isfinite(value)
        else float(value >= high)
        for value in (event.below, event.above)
    )
    found = np.clip(np.asarray(below) - np.asarray(above), 0, 1)
    return found if found.ndim else found + 0 * at.mean()


def observed_value(sample: Sample, event: Event | None) -> Array:
    """What `estimand` is the expectation of, for rows whose outcome is known."""
    if event is None:
        return sample.y
    if event.competing:
        return np.where(sample.followed <= event.below, np.asarray(sample.competing), 0.0)
    # A row that reached the horizon has its event later.
    y = sample.y if sample.event is None else np.where(sample.event, sample.y, np.inf)
    return 1.0 * ((event.above < y) & (y <= event.below))


def tilted(
    fit: Fit, folds: Sequence[FoldDistribution], value: Array, event: Event | None, gamma: float
) -> Array:
    """The least and the most that `value` can be under weights within a factor `gamma` of 1.

    They are the expectiles at odds of gamma squared (Aronow and Lee 2013).
    """
    odds = np.array([gamma**-2, gamma**2])[:, None]
    if gamma == 1 or event is not None:
        return np.stack([value] * 2) if gamma == 1 else odds * value / (odds * value + 1 - value)
    low, high = fit.bounds[0], min(fit.bounds[1], fit.schema.outcome_type.horizon)
    nodes = np.clip(
        [sum(each.quantile(level)[0].ravel() for each in folds) / len(folds) for level in _TILTED],
        low,
        high,
    )
    # The best tilt gives one weight to the nodes under some rank, and the other to the rest.
    under, count = np.cumsum(nodes, axis=0), np.arange(1, len(nodes) + 1)[:, None]
    means = (under + odds[:, None] * (under[-1] - under)) / (
        count + odds[:, None] * (len(nodes) - count)
    )
    moved = np.stack([means[0].min(axis=0), means[1].max(axis=0)]) - under[-1] / len(nodes)
    return np.clip(value + moved, low, high)


def remembered(fit: Fit, learner: Learner, rows: DoseRows) -> FoldDistribution:
    """`distribution`, for the study rows that several checks ask about, and every `reweight`."""
    if isinstance(learner.model, Hurdle):
        return distribution(fit, learner, rows)  # quick to work out, and large to keep
    known, key = _predicted.setdefault(learner, {}), joblib.hash((rows.values, rows.given), "sha1")
    if key not in known:
        known[key] = learner.model.with_units(rows)
    return _filled_out(fit, learner, known[key])


def held_out(
    fit: Fit,
    rows: DoseRows,
    fold: Array,
    work: Callable[[FoldDistribution, Array], Array],
    by: Callable[[Fit, Learner, DoseRows], FoldDistribution] = distribution,
) -> Array:
    """`work(distribution, positions)` for study rows, each by the fold that has not seen it."""
    parts = [
        (own[some], learner)
        for number, learner in enumerate(fit.learners)
        for own in [np.flatnonzero(fold == number)]
        for some in pieces(len(own), people_at_once(rows))
    ]
    found = np.concatenate([work(by(fit, learner, rows[own]), own) for own, learner in parts])
    return found[np.argsort(np.concatenate([own for own, _ in parts]))]
