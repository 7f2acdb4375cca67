"""A fitted study as the population's estimators see it: outcomes, weights and predictions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from dosebands._utils import parallel
from dosebands._utils.arrays import TINY, Array, pieces, relative_weights
from dosebands._utils.caching import cached
from dosebands.data.outcome import Event
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.fit.calibrating import log_factors
from dosebands.fit.fitted import TRAINING, Fit, FoldedSample
from dosebands.inference.links import LINKS, LOG, LOGIT, Link
from dosebands.predict.chunks import MOST_POINTS, people_at_once
from dosebands.predict.estimands import estimand, held_out, observed_value

# The GPS is integrated over bins of the dose, with edges at these normal scores and at its ends.
_BIN_SCORES = np.linspace(-2.75, 2.75, 23)


@dataclass(frozen=True, eq=False)
class Study:
    """The rows, and the mean or the probability of `event` in them.

    With one split, only the calibration rows have held-out predictions, so it has `every_row` only
    if it is to use none.
    """

    fit: Fit
    event: Event | None = None
    every_row: bool = False

    @cached
    def _data(self) -> FoldedSample:
        data = self.fit.require_data("the curve")
        if self.every_row or len(self.fit.learners) > 1:
            return data
        return data[data.fold != TRAINING]

    @property
    def sample(self) -> Sample:
        return self._data.sample

    @property
    def rows(self) -> DoseRows:
        return self.sample.rows

    @cached
    def fold(self) -> Array:
        return np.maximum(self._data.fold, 0)

    @cached
    def weight(self) -> Array:
        """The product of the survey, response and censoring weights; 0 if the outcome is unknown.

        For the risk by a time, follow-up counts up to that time, and later censoring loses nothing.
        """
        sample, known = self.sample, self.sample.known
        if sample.event is not None and self.event is not None and sample.entry is None:
            ends = [end for end in (self.event.above, self.event.below) if np.isfinite(end)]
            known = known | (sample.followed >= max(ends))
            sample = replace(sample, exit=np.minimum(sample.followed, max(ends)))
        weight = np.zeros(len(sample))
        logs = log_factors(self.fit.weighting, sample[known], self.fold[known])
        weight[known] = relative_weights(logs)
        return weight

    @cached
    def y(self) -> Array:
        return np.where(self.weight > 0, observed_value(self.sample, self.event), 0.0)

    @cached
    def population_weight(self) -> Array:
        """How much of the population each row stands for. Late entrants are its survivors."""
        return self.weight if self.sample.entry is not None else self.rows.weight

    @cached
    def person_time(self) -> Array:
        """What a mean is taken over: each row's time for a rate, and otherwise 1."""
        time = None if self.event else self.rows.person_time
        return np.ones(len(self.rows)) if time is None else time

    @cached
    def link(self) -> Link:
        if self.event is not None:
            return LOGIT
        if self.rows.person_time is not None:
            return LOG
        y = self.fit.require_data("the curve").sample.y
        return LINKS[self.rows.schema.outcome_type.curve_link(y[~np.isnan(y)])]

    @cached
    def information(self) -> int:
        """What limits a regression's size: the rows, or the events if they are fewer."""
        y = self.y[self.weight > 0]
        if self.link is LOGIT:
            return int(min(y.sum(), (1 - y).sum()))
        return int(np.count_nonzero(y)) if self.link is LOG else len(y)

    @property
    def masses(self) -> Array:
        """On the model's scale."""
        return self.rows.schema.dose_scale.forward(self.fit.weighting.gps[0].masses)

    def in_users_units(self, doses: Array) -> Array:
        """From the model's scale. A point mass comes back exactly."""
        given = np.array(self.rows.schema.dose_scale.back(doses))
        for mass, scaled in zip(self.fit.weighting.gps[0].masses, self.masses):
            given[doses == scaled] = mass
        return given

    def held_out(self, rows: DoseRows, members: Array) -> Array:
        """The estimand for the `members`, as `rows`, by the fold that has not seen each."""
        return held_out(self.fit, rows, self.fold[members], self.event)

    def replicates(self, rows: DoseRows) -> Array:
        """The estimand by each fold or, with one split, by the model and then by each draw."""

        def of_piece(piece: slice) -> Array:
            folds = [
                self.fit.distribution(k, rows[piece], True) for k in range(len(self.fit.learners))
            ]
            if len(folds) == 1:
                return estimand(self.fit, folds[0].draws(), self.event)
            return np.concatenate([estimand(self.fit, each, self.event) for each in folds])

        parts = list(pieces(len(rows), people_at_once(rows)))
        return np.concatenate(parallel.in_threads(of_piece, parts, self.fit.threads), axis=1)

    def given_covariates(self, functions: Callable[[Array], Array], members: Array) -> Array:
        """E[functions(T) | x] under the GPS, by the midpoint rule: members by functions."""
        doses, widths = self._quadrature
        values, gps = functions(self.rows.schema.dose_scale.forward(doses)), self.fit.weighting.gps
        fold = self.fold[members] % len(gps)
        parts = [
            (number, chosen[piece])
            for number in range(len(gps))
            for chosen in [np.flatnonzero(fold == number)]
            for piece in pieces(len(chosen), MOST_POINTS // len(doses))
        ]

        def of_part(part: tuple[int, Array]) -> Array:
            number, chosen = part
            density = np.exp(gps[number].log_density(self.rows[members[chosen]].at(doses)))
            probability = density * widths + TINY
            return probability @ values / probability.sum(axis=1, keepdims=True)

        expected = np.empty((len(members), values.shape[1]))
        for (_, chosen), each in zip(parts, parallel.in_threads(of_part, parts, self.fit.threads)):
            expected[chosen] = each
        return expected

    @cached
    def _quadrature(self) -> tuple[Array, Array]:
        """Doses in the data's units, and what turns the GPS at each into a probability."""
        gps, dose = self.fit.weighting.gps[0], self.rows.dose[:, 0]
        others = dose[~np.isin(dose, self.masses)]
        if not gps.continuous or not len(others):
            return gps.masses, np.ones(len(gps.masses))
        edges = np.unique(np.quantile(others, [0, *ndtr(_BIN_SCORES), 1]))
        middles = self.rows.schema.dose_scale.back((edges[:-1] + edges[1:]) / 2)
        return np.append(gps.masses, middles), np.append(np.ones(len(gps.masses)), np.diff(edges))

    def supported(self, rows: DoseRows) -> Array:
        """People by doses: whether the data support that dose for that person."""
        return replace(self.fit.weighting, factors=()).weigh(rows)[1]
