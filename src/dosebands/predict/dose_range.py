"""The lowest and the highest dose at which each person gets a band."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array, pieces
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit
from dosebands.predict.points import TestPoints

# A grid finds each end of the range, and bisection then takes it to five figures.
_STEPS = 160
_HALVINGS = 24
_PEOPLE = 500


def dose_range(fit: Fit, rows: DoseRows, ids: pd.Index, level: float) -> pd.DataFrame:
    """Each person's support, within the doses that were seen. NaN for one who gets no band."""
    grid, table = _grid(fit), pd.DataFrame({"id": ids})
    by_piece = [_support(fit, rows[some].at(grid), level) for some in pieces(len(rows), _PEOPLE)]
    for name, end in zip(("lowest", "highest"), np.concatenate(by_piece, axis=1)):
        table[name] = pd.Series(fit.schema.dose.show(np.nan_to_num(end))).where(end == end)
    return table


def _grid(fit: Fit) -> Array:
    gps = fit.weighting.gps[0]
    if not gps.continuous:
        return gps.masses
    ranked = fit.schema.dose_scale.back(
        np.quantile(fit.calibration.dose, np.linspace(0, 1, _STEPS))
    )
    every = np.concatenate([ranked, np.linspace(*fit.dose_range, _STEPS // 4), fit.doses])
    return np.union1d(np.clip(every, *fit.dose_range), gps.masses)


def _support(fit: Fit, rows: DoseRows, level: float) -> Array:
    def answered(doses: Array) -> Array:
        return TestPoints(fit, replace(rows, given=doses[:, None], grid=False)).answered(level)[0]

    grid, ends = rows.given[0], []
    has_band = TestPoints(fit, rows).answered(level)[0].reshape(rows.shape)
    places = has_band.argmax(axis=1), len(grid) - 1 - has_band[:, ::-1].argmax(axis=1)
    for way, place, limit in zip((-1, 1), places, rows.limits):
        inside, outside = grid[place], grid[np.clip(place + way, 0, len(grid) - 1)]
        if fit.weighting.gps[0].continuous:
            for _ in range(_HALVINGS):
                middle = (inside + outside) / 2
                known = answered(middle)
                inside, outside = np.where(known, middle, inside), np.where(known, outside, middle)
            # The stated limit itself if that is what ends the range, and otherwise a short number.
            at_limit = (way * inside <= way * limit) & (way * limit <= way * outside)
            short = np.where(at_limit, limit, _inward(inside, way, np.ptp(grid)))
            inside = np.where(answered(short) & (inside != outside), short, inside)
        ends.append(np.where(has_band.any(axis=1), inside, np.nan))
    return np.array(ends)


def _inward(doses: Array, way: int, span: float) -> Array:
    size = np.minimum(np.where(doses == 0, span, np.abs(doses)), span)
    step = 10.0 ** (np.floor(np.log10(size)) - 4)
    return np.array([float(f"{d:.12g}") for d in way * np.floor(way * doses / step) * step])
