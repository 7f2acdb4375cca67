"""Fit the smooth regression in R, and check that its surface predicts as R's fit does."""

from typing import Any

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.rbridge import agreement
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.all_rows import AdditivePilot

# The rows that a search for terms is given. More would slow it, and hardly change its choice.
MOST_ROWS = 30_000

_CHECKED_ROWS = 50


def thinned(count: int, most: int = MOST_ROWS) -> Array:
    """Evenly spaced positions: all of them, or `most`."""
    return np.arange(count) if count <= most else np.arange(most) * count // most


def design(rows: DoseRows) -> dict[str, Any]:
    """The rows as the R functions take them."""
    return {
        "x": np.column_stack([rows.x, rows.dose]),
        "weights": rows.weight,
        "dose": rows.x.shape[1] + 1,
        "classes": rows.schema.dose.levels is not None,
        "cluster": rows.cluster,
    }


def fit_additive(rows: DoseRows, y: Array, family: str) -> tuple[AdditivePilot, Array]:
    """The surface over covariates and dose, and about each row's fit without that row."""
    given = design(rows)
    reply = rbridge.call("smooth_fit", y=y, family=family, **given)
    surface = checked(reply, given["x"])
    return AdditivePilot.from_r(reply, surface, rows.x, rows.dose), reply["left_out"]


def checked(reply: dict[str, Any], x: Array) -> AdditiveModel:
    surface, theirs = AdditiveModel.from_r(reply["surface"]), reply["fitted"]
    gap = np.abs(surface.at(x[:_CHECKED_ROWS])[:, 0] - theirs[:_CHECKED_ROWS]).max()
    agreement.require("splines", bool(gap <= 1e-6 * np.abs(theirs).max() + 1e-300))
    return surface
