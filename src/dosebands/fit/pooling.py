"""Whether one cutoff can serve every dose: it can, unless it misses too often near some dose."""

from dataclasses import replace

import numpy as np

from dosebands._utils.arrays import relative_weights
from dosebands.conformal.quantile import cutoff
from dosebands.data.scales import Scale
from dosebands.fit.fitted import Calibration, Weighting
from dosebands.fit.settings import Settings
from dosebands.outcome.base import models_distribution

# In standard errors. A sound model passes this at all doses in about 19 studies of 20.
_TOO_MANY = 2.8
# A stiffer model, such as a line, is likelier to be wrong at some dose, so less evidence will do.
_TOO_MANY_IF_STIFF = 1.5
_EVERY = 4


def pooled_if_borne_out(
    calibration: Calibration, weighting: Weighting, settings: Settings
) -> Calibration:
    assignment, level = weighting.assignment, settings.confidence_level
    log_pooled, centres = assignment.log_pooled(calibration.dose), np.unique(
        assignment.centre(calibration.dose)
    )
    if log_pooled is None:
        return replace(calibration, pooled=False)
    masses = Scale(settings.dose_scale).forward(weighting.gps[0].masses)
    centres = centres[(centres % _EVERY == 0) | np.isin(centres, assignment.centre(masses))]
    worst = 0.0
    for group in np.unique(calibration.group):
        own = calibration.group == group
        score, dose, log_weight = (
            calibration.score[own],
            calibration.dose[own],
            calibration.log_weight[own],
        )
        excess = (
            score > cutoff(score, relative_weights(log_weight + log_pooled[own]), 0.0, level)
        ) - (1 - level)
        log_kernel = assignment.log_kernel_on(dose)
        for centre in centres:
            near = relative_weights(log_weight + log_kernel(centre[None]))
            error = np.sqrt(level * (1 - level) * (near @ near))
            worst = max(worst, near @ excess / (error or 1.0))
    limit = _TOO_MANY if models_distribution(settings.outcome_model) else _TOO_MANY_IF_STIFF
    return replace(calibration, pooled=bool(worst <= limit))
