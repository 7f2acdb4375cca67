"""What one fold learns from outcomes, and what it predicts for the rows that it left out."""

from dataclasses import dataclass

import numpy as np

from dosebands._utils import parallel
from dosebands._utils.arrays import Array, pieces
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import FoldedSample, Learner
from dosebands.fit.learning import learn
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import Settings
from dosebands.smooth.buckley_james import completed
from dosebands.smooth.hazard import Hazard


@dataclass(frozen=True, eq=False)
class Fold:
    """`y` and `predicted`, 5 by rows, are for its calibration rows in the data's order.

    `censoring` is the hazard of being censored.
    """

    learner: Learner
    y: Array
    predicted: Array
    censoring: Hazard | None = None


def fit_fold(settings: Settings, data: FoldedSample, number: int) -> Fold:
    training = data.sample[(data.fold != number) & data.sample.seen]
    held, censoring = data.sample[(data.fold == number) & data.calibrating], None
    if training.event is not None:
        censoring = Hazard.fit(training.rows, training.y, ~training.known)
        training, held = completed(training, held)
    learner = learn(settings, training, seed_for(settings.random_state, "outcome", number))
    return Fold(learner, held.y, predict(learner, held.rows, settings.n_jobs), censoring)


def predict(learner: Learner, rows: DoseRows, n_jobs: int | None) -> Array:
    """The model's stacked `Prediction` for rows at their own doses."""
    chunks = [rows[piece] for piece in pieces(len(rows), 1000)]
    found = parallel.in_threads(learner.model.with_units, chunks, parallel.local_cores(n_jobs))
    return np.concatenate([np.zeros((5, 0, 1)), *found], axis=1)[:, :, 0]
