"""What one fold learns from outcomes, and what it predicts for the rows that it left out."""

from dataclasses import dataclass

from dosebands.fit.factors import Censoring, UnderObservation
from dosebands.fit.fitted import FoldedSample
from dosebands.outcome.learner import HeldOut, Learner
from dosebands.outcome.learning import OutcomeRecipe
from dosebands.smooth.hazard import Hazard


@dataclass(frozen=True, eq=False)
class Fold:
    """`held_out` is for its calibration rows, in the data's order."""

    learner: Learner
    held_out: HeldOut
    censoring: Censoring | None = None


def fit_fold(recipe: OutcomeRecipe, data: FoldedSample, number: int, seed: int) -> Fold:
    recipe, data = recipe.for_fold(number), data.completed(number)
    training = data.sample[data.trains(number)]
    censoring: Censoring | None = None
    if training.entry is not None:
        censoring = UnderObservation.fit(training)
    elif training.event is not None:
        censoring = Hazard.fit(training.rows, training.followed, ~training.known)
    learner, held_out = recipe.learn(training, data.sample[data.held(number)], seed, data.folds)
    return Fold(learner, held_out, censoring)
