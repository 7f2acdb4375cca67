"""The check that what Python took from R predicts as R does."""

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.errors import RError


def agrees(ours: Array, theirs: Array, tolerance: float = 1e-9) -> bool:
    if ours.size != theirs.size:
        return False
    gap = np.abs(ours.ravel() - theirs.ravel()).max(initial=0)
    return bool(gap <= tolerance * np.abs(theirs).max(initial=0))


def require(package: str, agreed: bool) -> None:
    if not agreed:
        raise RError(
            f"The fit taken from {package} does not predict as {package} itself does, so it was "
            "discarded. Install a version listed in docs/install.md, and report this with the "
            "output of `dosebands doctor`."
        )
