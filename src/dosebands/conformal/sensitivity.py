"""Hidden confounding of strength gamma (Jin, Ren and Candès 2023).

Their rule L / (L + U + w * gamma) >= level is the ordinary rule with the odds of the level
multiplied by gamma squared, so it needs no search of its own and inverts in closed form.
"""

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array


def robust_level(level: float, gamma: float) -> float:
    """The level to ask for so that `level` holds with weights wrong by a factor `gamma`."""
    checks.number("gamma", gamma, least=1)
    return level if gamma == 1 else level / (level + (1 - level) / gamma / gamma)


def breaking_gamma(support: Array, level: float) -> Array:
    """The gamma past which a bound fails, given the share of weight that supports it."""
    with np.errstate(divide="ignore"):
        return np.sqrt(support * (1 - level) / (np.maximum(1 - support, 0) * level))
