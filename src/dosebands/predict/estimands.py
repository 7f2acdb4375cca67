"""The conditional mean, or an event's probability, by one fold's outcome model."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from dosebands._utils import parallel
from dosebands._utils.arrays import Array, in_turn, pieces
from dosebands.data.outcome import Event
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit
from dosebands.outcome.distribution import PredictiveDistribution
from dosebands.predict.chunks import MOST_POINTS, people_at_once

# Quantiles at these normal scores stand for a distribution when hidden confounding tilts it.
_SCORES = np.linspace(-4.5, 4.5, 61)


def estimand(fit: Fit, distribution: PredictiveDistribution, event: Event | None) -> Array:
    """The mean or, for an `event`, P(above < Y <= below) = F(below) - F(above)."""
    kind, (low, high) = fit.schema.outcome_type, fit.bounds
    if event is None:
        return np.clip(distribution.mean(), low, min(high, kind.horizon))
    if event.competing:
        return distribution.competing_cdf(event.below)

    def cdf(value: float) -> Array:
        if low <= value < high and np.isfinite(value):
            return distribution.cdf(kind.continuous(value))
        return np.asarray(float(value >= high))

    probability = np.clip(cdf(event.below) - cdf(event.above), 0, 1)
    return probability if probability.ndim else np.full(distribution.mean().shape, probability)


def observed_value(sample: Sample, event: Event | None) -> Array:
    """What `estimand` is the expectation of, for rows whose outcome is known."""
    if event is None:
        return sample.y
    if event.competing:
        return np.where(sample.followed <= event.below, np.asarray(sample.competing), 0.0)
    # A row that reached the horizon has its event later.
    y = sample.y if sample.event is None else np.where(sample.event, sample.y, np.inf)
    return 1.0 * ((event.above < y) & (y <= event.below))


def tilted(fit: Fit, rows: DoseRows, value: Array, event: Event | None, gamma: float) -> Array:
    """The least and the most that `value` can be under weights within a factor `gamma` of 1.

    They are the expectiles e at odds r of gamma^-2 and gamma^2 (Aronow and Lee 2013):

        r E(Y - e)+ = E(e - Y)+
    """
    odds = np.array([gamma**-2, gamma**2])[:, None]
    if gamma == 1:
        return np.stack([value] * 2)
    if event is not None or fit.schema.outcome_type.mean_is_risk:
        return odds * value / (odds * value + 1 - value)
    folds, (low, high) = fit.distributions(rows), fit.bounds
    high = min(high, fit.schema.outcome_type.horizon)
    quantiles = [in_turn([each.quantile(ndtr(z))[0].ravel() for each in folds]) for z in _SCORES]
    nodes, mass = np.clip(quantiles, low, high), np.exp(-(_SCORES**2) / 2)[:, None]
    mass /= mass.sum()
    # The best tilt gives one weight to the nodes under some rank, and the other to the rest.
    sums, below = np.cumsum(mass * nodes, axis=0), np.cumsum(mass, axis=0)
    # What the nodes miss of the mean lies in a tail: the upper if it is positive.
    missed = value - sums[-1]
    under, over = sums + np.minimum(missed, 0), sums[-1] - sums + np.maximum(missed, 0)
    means = (under + odds[:, None] * over) / (below + odds[:, None] * (1 - below))
    least, most = np.minimum(means[0].min(axis=0), value), np.maximum(means[1].max(axis=0), value)
    return np.clip([least, most], low, high)


def held_out(fit: Fit, rows: DoseRows, fold: Array, event: Event | None) -> Array:
    """The estimand for study rows, each by the fold that has not seen it: people by doses."""
    return held_out_each(fit, rows, fold, [event])[0]


def held_out_each(fit: Fit, rows: DoseRows, fold: Array, events: Sequence[Event | None]) -> Array:
    """The same for several estimands at once: events by people by doses."""
    values = np.full((len(events), *rows.shape), np.nan)

    def of_fold(number: int) -> None:
        members = np.flatnonzero(fold == number)
        for chosen in (members[piece] for piece in pieces(len(members), people_at_once(rows))):
            distribution = fit.distribution(number, rows[chosen], remember=True)
            values[:, chosen] = [estimand(fit, distribution, event)[0] for event in events]

    threads = fit.threads if values.size > MOST_POINTS else 1
    parallel.in_threads(of_fold, range(len(fit.learners)), threads)
    return values
