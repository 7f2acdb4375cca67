"""What a study's design adds to a weight: one more factor each, for rows and for test points.

    W = h / f * survey weight / P(outcome is observed | x, t) / P(still under observation at Y)
"""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy.special import expit

from dosebands._utils.arrays import TINY, Array, by_fold, in_turn
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.all_rows import AdditivePilot, Totals, over_chunks
from dosebands.smooth.fitting import fit_additive, thinned
from dosebands.stored import stored

# No row stands for more than fifty with a missing or censored outcome.
_LEAST_PROBABILITY = 0.02


class Factor(Protocol):
    def log_rows(self, sample: Sample, fold: Array | None) -> Array:
        """For rows with a known outcome. `fold` is the one that each calibrates, if any."""

    def log_test_points(self, rows: DoseRows) -> Array:
        """Broadcastable to people by doses. It is never less than such a row's would be."""


@stored("factor.sampled")
@dataclass(frozen=True, eq=False)
class SurveyWeights:
    """Survey weights, or one over a cluster's size. A test point with none takes `usual`."""

    usual: float

    def log_rows(self, sample: Sample, fold: Array | None) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(sample.rows.weight / self.usual)

    def log_test_points(self, rows: DoseRows) -> Array:
        if "weight" not in dict(rows.schema.carried):
            return np.zeros((1, 1))
        own = rows.carrying("weight", self.usual)
        return np.log(np.where(own > 0, own / self.usual, 1.0))[:, None]


@stored("factor.seen")
@dataclass(frozen=True, eq=False)
class ResponseWeights:
    """Inverse probability of response weights, given the covariates and the dose."""

    logit: AdditiveModel

    def log_rows(self, sample: Sample, fold: Array | None) -> Array:
        return self.log_test_points(sample.rows)[:, 0]

    def log_test_points(self, rows: DoseRows) -> Array:
        return -np.log(
            np.maximum(expit(self.logit.at(rows.narrow.x, rows.dose)), _LEAST_PROBABILITY)
        )


@stored("factor.under_observation")
@dataclass(frozen=True, eq=False)
class UnderObservation:
    """The relative probability of being under observation at each of `times` (Geskus 2011).

        K(s) = weight at risk at s / S(s-)

    S is the product-limit estimate, with late entry, of staying free of any event. So K allows for
    late entry and for censoring at once. The covariates play no part. `lowest` is its least value
    at a known outcome.
    """

    times: Array
    probability: Array
    lowest: float

    @classmethod
    def fit(cls, sample: Sample) -> "UnderObservation":
        assert sample.event is not None and sample.competing is not None
        assert sample.entry is not None
        weight, horizon = sample.rows.weight, sample.rows.schema.outcome_type.horizon
        times = np.union1d(sample.followed, [horizon])
        leaves = np.searchsorted(times, sample.followed)
        joins = np.searchsorted(times, sample.entry, "right")
        changes = np.bincount(joins, weight, len(times) + 1) - np.bincount(
            leaves + 1, weight, len(times) + 1
        )
        at_risk = np.maximum(np.cumsum(changes)[:-1], 0)
        ended = np.bincount(leaves, weight * (sample.event | sample.competing), len(times))
        # An event that empties the risk set would end S for all who enter later. It is passed over,
        # as Lai and Ying (1991) propose.
        hazard = np.where(ended < at_risk * (1 - 1e-9), ended / np.maximum(at_risk, TINY), 0.0)
        probability = at_risk / np.append(1.0, np.cumprod(1 - hazard)[:-1])
        probability /= probability.max()
        return cls(times, probability, float(probability[leaves[sample.known]].min(initial=1)))

    def survival(self, rows: DoseRows, time: Array | float) -> Array:
        place = np.minimum(np.searchsorted(self.times, time), len(self.times) - 1)
        return self.probability[place]

    def least(self, rows: DoseRows) -> Array:
        return np.array(self.lowest)


class Censoring(Protocol):
    def survival(self, rows: DoseRows, time: Array | float) -> Array:
        """The chance of being under observation at `time`, broadcastable to people by doses."""

    def least(self, rows: DoseRows) -> Array:
        """The lowest that this is for a row with a known outcome."""


@stored("factor.followed", leaving="censoring")
@dataclass(frozen=True, eq=False)
class CensoringWeights:
    """Inverse probability of censoring weights (Robins and Rotnitzky 1992), by fold."""

    censoring: tuple[Censoring, ...]

    def log_rows(self, sample: Sample, fold: Array | None) -> Array:
        rows, time = sample.rows, sample.followed[:, None]
        each = _inverses(rows, [model.survival(rows, time) for model in self.censoring])[:, :, 0]
        return np.log(each.mean(axis=0) if fold is None else by_fold(fold, each))

    def log_test_points(self, rows: DoseRows) -> Array:
        """A test point's time is unknown, so it gets the largest weight."""
        return np.log(in_turn(_inverses(rows, [model.least(rows) for model in self.censoring])))


def _inverses(rows: DoseRows, probabilities: list[Array]) -> Array:
    return 1 / np.maximum([rows.spread(each) for each in probabilities], _LEAST_PROBABILITY)


def fit_factors(sample: Sample, shared: Sample, all_rows: bool, threads: int) -> tuple[Factor, ...]:
    """Those that need no outcome's value. `shared` holds the rows that every fold may see."""
    rows, factors = sample.rows, list[Factor]()
    if "weight" in dict(rows.schema.carried):
        factors.append(SurveyWeights(float(rows.weight.max())))
    elif rows.schema.cluster is not None:
        factors.append(SurveyWeights(float(np.average(rows.weight, weights=rows.weight))))
    if not shared.seen.all():
        some = shared[thinned(len(shared))]
        response = fit_additive(some.rows.narrow, some.seen, "binomial")[0]
        logit = response.surface
        if all_rows and len(some) < len(shared):
            logit = response.stepped(over_chunks(partial(_responses, response), shared, threads))
        factors.append(ResponseWeights(logit))
    return tuple(factors)


def _responses(pilot: AdditivePilot, sample: Sample) -> Totals:
    rows = sample.rows
    return pilot.scored(rows.narrow.x, rows.dose, y=sample.seen, weights=rows.weight)[0]
