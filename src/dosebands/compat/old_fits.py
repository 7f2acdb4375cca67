"""A fit from an earlier release gains what today's fits hold, as far as its rows allow."""

from dataclasses import replace

from dosebands.fit.calibrating import find_residuals
from dosebands.fit.fitted import Fit
from dosebands.fit.folds import Fold


def with_residuals(fit: Fit) -> Fit:
    """Release 0.1.0 stored no signed scores."""
    data = fit.data
    if fit.residuals is not None or data is None:
        return fit
    folds = [
        Fold(learner, learner.held_out(data.sample[data.held(number)], 1))
        for number, learner in enumerate(fit.learners)
    ]
    return replace(fit, residuals=find_residuals(data, folds, fit.weighting, fit.calibration.row))
