"""One fold's outcome model, whatever its family, as a predictive distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import joblib
import numpy as np

from dosebands._utils import parallel
from dosebands._utils.arrays import Array, even_draws, pieces
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.outcome.base import FittedDistribution, FittedOutcome, Prediction
from dosebands.outcome.distribution import PredictiveDistribution
from dosebands.outcome.residuals import ResidualDistribution, Residuals
from dosebands.stored import stored

# Rows that a thread predicts at once.
_AT_ONCE = 2000
# Kept beside each model rather than in it, so that they are never saved or sent to a worker.
_predicted: "WeakKeyDictionary[Learner, dict[str, Array]]" = WeakKeyDictionary()


@stored("learner")
@dataclass(frozen=True, eq=False)
class Learner:
    """An outcome model on its scale, and the loss of each scale that was tried."""

    model: FittedOutcome
    scale: Scale
    losses: dict[str, float]

    def distribution(
        self, rows: DoseRows, residuals: Residuals | None, remember: bool = False
    ) -> PredictiveDistribution:
        """The model's own or, if it has only quantiles, the one that `residuals` make of them.

        Quantiles of a forest are slow, so it can `remember` them for rows that are asked about
        again: those of the study.
        """
        if isinstance(self.model, FittedDistribution):
            return self.model.distribution(rows)
        stacked = self._remembered(rows) if remember else self.model.with_units(rows)
        errors = partial(self.model.centre_draws, rows)
        return ResidualDistribution(
            Prediction(*stacked[:, None]), self.scale, required(residuals), errors
        )

    def _remembered(self, rows: DoseRows) -> Array:
        known = _predicted.setdefault(self, {})
        key = joblib.hash((rows.values, rows.given), "sha1")
        if key not in known:
            known[key] = self.model.with_units(rows)
        return known[key]

    def held_out(self, held: Sample, threads: int) -> "HeldOut":
        """What it predicts for rows that it has not seen, each at its own dose."""
        parts = [held[piece] for piece in pieces(len(held), _AT_ONCE)]
        return HeldOut.joined(parallel.in_threads(self._held_out, parts, threads))

    def _held_out(self, held: Sample) -> "HeldOut":
        if not isinstance(self.model, FittedDistribution):
            return HeldOut(held.y, self.model.with_units(held.rows)[:, :, 0])
        distribution = self.model.distribution(held.rows)
        predicted = self.model.stacked(distribution)[:, :, 0]
        # A row that reached the horizon is held by any band that does, so it counts as typical.
        late = held.y >= held.rows.schema.outcome_type.horizon
        y = np.where(late, np.maximum(held.y, Prediction(*predicted).median), held.y)
        return HeldOut(y, predicted, pit_values(distribution, held))


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Rows' outcomes, their stacked `Prediction`, and any probability integral transforms."""

    y: Array
    predicted: Array
    pit: Array | None = None

    @classmethod
    def joined(cls, parts: Sequence["HeldOut"]) -> "HeldOut":
        pit = [each.pit for each in parts if each.pit is not None]
        return cls(
            y=np.concatenate([np.zeros(0), *(each.y for each in parts)]),
            predicted=np.hstack([np.zeros((5, 0)), *(each.predicted for each in parts)]),
            pit=np.concatenate(pit) if pit else None,
        )


def pit_values(distribution: PredictiveDistribution, sample: Sample) -> Array:
    """The randomised probability integral transform (Dunn and Smyth 1996).

        U = F(Y-) + V (F(Y) - F(Y-)),   V uniform

    U is uniform if F is right, ties included. A time that reached the horizon has F(Y) = 1.
    """
    kind, y = sample.rows.schema.outcome_type, sample.y[:, None]
    under = distribution.cdf(kind.continuous(np.nextafter(y, -np.inf)))[0, :, 0]
    up_to = np.where(sample.y >= kind.horizon, 1.0, distribution.cdf(kind.continuous(y))[0, :, 0])
    return under + (up_to - under) * even_draws(sample.position)


def required(residuals: Residuals | None) -> Residuals:
    if residuals is None:
        raise InputError(
            "This model was saved by version 0.1.0 without its data, so it gives bands alone. "
            "Fit it again for quantiles and risks."
        )
    return residuals
