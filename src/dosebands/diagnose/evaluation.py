"""Coverage and width on held-out rows, weighted as the assignment would dose them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dosebands.arrays import Array, effective_size, relative_weights
from dosebands.assignment import Marginal
from dosebands.data import columns
from dosebands.data.reading import read_sample
from dosebands.data.schema import Rows
from dosebands.errors import warn
from dosebands.fit.fitted import LOG_TINY, Fit, Weighting
from dosebands.predict.answering import Answers, answer
from dosebands.predict.flags import UNBOUNDED, has

_MOST_LEVELS = 12


def evaluate(fit: Fit, frame: pd.DataFrame, by: Sequence[Any], n_jobs: int | None) -> pd.DataFrame:
    sample = read_sample(fit.schema, frame, fit.settings.missing, "the held-out data")
    columns.require_columns(frame, by, "the held-out data")
    if fit.data is not None:
        _warn_if_seen(fit.data.sample.rows, fit.data.sample.y, sample.rows, sample.y)
    answers = answer(fit, sample.rows, fit.settings.confidence_level, n_jobs)
    rows = pd.DataFrame(
        {
            "log_weight": _log_weights(fit, sample.rows),
            "covered": (answers.lower <= sample.y) & (sample.y <= answers.upper),
            "unbounded": has(answers.flags, UNBOUNDED),
            "width": width(answers, fit.settings.side),
        }
    )
    table = [{"by": "all", "level": "all", **_figures(rows)}]
    for name in dict.fromkeys([fit.schema.dose.name, *fit.settings.groups, *by]):
        for level, chosen in _levels(frame[name].iloc[sample.position]):
            table.append({"by": name, "level": level, **_figures(rows[chosen])})
    return pd.DataFrame(table)


def width(answers: Answers, side: str) -> Array:
    """From end to end or, for a one-sided band, from the estimate to its one end."""
    upper = answers.estimate if side == "lower" else answers.upper
    return upper - (answers.estimate if side == "upper" else answers.lower)


def _log_weights(fit: Fit, rows: Rows) -> Array:
    weighting = fit.weighting
    if weighting.assignment.follows_question:
        # Each dose has its own h. To pool them, doses count as often as they occur.
        weighting = Weighting(weighting.gps, Marginal().fit(rows, weighting.gps[0]))
    return np.minimum(weighting.log_own(rows)[:, 0], -LOG_TINY)


def _levels(column: pd.Series) -> Iterator[tuple[str, Array]]:
    """The column's categories, or thirds if it has many numbers."""
    if column.nunique() > _MOST_LEVELS and not columns.is_text(column):
        numbers = columns.to_numbers(column)
        edges = np.unique(np.nanquantile(numbers, [1 / 3, 2 / 3]))
        third = np.where(np.isnan(numbers), -1, np.searchsorted(edges, numbers))
        for chosen in (third == each for each in np.unique(third[third >= 0])):
            yield f"{numbers[chosen].min():.4g} to {numbers[chosen].max():.4g}", chosen
    else:
        levels = columns.levels_of(column)
        codes = columns.to_codes(column, levels)
        for code, level in enumerate(levels):
            yield columns.label(level), codes == code
    if column.isna().any():
        yield "missing", column.isna().to_numpy()


def _figures(rows: pd.DataFrame) -> dict[str, Any]:
    weights = relative_weights(rows["log_weight"].to_numpy())
    shares = weights / weights.sum() if weights.any() else np.full(len(rows), np.nan)
    covered, unbounded = rows["covered"].to_numpy(), rows["unbounded"].to_numpy()
    coverage = float(shares @ covered)
    return {
        "rows": len(rows),
        "effective_n": float(effective_size(weights)),
        "coverage": coverage,
        "coverage_se": float(np.linalg.norm(shares * (covered - coverage))),
        "width": _weighted_median(rows["width"].to_numpy()[~unbounded], weights[~unbounded]),
        "unbounded": float(shares @ unbounded),
        "unweighted_coverage": float(covered.mean()),
    }


def _weighted_median(values: Array, weights: Array) -> float:
    if not weights.any():
        return np.nan
    order = np.argsort(values)
    gathered = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(gathered, gathered[-1] / 2)]])


def _warn_if_seen(fitted: Rows, fitted_y: Array, held: Rows, held_y: Array) -> None:
    seen, new = (
        {row.tobytes() for row in np.column_stack([rows.values, rows.given, y])}
        for rows, y in ((fitted, fitted_y), (held, held_y))
    )
    if len(seen) > 0.95 * len(fitted) and len(seen & new) > 0.2 * len(new):
        warn(
            f"{len(seen & new):,} of these rows were used in the fit, so coverage will look "
            "better than it is. Evaluate on rows that fit() never saw."
        )
