"""What a study's design adds to a weight: each is one more factor, for rows and for questions."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit

from dosebands.arrays import Array
from dosebands.data.reading import Sample
from dosebands.data.schema import Rows
from dosebands.smooth.fitting import fit_surface, thinned
from dosebands.smooth.hazard import Hazard
from dosebands.smooth.surface import Surface
from dosebands.stored import stored

# No row stands for more than fifty who were lost or censored.
_LEAST_CHANCE = 0.02


class Factor(Protocol):
    def log_rows(self, sample: Sample, fold: Array | None) -> Array:
        """For rows with a known outcome. `fold` is the one that each calibrates, if any."""

    def log_questions(self, rows: Rows) -> Array:
        """Broadcastable to people by doses. It is never less than such a row's would be."""


@stored("factor.sampled")
@dataclass(frozen=True, eq=False)
class Sampled:
    """Survey weights, or one over a cluster's size. A question with none takes `usual`."""

    usual: float

    def log_rows(self, sample: Sample, fold: Array | None) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(sample.rows.weight / self.usual)

    def log_questions(self, rows: Rows) -> Array:
        if "weight" not in dict(rows.schema.carried):
            return np.zeros((1, 1))
        own = rows.carrying("weight", self.usual)
        return np.log(np.where(own > 0, own / self.usual, 1.0))[:, None]


@stored("factor.seen")
@dataclass(frozen=True, eq=False)
class Seen:
    """One over the chance that the outcome is seen, given the covariates and the dose."""

    logit: Surface

    def log_rows(self, sample: Sample, fold: Array | None) -> Array:
        return self.log_questions(sample.rows)[:, 0]

    def log_questions(self, rows: Rows) -> Array:
        return -np.log(np.maximum(expit(self.logit.at(rows.x, rows.dose)), _LEAST_CHANCE))


@stored("factor.followed")
@dataclass(frozen=True, eq=False)
class Followed:
    """One over the chance of being followed for long enough, by a model for each fold."""

    leaving: tuple[Hazard, ...]

    def log_rows(self, sample: Sample, fold: Array | None) -> Array:
        each = self._inverses(sample.rows, sample.y[:, None])[:, :, 0]
        return np.log(each.mean(axis=0) if fold is None else each[fold, np.arange(len(fold))])

    def log_questions(self, rows: Rows) -> Array:
        return np.log(
            sum(self._inverses(rows, rows.schema.outcome_type.horizon)) / len(self.leaving)
        )

    def _inverses(self, rows: Rows, time: Array | float) -> Array:
        chances = [rows.spread(each.lasting(rows, time)) for each in self.leaving]
        return 1 / np.maximum(chances, _LEAST_CHANCE)


def fit_factors(sample: Sample, shared: Sample) -> tuple[Factor, ...]:
    """Those that need no outcome's value. `shared` holds the rows that every fold may see."""
    rows, found = sample.rows, list[Factor]()
    if "weight" in dict(rows.schema.carried):
        found.append(Sampled(float(rows.weight.max())))
    elif rows.schema.cluster is not None:
        found.append(Sampled(float(np.average(rows.weight, weights=rows.weight))))
    if not shared.seen.all():
        some = shared[thinned(len(shared))]
        found.append(Seen(fit_surface(some.rows, some.seen, "chance")[0]))
    return tuple(found)
