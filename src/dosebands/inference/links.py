"""Link functions: the scales on which estimates are modelled, and intervals are symmetric."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from dosebands._utils.arrays import TINY, Array

# A probability is kept this far from 0 and 1, where its logit is infinite.
_NEAR_END = 1e-9
# The largest log whose exponential is finite in double precision, with room to spare.
_LARGEST_LOG = 700


@dataclass(frozen=True)
class Link:
    """`slope` is the derivative of `back`, as a function of the mean.

    These links are canonical, so that is also the variance function of their quasi-likelihood.
    """

    name: str
    forward: Callable[[Array], Array]
    back: Callable[[Array], Array]
    slope: Callable[[Array], Array]

    def __reduce__(self) -> str:
        return self.name.upper()


IDENTITY = Link("identity", np.asarray, np.asarray, np.ones_like)
LOG = Link(
    "log",
    lambda mean: np.log(np.maximum(mean, TINY)),
    lambda log: np.exp(np.minimum(log, _LARGEST_LOG)),
    np.asarray,
)
LOGIT = Link(
    "logit",
    lambda mean: logit(np.clip(mean, _NEAR_END, 1 - _NEAR_END)),
    expit,
    lambda mean: mean * (1 - mean),
)
LINKS = {link.name: link for link in (IDENTITY, LOG, LOGIT)}
