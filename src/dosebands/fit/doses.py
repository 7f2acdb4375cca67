"""The doses that are asked about when the user names none."""

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Weighting

# Enough doses for a smooth plot, and few enough for a table. No estimate depends on them.
_DEFAULT_DOSES = 25
_MOST_DOSES = 32

# Round numbers within one power of ten, from fine to coarse.
_SERIES = (
    (1, 1.2, 1.4, 1.6, 1.8, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9),
    (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8),
    (1, 1.5, 2, 3, 5, 7),
    (1, 2, 5),
    (1,),
)


def default_doses(rows: DoseRows, weighting: Weighting) -> Array:
    """Any point masses, and steps across the middle 96% of the other doses."""
    gps, (low, high) = weighting.gps[0], rows.schema.limits
    masses = gps.masses[(low <= gps.masses) & (gps.masses <= high)]
    others = rows[~np.isin(rows.given[:, 0], gps.masses) & rows.allowed[:, 0]]
    if not gps.continuous or not len(others):
        return masses if len(masses) else np.unique(np.clip(rows.given, low, high))[:1]
    return np.union1d(
        masses, (round_doses if weighting.assignment.restricts else even_doses)(others)
    )


def round_doses(rows: DoseRows) -> Array:
    """Round numbers: evenly spaced, or ever wider apart if the doses are skewed."""
    low, middle, high = np.quantile(rows.given, [0.02, 0.5, 0.98])
    if low == high:
        return np.array([low])
    skewed = rows.schema.dose_scale.name is not None or middle - low < 0.2 * (high - low)
    whole = bool((rows.given == np.rint(rows.given)).all())
    if skewed and high > 10 * low >= 0:
        first = max(low, high / 1e4)
        powers = 10.0 ** np.arange(np.floor(np.log10(first)), np.log10(high) + 1)
        grids, low = [np.outer(powers, series).ravel() for series in _SERIES], first
    else:
        unit = 10.0 ** np.floor(np.log10((high - low) / _MOST_DOSES))
        steps = [unit * each for each in (1, 2, 2.5, 5, 10)]
        steps = [max(1, step) for step in steps if step != 2.5] if whole else steps
        grids = [step * np.arange(low // step, high // step + 2) for step in steps]
    for grid in grids:
        doses = np.array([float(f"{dose:.14g}") + 0.0 for dose in grid])
        doses = doses[(low <= doses) & (doses <= high) & (~np.array(whole) | (doses % 1 == 0))]
        if len(doses) <= _MOST_DOSES:
            break
    return doses if len(doses) else np.array([middle])


def even_doses(rows: DoseRows) -> Array:
    low, high = np.quantile(rows.dose, [0.02, 0.98])
    steps = rows.schema.dose_scale.back(np.linspace(low, high, _DEFAULT_DOSES))
    # Rounded to read well, but never so far that two steps meet.
    gaps = np.gradient(steps)
    digits = 1 - np.floor(np.log10(np.where(gaps > 0, gaps, 1e-12))).astype(int)
    rounded = np.array([round(float(step), int(count)) for step, count in zip(steps, digits)])
    # Nor, on a skewed dose, down to where next to nobody is.
    if rounded[0] < np.quantile(rows.given, 0.005):
        rounded[0] = float(f"{steps[0]:.2g}")
    return np.unique(np.clip(rounded, rows.given.min(), rows.given.max()))
