"""Confidence intervals for a conditional mean or risk, from the fits that there already are.

The variance is that of draws of the smooth model's error, which allow for shrinkage (Nychka 1988).
The folds' delete-a-group jackknife also sees the choice of terms, and the trees. It is noisy, so
half of what it has over the draws is added. A model with no draws has the jackknife alone.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.special import expit, logit, stdtr, stdtrit

from dosebands._utils.arrays import Array
from dosebands.data.outcome import Event
from dosebands.fit.fitted import Fit
from dosebands.outcome.distributional import DRAWS
from dosebands.outcome.hurdle import Hurdle
from dosebands.predict.estimands import estimand
from dosebands.predict.points import TestPoints

NO_INTERVAL = (
    "This model gives no confidence interval. Fit it again with folds, or with the default outcome "
    "model."
)
_NEAR = 1e-9
_LINKS: dict[
    str, tuple[Callable[[Array], Array], Callable[[Array], Array], Callable[[Array], Array]]
] = {
    # The link, its inverse, and the inverse's slope in terms of its value.
    "identity": (np.asarray, np.asarray, np.ones_like),
    "log": (
        lambda v: np.log(np.maximum(v, 1e-300)),
        lambda v: np.exp(np.minimum(v, 700)),
        np.asarray,
    ),
    "logit": (lambda v: logit(np.clip(v, _NEAR, 1 - _NEAR)), expit, lambda v: v * (1 - v)),
}


def has_draws(fit: Fit) -> bool:
    return isinstance(fit.learners[0].model, Hurdle)


def has_interval(fit: Fit) -> bool:
    """Draws do not see the trees, so with one split those may have only a small part."""
    model = fit.learners[0].model
    return len(fit.learners) > 1 or isinstance(model, Hurdle) and model.mostly_smooth


def replicates(points: TestPoints, event: Event | None) -> Array:
    """Folds, by the estimate and then each draw, by test points."""
    found = map(partial(estimand, points.fit, event=event), points.with_draws())
    return np.stack([each.reshape(len(each), -1) for each in found])


def in_turn(values: Array | list[Array]) -> Array:
    """The mean over the first axis, added in an order that the batch cannot change."""
    return reduce(np.add, values) / len(values)


def variance(fit: Fit, values: Array, link: str = "identity") -> Array:
    """Of anything that has been worked out from `replicates`, on the `link`'s scale."""
    if not has_interval(fit):
        return np.full(values.shape[2:], np.nan)
    forward = _LINKS[link][0]
    folds = forward(values[:, 0])
    jackknife = (len(folds) - 1) * in_turn((folds - in_turn(folds)) ** 2)
    if values.shape[1] == 1:
        return jackknife
    drawn = in_turn(
        [
            in_turn([(forward(draw) - estimate) ** 2 for draw in each[1:]])
            for each, estimate in zip(values, folds)
        ]
    )
    # A fold's own error is that of fewer rows than the study has.
    drawn *= 1 - 1 / len(folds) if len(folds) > 1 else 1
    return drawn + np.maximum(jackknife - drawn, 0) / 2


def student_quantile(degrees: Any, level: float) -> Any:
    """With a secant step, as older SciPy's is right to only eight digits."""
    at = stdtrit(degrees, level)
    return at - (stdtr(degrees, at) - level) * 2e-4 / (
        stdtr(degrees, at + 1e-4) - stdtr(degrees, at - 1e-4)
    )


def critical_value(fit: Fit, level: float) -> float:
    degrees = DRAWS if has_draws(fit) else len(fit.learners) - 1
    return student_quantile(
        max(1, min(degrees, fit.counts.get("clusters", np.inf) - 1)), (1 + level) / 2
    )


def interval(
    fit: Fit,
    estimate: Array,
    values: Array,
    link: str,
    level: float,
    tilted: Array,
    added: Array | float = 0.0,
) -> dict[str, Array]:
    """`se`, `ci_lower` and `ci_upper`, symmetric on the `link`'s scale about the `tilted` pair.

    `values` are the estimate's replicates, and `added` is a variance that they do not see.
    """
    forward, back, slope = _LINKS[link]
    steepness = slope(back(forward(tilted).mean(axis=0) if link == "logit" else forward(estimate)))
    error = np.sqrt(variance(fit, values, link) + added / np.maximum(steepness**2, 1e-300))
    low, high = back(forward(tilted) + np.array([[-1], [1]]) * critical_value(fit, level) * error)
    return {
        "se": error * steepness,
        "ci_lower": np.minimum(low, estimate),
        "ci_upper": np.maximum(high, estimate),
    }


def mean_link(fit: Fit) -> str:
    """That which keeps the limits possible."""
    if fit.schema.outcome_type.mean_is_risk:
        return "logit"
    return (
        "log" if has_draws(fit) and fit.outcome_range and fit.outcome_range[0] >= 0 else "identity"
    )
