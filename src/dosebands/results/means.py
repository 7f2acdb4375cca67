"""Means, and their changes with the dose, for people with given covariates."""

from dosebands.results.base import BaseResult


class Means(BaseResult):
    """The mean outcome of people like each one, at each dose. Made by `predict_mean`.

    The frame has `id`, `dose`, `mean`, its standard error `se`, the confidence interval from
    `ci_lower` to `ci_upper`, `unbounded` and `reason`. For a time it is the restricted mean.
    """


class Comparisons(BaseResult):
    """The change in a mean or a risk from a reference dose. Made by `compare`.

    The frame has `id`, `dose`, `estimate`, `se`, `ci_lower`, `ci_upper`, `unbounded` and `reason`.
    """
