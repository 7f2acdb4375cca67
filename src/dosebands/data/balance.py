"""How closely each covariate goes with the dose, under some weights."""

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows


def table(rows: DoseRows, before: Array, after: Array) -> pd.DataFrame:
    names = [rows.schema.encoded_name(j) for j in range(rows.x.shape[1])]
    columns = {"before": correlations(rows, before), "after": correlations(rows, after)}
    return pd.DataFrame({"covariate": names}).assign(**columns)


def correlations(rows: DoseRows, weights: Array) -> Array:
    """For named classes, the correlation with whichever class's indicator is largest in size."""
    levels = rows.schema.dose.levels
    doses = rows.dose if levels is None else (rows.dose == np.arange(len(levels))).astype(float)
    matrix = _standard(rows.x, weights).T @ _standard(doses, weights)
    return matrix[np.arange(len(matrix)), np.abs(matrix).argmax(axis=1)]


def _standard(columns: Array, weights: Array) -> Array:
    shares = weights[:, None] / (weights.sum() or 1.0)
    centred = (columns - (shares * columns).sum(axis=0)) * np.sqrt(shares)
    size = np.linalg.norm(centred, axis=0)
    return centred / np.where(size > 1e-12 * np.abs(columns).max(axis=0), size, np.inf)
