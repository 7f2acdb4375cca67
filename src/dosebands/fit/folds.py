"""All that one fold learns from outcomes, and what it predicts for the rows that it left out."""

from dataclasses import dataclass

import numpy as np

from dosebands import parallel
from dosebands.arrays import Array, pieces
from dosebands.data.schema import Rows
from dosebands.fit.fitted import Data, Learner
from dosebands.fit.learning import learn
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import Settings
from dosebands.smooth.hazard import Hazard
from dosebands.smooth.times import completed


@dataclass(frozen=True, eq=False)
class Fold:
    """`y` and `predicted`, 5 by rows, are for its calibration rows in the data's order.

    `leaving` is the hazard of being censored.
    """

    learner: Learner
    y: Array
    predicted: Array
    leaving: Hazard | None = None


def fit_fold(settings: Settings, data: Data, number: int) -> Fold:
    training = data.sample[(data.fold != number) & data.sample.seen]
    held, leaving = data.sample[(data.fold == number) & data.calibrating], None
    if training.event is not None:
        leaving = Hazard.fit(training.rows, training.y, ~training.known)
        training, held = completed(training, held)
    learner = learn(settings, training, seed_for(settings.random_state, "outcome", number))
    return Fold(learner, held.y, predict(learner, held.rows, settings.n_jobs), leaving)


def predict(learner: Learner, rows: Rows, n_jobs: int | None) -> Array:
    """The model's five arrays for rows at their own doses."""
    chunks = [rows[piece] for piece in pieces(len(rows), 1000)]
    found = parallel.in_threads(learner.model.with_units, chunks, parallel.local_cores(n_jobs))
    return np.concatenate([np.zeros((5, 0, 1)), *found], axis=1)[:, :, 0]
