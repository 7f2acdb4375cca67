"""What a study's design adds to a weight: one more factor each, for rows and for test points.

    W = h / f * survey weight / P(outcome is observed | x, t) / P(still under observation at Y)
"""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy.special import expit

from dosebands._utils.arrays import Array
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.all_rows import AdditivePilot, Totals, over_chunks
from dosebands.smooth.fitting import fit_additive, thinned
from dosebands.smooth.hazard import Hazard
from dosebands.stored import stored

# No row stands for more than fifty who were lost or censored.
_LEAST_PROBABILITY = 0.02
_STEPS = 25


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
        return -np.log(np.maximum(expit(self.logit.at(rows.x, rows.dose)), _LEAST_PROBABILITY))


@stored("factor.observation")
@dataclass(frozen=True, eq=False)
class Observation:
    """The relative probability of being under observation, at even steps of time (Geskus 2011).

    It is the weight at risk over the share still free of any event, and so allows for late entry
    and for censoring at once. The covariates play no part.
    """

    times: Array
    probability: Array

    @classmethod
    def fit(cls, sample: Sample) -> "Observation":
        assert sample.event is not None and sample.competing is not None
        assert sample.entry is not None
        kind, weight = sample.rows.schema.outcome_type, sample.rows.weight
        edges = np.linspace(kind.origin, kind.horizon, _STEPS + 1)
        ended = np.histogram(
            sample.followed, edges, weights=weight * (sample.event | sample.competing)
        )[0]
        entered, left = (
            np.array([weight @ np.minimum(each, edge) for edge in edges])
            for each in (sample.entry, sample.followed)
        )
        exposure = np.maximum(np.diff(left - entered), 1e-9 * np.ptp(left))
        hazard = np.minimum(ended / exposure * (edges[1] - edges[0]), 2)
        probability = exposure * np.exp(np.cumsum(hazard) - hazard / 2)
        return cls((edges[:-1] + edges[1:]) / 2, probability / probability.max())

    def survival(self, rows: DoseRows, time: Array | float) -> Array:
        return np.interp(time, self.times, self.probability)


@stored("factor.followed", leaving="censoring")
@dataclass(frozen=True, eq=False)
class CensoringWeights:
    """Inverse probability of censoring weights (Robins and Rotnitzky 1992), by fold."""

    censoring: tuple[Hazard | Observation, ...]

    def log_rows(self, sample: Sample, fold: Array | None) -> Array:
        each = self._inverses(sample.rows, sample.followed[:, None])[:, :, 0]
        return np.log(each.mean(axis=0) if fold is None else each[fold, np.arange(len(fold))])

    def log_test_points(self, rows: DoseRows) -> Array:
        return np.log(
            sum(self._inverses(rows, rows.schema.outcome_type.horizon)) / len(self.censoring)
        )

    def _inverses(self, rows: DoseRows, time: Array | float) -> Array:
        probabilities = [rows.spread(each.survival(rows, time)) for each in self.censoring]
        return 1 / np.maximum(probabilities, _LEAST_PROBABILITY)


def fit_factors(sample: Sample, shared: Sample, all_rows: bool, threads: int) -> tuple[Factor, ...]:
    """Those that need no outcome's value. `shared` holds the rows that every fold may see."""
    rows, factors = sample.rows, list[Factor]()
    if "weight" in dict(rows.schema.carried):
        factors.append(SurveyWeights(float(rows.weight.max())))
    elif rows.schema.cluster is not None:
        factors.append(SurveyWeights(float(np.average(rows.weight, weights=rows.weight))))
    if not shared.seen.all():
        some = shared[thinned(len(shared))]
        response = fit_additive(some.rows, some.seen, "binomial")[0]
        logit = response.surface
        if all_rows and len(some) < len(shared):
            logit = response.stepped(over_chunks(partial(_responses, response), shared, threads))
        factors.append(ResponseWeights(logit))
    return tuple(factors)


def _responses(pilot: AdditivePilot, sample: Sample) -> Totals:
    rows = sample.rows
    return pilot.scored(rows.x, rows.dose, y=sample.seen, weights=rows.weight)[0]
