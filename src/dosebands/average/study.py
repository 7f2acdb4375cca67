"""A cross-fitted study, as the population's estimators see it."""

from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import Array, by_fold, pieces
from dosebands._utils.caching import cached
from dosebands.data.outcome import Event
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.fit.calibrating import log_factors
from dosebands.fit.fitted import Fit
from dosebands.gps.ranks import Ranks
from dosebands.predict.chunks import people_at_once
from dosebands.predict.estimands import estimand, held_out, observed_value


@dataclass(frozen=True, eq=False)
class Study:
    """The mean, or the probability of `event`, in everybody or in those of one `group`."""

    fit: Fit
    event: Event | None = None
    group: int | None = None

    @property
    def sample(self) -> Sample:
        return self.fit.require_data("the curve").sample

    @property
    def rows(self) -> DoseRows:
        return self.sample.rows

    @cached
    def fold(self) -> Array:
        return self.fit.require_data("the curve").fold

    @cached
    def _members(self) -> Array:
        return (self.rows.group == self.group) | (self.group is None)

    @cached
    def design(self) -> Array:
        """Each row's weight for a mean of outcomes. One whose outcome is unknown has none."""
        weights, known = np.zeros(len(self.rows)), self.sample.known
        weights[known] = np.exp(
            log_factors(self.fit.weighting, self.sample[known], self.fold[known])
        )
        return weights * self._members / (weights @ self._members)

    @cached
    def share(self) -> Array:
        """Each row's part in the population. Those who entered late are its survivors."""
        weight = self.design if self.sample.entry is not None else self.rows.weight * self._members
        return weight / weight.sum()

    @cached
    def ranks(self) -> Ranks | None:
        """The default assignment's own, which needs no R."""
        known, gps = (
            getattr(self.fit.weighting.assignment, "ranks", None),
            self.fit.weighting.gps[0],
        )
        if known is not None or not gps.continuous:
            return known
        return Ranks.fit(self.rows.dose[~np.isin(self.rows.given, gps.masses)])

    @property
    def largest_weight(self) -> float:
        """Past this, a weight says more of the GPS's tails than of the row."""
        return 2 * np.sqrt(len(self.rows))

    def held_out(self, rows: DoseRows) -> Array:
        """For the study's rows at other doses, each by the fold that has not seen it."""
        return held_out(self.fit, rows, self.fold, self.event)

    def by_every_fold(self, rows: DoseRows) -> Array:
        """Folds by people by doses."""
        parts = [rows[some] for some in pieces(len(rows), people_at_once(rows))]
        return np.stack(
            [
                np.vstack(
                    [
                        estimand(self.fit, self.fit.distribution(number, each), self.event)[0]
                        for each in parts
                    ]
                )
                for number in range(len(self.fit.learners))
            ]
        )

    @cached
    def own(self) -> Array:
        """Folds by rows, at their own doses."""
        return self.by_every_fold(self.rows)[:, :, 0]

    @cached
    def residual(self) -> Array:
        residuals = observed_value(self.sample, self.event) - by_fold(self.fold, self.own)
        return np.where(self.design > 0, residuals, 0.0)

    @property
    def limits(self) -> tuple[float, float]:
        """What a mean cannot pass: the outcomes that were seen."""
        if self.event is not None:
            return 0.0, 1.0
        return float(np.nanmin(self.sample.y)), float(np.nanmax(self.sample.y))
