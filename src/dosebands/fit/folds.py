"""All that one fold learns from outcomes, and what it predicts for the rows that it left out."""

from dataclasses import dataclass, replace

import numpy as np

from dosebands import parallel
from dosebands.arrays import Array, pieces
from dosebands.data.reading import Sample
from dosebands.data.schema import Rows
from dosebands.fit.fitted import Data, Learner
from dosebands.fit.learning import learn
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import Settings
from dosebands.smooth.hazard import Hazard

_GOLDEN = (5**0.5 - 1) / 2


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
        event = Hazard.fit(training.rows, training.y, training.event)
        training, held = _completed(training, event), _completed(held, event)
    learner = learn(settings, training, seed_for(settings.random_state, "outcome", number))
    return Fold(learner, held.y, predict(learner, held.rows, settings.n_jobs), leaving)


def _completed(sample: Sample, event: Hazard) -> Sample:
    """A time for each row that ended with no event, so that any outcome model can be fitted.

    A row that calibrates is one of these only if it reached the horizon. Its time then lies past
    the horizon whatever is drawn, so a wrong model here costs width and never coverage.
    """
    assert sample.event is not None
    uniform = (sample.position + 1) * _GOLDEN % 1
    drawn = event.later(sample.rows, sample.y, uniform, sample.rows.schema.outcome_type.horizon)
    return replace(sample, y=np.where(sample.event, sample.y, drawn))


def predict(learner: Learner, rows: Rows, n_jobs: int | None) -> Array:
    """The model's five arrays for rows at their own doses."""
    chunks = [rows[piece] for piece in pieces(len(rows), 1000)]
    found = parallel.in_threads(learner.model.with_units, chunks, parallel.local_cores(n_jobs))
    return np.concatenate([np.zeros((5, 0, 1)), *found], axis=1)[:, :, 0]
