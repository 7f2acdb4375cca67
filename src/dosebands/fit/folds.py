"""What one fold learns from outcomes, and what it predicts for the rows that it left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dosebands._utils import parallel
from dosebands._utils.arrays import Array, even_draws, pieces
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.fit.factors import Observation
from dosebands.fit.fitted import FoldedSample, Learner
from dosebands.fit.learning import learn
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import Settings
from dosebands.outcome.base import Prediction, models_distribution
from dosebands.outcome.hurdle import Hurdle
from dosebands.smooth.buckley_james import completed
from dosebands.smooth.hazard import Hazard

_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Fold:
    """`y` and `predicted`, 5 by rows, are for its calibration rows in the data's order.

    `censoring` is the hazard of being censored. `levels` are the outcomes' probability integral
    transforms, if the model gives a whole distribution.
    """

    learner: Learner
    y: Array
    predicted: Array
    censoring: Hazard | Observation | None = None
    levels: Array | None = None


def fit_fold(settings: Settings, data: FoldedSample, number: int) -> Fold:
    training = data.sample[data.trains(number)]
    held = data.sample[(data.fold == number) & data.calibrating]
    censoring: Hazard | Observation | None = None
    if training.event is not None:
        censoring = (
            Hazard.fit(training.rows, training.followed, ~training.known)
            if training.entry is None
            else Observation.fit(training)
        )
        if not models_distribution(settings.outcome_model):
            training, held = completed(training, held)
    seed = seed_for(settings.random_state, "outcome", number)
    learner = learn(settings, training, seed, data.folds)
    if not isinstance(learner.model, Hurdle):
        return Fold(learner, held.y, predict(learner, held.rows, settings.n_jobs), censoring)
    parts = [held[some] for some in pieces(len(held), _AT_ONCE)]
    judge, threads = partial(judged, learner.model), parallel.local_cores(settings.n_jobs)
    return of_distribution(learner, censoring, parallel.in_threads(judge, parts, threads))


def of_distribution(
    learner: Learner, censoring: Hazard | Observation | None, parts: Sequence[Array]
) -> Fold:
    """From what `judged` gave for each piece of the held-out rows."""
    found = np.concatenate([np.zeros((7, 0)), *parts], axis=1)
    return Fold(learner, found[0], found[2:], censoring, found[1])


def judged(model: Hurdle, held: Sample) -> Array:
    """A fold's `y`, `levels` and `predicted` for these rows, stacked."""
    kind, y = held.rows.schema.outcome_type, held.y[:, None]
    at, late = model.distribution(held.rows), held.y >= kind.horizon
    predicted = model.stacked(at)[:, :, 0]
    # Each outcome's level in its own distribution is spread evenly across any tie.
    under, upto = (at.cdf(kind.continuous(v))[0, :, 0] for v in (np.nextafter(y, -np.inf), y))
    level = under + (np.where(late, 1.0, upto) - under) * even_draws(held.position)
    # A row that reached the horizon is held by any band that does, so it counts as typical there.
    typical = np.where(late, np.maximum(held.y, Prediction(*predicted).median), held.y)
    return np.vstack([typical, level, predicted])


def predict(learner: Learner, rows: DoseRows, n_jobs: int | None) -> Array:
    """The model's stacked `Prediction` for rows at their own doses."""
    chunks = [rows[piece] for piece in pieces(len(rows), _AT_ONCE)]
    found = parallel.in_threads(learner.model.with_units, chunks, parallel.local_cores(n_jobs))
    return np.concatenate([np.zeros((5, 0, 1)), *found], axis=1)[:, :, 0]
