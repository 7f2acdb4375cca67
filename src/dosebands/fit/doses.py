"""The doses that are asked about when the user names none."""


import numpy as np

from dosebands.arrays import Array
from dosebands.data.schema import Rows
from dosebands.fit.fitted import Weighting

_DEFAULT_DOSES = 25


def default_doses(rows: Rows, weighting: Weighting) -> Array:
    """Any point masses, and even steps across the middle 96% of the other doses."""
    gps = weighting.gps[0]
    others = rows[~np.isin(rows.given[:, 0], gps.masses)]
    return np.union1d(gps.masses, even_doses(others)) if gps.continuous else gps.masses


def even_doses(rows: Rows) -> Array:
    low, high = np.quantile(rows.dose, [0.02, 0.98])
    steps = rows.schema.dose_scale.back(np.linspace(low, high, _DEFAULT_DOSES))
    # Rounded to read well, but never so far that two steps meet.
    gaps = np.gradient(steps)
    digits = 1 - np.floor(np.log10(np.where(gaps > 0, gaps, 1e-12))).astype(int)
    rounded = np.array([round(float(step), int(count)) for step, count in zip(steps, digits)])
    return np.unique(np.clip(rounded, rows.given.min(), rows.given.max()))
