"""An upper limit for a risk, or a count's mean, at a dose where next to no events were seen.

A sandwich then has nothing to measure, and its interval shrinks to a point. But no limit should be
under the exact one for no events among n rows, 1 - (alpha / 2)^(1 / n) (Clopper and Pearson 1934).
Here n is the effective number of rows behind that dose, as in Korn and Graubard (1998).
"""

import numpy as np

from dosebands._utils.arrays import TINY, Array
from dosebands.inference.estimates import Estimates
from dosebands.inference.glm import NormalEquations
from dosebands.inference.links import IDENTITY, LOG, LOGIT
from dosebands.population.surface import Surface


def allowance(surface: Surface, curve: Estimates, doses: Array, group: int, level: float) -> Array:
    """Errors that take a short limit to the exact one: the spline's columns by doses."""
    study, link = surface.study, surface.study.link
    spline = surface.spline.columns(study.rows.schema.dose_scale.forward(doses))
    y = study.y[study.weight > 0]
    if link is IDENTITY or link is LOG and y.all():
        return np.zeros(spline.T.shape)
    inside = (surface.group == group) & (study.weight > 0)
    own, weight = surface.own_spline[inside], study.weight[inside] * study.person_time[inside]
    # Least squares on the spline alone is a weighted mean, sum a_i Y_i, so n = 1 / sum a_i^2.
    meat = own.T @ (own * (weight * study.weight[inside])[:, None])
    variances, directions = np.linalg.eigh(meat)
    root = np.sqrt(np.maximum(variances, 0))[:, None] * directions.T
    pattern = root @ NormalEquations.of(own, weight).solve(spline.T)
    size = np.maximum(np.linalg.norm(pattern, axis=0), TINY)

    critical, log_tail = curve.critical_value(level), np.log((1 - level) / 2)
    lower, upper = curve.limits(critical, link)
    if link is LOGIT:
        exact = -np.expm1(log_tail * size**2)
        short = (upper < exact) | (1 - lower < exact)
    else:
        exact = -log_tail * size**2 * (y[y > 0].mean() if y.any() else 1.0)
        short = upper < exact
    return np.where(short, pattern / size * exact / critical, 0.0)
