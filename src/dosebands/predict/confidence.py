"""Confidence intervals for a conditional mean or risk, from the fits that there already are.

With K folds, estimates e_k, and draws e_kd of each fold's estimation error (Nychka 1988),

    D = (1 - 1 / K) mean over k and d of (e_kd - e_k)^2
    J = (K - 1) mean over k of (e_k - mean e)^2
    variance = D + w max(J - D, 0)

J is the delete-a-group jackknife. What it has beyond D comes from what the draws do not see: the
choice of terms, imputed values and trees. The model states w, in `jackknife_weight`. A model with
no draws has J alone.
"""

import numpy as np

from dosebands._utils.arrays import TINY, Array, in_turn
from dosebands.data.outcome import Event
from dosebands.fit.fitted import Fit
from dosebands.inference.estimates import student_quantile
from dosebands.inference.links import IDENTITY, LINKS, LOGIT, Link
from dosebands.predict.estimands import estimand
from dosebands.predict.points import TestPoints

NO_INTERVAL = (
    "This model gives no confidence interval. Fit it again with folds, or with the default outcome "
    "model."
)


def has_interval(fit: Fit) -> bool:
    return len(fit.learners) > 1 or fit.outcome_model.draws_suffice


def replicates(points: TestPoints, event: Event | None) -> Array:
    """Folds, by the estimate and then each draw, by test points."""
    values = (estimand(points.fit, each, event) for each in points.with_draws())
    return np.stack([each.reshape(len(each), -1) for each in values])


def variance(fit: Fit, values: Array, link: Link = IDENTITY) -> Array:
    """Of anything that has been worked out from `replicates`, on the `link`'s scale."""
    if not has_interval(fit):
        return np.full(values.shape[2:], np.nan)
    estimates = link.forward(values[:, 0])
    folds = len(estimates)
    jackknife = (folds - 1) * in_turn((estimates - in_turn(estimates)) ** 2)
    if values.shape[1] == 1:
        return jackknife
    drawn = in_turn(
        [
            in_turn([(link.forward(draw) - estimate) ** 2 for draw in of_fold[1:]])
            for of_fold, estimate in zip(values, estimates)
        ]
    )
    if folds > 1:
        # A fold's own error is that of fewer rows than the study has.
        drawn *= 1 - 1 / folds
    return drawn + fit.outcome_model.jackknife_weight * np.maximum(jackknife - drawn, 0)


def critical_value(fit: Fit, confidence: float) -> float:
    degrees = fit.outcome_model.draw_count or len(fit.learners) - 1
    clusters = fit.counts.get("clusters", np.inf)
    return student_quantile(max(1, min(degrees, clusters - 1)), (1 + confidence) / 2)


def interval(
    fit: Fit,
    estimate: Array,
    values: Array,
    link: Link,
    confidence: float,
    tilted: Array,
    added: Array | float = 0.0,
) -> dict[str, Array]:
    """`se`, `ci_lower` and `ci_upper`, symmetric on the `link`'s scale about the `tilted` pair.

    `values` are the estimate's replicates, and `added` is a variance that they do not see.
    """
    centre = link.forward(tilted).mean(axis=0) if link is LOGIT else link.forward(estimate)
    slope = link.slope(link.back(centre))
    error = np.sqrt(variance(fit, values, link) + added / np.maximum(slope**2, TINY))
    margin = critical_value(fit, confidence) * error
    least, most = link.forward(tilted)
    return {
        "se": error * slope,
        "ci_lower": np.minimum(link.back(least - margin), estimate),
        "ci_upper": np.maximum(link.back(most + margin), estimate),
    }


def mean_link(fit: Fit) -> Link:
    never_negative = fit.outcome_range is not None and fit.outcome_range[0] >= 0
    return LINKS[fit.schema.outcome_type.mean_link(never_negative and fit.outcome_model.keeps_sign)]
