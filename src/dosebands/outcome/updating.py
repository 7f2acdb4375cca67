"""Fit the update in `updated.py` by maximum likelihood, with a sandwich for its error."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from dosebands._utils.arrays import TINY, Array, nelson_aalen
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.inference.links import LOGIT
from dosebands.outcome.base import OutcomeTask
from dosebands.outcome.distribution import PredictiveDistribution
from dosebands.outcome.hurdle import DRAWS
from dosebands.outcome.updated import Frozen, Updated

# A weak normal prior on each parameter keeps a separated fit finite (after Gelman et al. 2008).
_PRIOR_SD = 2.5
# The step of the numerical derivatives, and the least jump that makes a value a point mass.
_STEP, _LEAST_MASS = 1e-4, 1e-6

LogLikelihood = Callable[[Array, float], Array]


@dataclass(frozen=True, eq=False)
class Update:
    """An outcome model. Each of the site's folds updates another fold of the `frozen` model."""

    frozen: tuple[Frozen, ...]
    whole_distribution: ClassVar[bool] = True
    takes_weights: ClassVar[bool] = True

    def for_fold(self, number: int) -> "Update":
        return replace(self, frozen=(self.frozen[number % len(self.frozen)],))

    def trial(self) -> None:
        return None

    def fit(self, rows: DoseRows, task: OutcomeTask) -> Updated:
        frozen, kind = self.frozen[0], rows.schema.outcome_type
        sample = task.follow_up or Sample(rows, task.y, np.arange(len(rows)))
        old, weight = frozen.distribution(rows), rows.weight / rows.weight.mean()
        is_continuous = kind.is_continuous and not old.is_mixed
        middle = None if is_continuous else _middle_value(old, sample)
        predictor = frozen.predictor(old, middle)
        centre, spread, unit = float(predictor.mean()), float(predictor.std()) or 1.0, 1.0
        if middle is None:
            sd = np.sqrt(np.maximum(frozen.moment(old, predictor, 2)[0, :, 0], TINY))
            residual, unit = frozen.scale.forward(task.y) - predictor[0, :, 0], float(sd.mean())
            likelihood = _normal(residual / unit, sd / unit)
        else:
            likelihood = _logistic(old, sample)
        if kind.competing:
            weight = weight * censoring_weights(sample)
        score = (predictor[0, :, 0] - centre) / spread

        def of_rows(parameters: Array) -> Array:
            a, b, d = np.append(parameters, 0.0)[:3]
            return weight * likelihood(a + b * score, d)

        # Two values have no spread of their own.
        estimate, errors = _maximised(of_rows, 2 if kind.mean_is_risk else 3, rows)
        noise = np.random.RandomState(task.seed).normal(size=(DRAWS, len(errors)))
        parameters = np.zeros((DRAWS + 1, 3))
        parameters[:, : len(estimate)] = np.vstack([estimate, estimate + noise @ errors])
        words = frozen.learner.model.description
        return Updated(
            description=f"{words}, frozen, with its level, slope and spread updated",
            levels=task.levels,
            frozen=frozen,
            middle=middle,
            centre=centre,
            spread=spread,
            unit=unit,
            parameters=parameters,
        )


def censoring_weights(sample: Sample) -> Array:
    """1 / G(t-) where the outcome is known, and else 0. G is Kaplan and Meier's, of censoring."""
    if sample.event is None:
        return 1.0 * sample.known
    times, first, place = np.unique(sample.followed, return_index=True, return_inverse=True)
    steps = np.diff(nelson_aalen(sample.followed, ~sample.known)[first], prepend=0.0)
    before = np.append(1.0, np.cumprod(1 - steps))[: len(times)]
    return sample.known / np.maximum(before[place], TINY)


def _middle_value(old: PredictiveDistribution, sample: Sample) -> float:
    """Of the outcome's deciles, the one that the frozen model passes nearest to half the time."""
    kind = sample.rows.schema.outcome_type
    values = np.unique(np.quantile(sample.y, np.linspace(0, 0.9, 10), method="lower"))
    values = kind.continuous(np.minimum(values, np.nextafter(kind.horizon, 0)))
    return float(values[np.argmin([abs(old.cdf(each).mean() - 0.5) for each in values])])


def _normal(residual: Array, sd: Array) -> LogLikelihood:
    return lambda shift, d: -d - ((residual - shift) / (sd * np.exp(d))) ** 2 / 2


def _logistic(old: PredictiveDistribution, sample: Sample) -> LogLikelihood:
    """Each row's logit lies in an interval, or at a point. A late entrant's lies past its entry."""
    kind = sample.rows.schema.outcome_type

    def cdf(values: Array) -> Array:
        return old.cdf(kind.continuous(values[:, None]))[0, :, 0]

    under, up_to = cdf(np.nextafter(sample.y, -np.inf)), cdf(sample.y)
    if sample.event is not None:
        up_to = np.where(sample.event, up_to, 1.0)
    is_point = (up_to - under < _LEAST_MASS) & (0 < under) & (up_to < 1)
    low = np.where(under > 0, LOGIT.forward(under), -np.inf)
    high = np.where(up_to < 1, LOGIT.forward(up_to), np.inf)
    # A value that the frozen model holds impossible says nothing of the update.
    possible = up_to > under
    entered = -np.inf if sample.entry is None else LOGIT.forward(cdf(sample.entry))

    def likelihood(shift: Array, d: float) -> Array:
        start, end, entry = ((each - shift) / np.exp(d) for each in (low, high, entered))
        density = log_expit(start) + log_expit(-start) - d
        mass = np.log(np.maximum(expit(end) - expit(start), TINY)) * possible
        return np.where(is_point, density, mass) - log_expit(-entry)

    return likelihood


def _maximised(of_rows: Callable[[Array], Array], size: int, rows: DoseRows) -> tuple[Array, Array]:
    """The estimate, and errors whose cross-product is the sandwich H^-1 (sum of s s') H^-1."""
    steps = _STEP * np.eye(size)

    def scores(at: Array) -> Array:
        return np.column_stack([of_rows(at + h) - of_rows(at - h) for h in steps]) / (2 * _STEP)

    def loss(at: Array) -> float:
        return float(at @ at / (2 * _PRIOR_SD**2) - of_rows(at).sum()) / len(rows)

    def gradient(at: Array) -> Array:
        return (at / _PRIOR_SD**2 - scores(at).sum(axis=0)) / len(rows)

    estimate = minimize(
        loss, np.zeros(size), jac=gradient, method="L-BFGS-B", bounds=[(-50, 50)] * size
    ).x
    hessian = np.array([gradient(estimate + h) - gradient(estimate - h) for h in steps]) / (
        2 * _STEP
    )
    influence = scores(estimate) @ np.linalg.pinv(hessian * len(rows))
    return estimate, np.asarray(np.linalg.qr(rows.sampling_design.errors(influence), mode="r"))
