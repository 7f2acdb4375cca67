"""Whether one cutoff can serve every dose: it can, unless it misses too often near some dose.

With c the common cutoff, and K_i the kernel weights around a dose, the statistic there is

    z = sum K_i (1{V_i > c} - alpha) / sqrt(alpha (1 - alpha) sum K_i^2)
"""

from dataclasses import replace

import numpy as np

from dosebands._utils.arrays import relative_weights
from dosebands.conformal.quantile import cutoff
from dosebands.data.scales import Scale
from dosebands.fit.fitted import Calibration, Weighting
from dosebands.fit.settings import Settings
from dosebands.outcome.base import FittedOutcome

# The critical value of the largest z. A sound model stays under it in about 19 studies of 20.
_CRITICAL = 2.8
# A stiff model is likelier to be wrong at some dose. Chosen on benchmarks/scenarios.py.
_CRITICAL_IF_STIFF = 1.5
# Every fourth centre of the kernel is tested, which is one for each half of a bandwidth.
_EVERY = 4


def pooled_if_borne_out(
    calibration: Calibration, weighting: Weighting, settings: Settings, model: FittedOutcome
) -> Calibration:
    assignment, coverage = weighting.assignment, settings.confidence_level
    log_pooled = assignment.log_pooled(calibration.dose)
    if log_pooled is None:
        return replace(calibration, pooled=False)
    masses = Scale(settings.dose_scale).forward(weighting.gps[0].masses)
    centres = np.unique(assignment.centre(calibration.dose))
    centres = centres[(centres % _EVERY == 0) | np.isin(centres, assignment.centre(masses))]
    largest_z = 0.0
    for group in np.unique(calibration.group):
        members = calibration.group == group
        score, log_weight = calibration.score[members], calibration.log_weight[members]
        common = cutoff(score, relative_weights(log_weight + log_pooled[members]), 0.0, coverage)
        excess = (score > common) - (1 - coverage)
        log_kernel = assignment.log_kernel_on(calibration.dose[members])
        for centre in centres:
            kernel = relative_weights(log_weight + log_kernel(centre[None]))
            error = np.sqrt(coverage * (1 - coverage) * (kernel @ kernel))
            largest_z = max(largest_z, kernel @ excess / (error or 1.0))
    critical = _CRITICAL if model.is_flexible else _CRITICAL_IF_STIFF
    return replace(calibration, pooled=bool(largest_z <= critical))
