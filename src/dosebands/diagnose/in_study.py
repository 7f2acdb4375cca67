"""How the bands do on the study's own rows, each predicted by the fit that has not seen it.

`order` says where each row stands in the calibration, and `design` is its share of the population.
"""

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array, effective_size, weighted_quantile
from dosebands.conformal.scoring import quantile_levels
from dosebands.data.basis import Basis, least_squares
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.diagnose.calibration import discrimination
from dosebands.diagnose.evaluation import levels_of
from dosebands.fit.fitted import Fit
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import predict_all
from dosebands.queries.band import Band, width

# How many rows and covariates each table uses, and the fewest rows that thirds of them can bear.
_PEOPLE = 1000
_MOST_ROWS = 10_000
_MOST_COLUMNS = 3
_LEAST_ROWS = 60


def sharpness(fit: Fit, sample: Sample, design: Array, order: Array) -> dict[str, float]:
    """The bands' median width over that of a band that knows nothing of the person."""
    settings = fit.settings
    predictions = predict_all(fit, sample.rows[:_PEOPLE], Band(), 1)
    given, some = ~predictions.unbounded, design[:_PEOPLE]
    figures = {"answered_at_own_dose": float(np.average(given, weights=some))}
    # A band that ends at a horizon, or spans 0 and 1, hides how well the risks are told apart.
    if fit.schema.outcome_type.mean_is_risk or sample.event is not None:
        return {**figures, **discrimination(fit, sample, fit.calibration.fold[order], design)}
    levels = [*quantile_levels(settings.confidence_level, settings.side), 0.5]
    low, high, middle = weighted_quantile(sample.y, design, levels)
    blind = {"both": high - low, "upper": high - middle, "lower": middle - low}[settings.side]
    if not given.any() or not blind > 0:
        return figures
    ours = weighted_quantile(width(predictions, settings.side)[given], some[given], [0.5])[0]
    return {**figures, "width": ours, "blind_width": float(blind)}


def coverage(fit: Fit, sample: Sample, design: Array, order: Array) -> pd.DataFrame:
    """By fifth of the dose, and by the groups or else the first few covariates."""
    rows, design, schema = sample.rows[:_MOST_ROWS], design[:_MOST_ROWS], fit.schema
    cutoff = np.full(len(rows), np.inf)
    for block in TestPoints(fit, rows).blocks():
        scores = np.append(fit.calibration.score[block.span], np.inf)
        cutoff[block.points] = scores[block.rank(fit.settings.confidence_level)]
    covered, given = fit.calibration.score[order[:_MOST_ROWS]] <= cutoff, np.isfinite(cutoff)
    frame = rows.frame()
    names = [schema.names[j] for j in schema.groups] or schema.names[:_MOST_COLUMNS]
    dose = pd.Series(schema.dose.show(rows.given[:, 0]), name=schema.dose.name)
    table = []
    for column, parts in [(dose, 5), *((frame[name], 3) for name in names)]:
        for level, chosen in levels_of(column, parts):
            weights = design * (chosen & given)
            table.append(
                {
                    "by": str(column.name),
                    "level": level,
                    "coverage": np.average(covered, weights=weights) if weights.any() else np.nan,
                    "answered": weights.sum() / (design[chosen].sum() or 1.0),
                    "effective_n": float(effective_size(weights)),
                }
            )
    return pd.DataFrame(table)


def doses_given(rows: DoseRows, design: Array) -> pd.DataFrame | None:
    """Quantiles of the dose, by third of what the covariates lead one to expect."""
    rows, design = rows[:_MOST_ROWS].narrow, design[:_MOST_ROWS]
    if len(rows) < _LEAST_ROWS:
        return None
    rank = pd.Series(rows.given[:, 0]).rank().to_numpy()
    x = Basis.fit(rows, None, rank, with_dose=False).matrix(rows)
    expected = x @ least_squares(x, rank)[0][1:, 0]
    third = np.searchsorted(np.quantile(expected, [1 / 3, 2 / 3]), expected)
    levels, names = [0.025, 0.25, 0.5, 0.75, 0.975], [
        "lowest third",
        "middle third",
        "highest third",
    ]
    by_third = {
        names[each]
        if third.any()
        else "everybody": weighted_quantile(
            rows.given[third == each, 0], design[third == each], levels
        )
        for each in np.unique(third)
    }
    table = pd.DataFrame.from_dict(by_third, orient="index", columns=[f"{q:g}" for q in levels])
    return table.rename_axis("expected").reset_index()
