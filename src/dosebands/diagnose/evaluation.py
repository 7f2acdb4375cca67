"""Coverage and width on held-out rows: as they were dosed, and as the assignment would."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array, effective_size, relative_weights, weighted_quantile
from dosebands._utils.wording import readable
from dosebands.data import columns
from dosebands.data.reading import Sample, read_sample, refuse_incomplete
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError, warn
from dosebands.fit.calibrating import fit_marginal, log_factors
from dosebands.fit.fitted import LOG_TINY, Fit
from dosebands.fit.study import with_cluster
from dosebands.inference.design import SamplingDesign
from dosebands.inference.estimates import Estimates
from dosebands.predict.predictions import predict_all
from dosebands.queries.band import Band, width
from dosebands.queries.risk import Risk

_MOST_LEVELS = 12
# With fewer effective rows, a weighted share is chance, and its standard error is wrong too.
_LEAST_EFFECTIVE = 20


def evaluate(
    fit: Fit, frame: pd.DataFrame, by: Sequence[Any], missing: str, n_jobs: int | None
) -> pd.DataFrame:
    frame = with_cluster(fit.schema.cluster, frame)
    sample = read_sample(fit.schema, frame, missing, "the held-out data")
    if missing == "multiple":
        refuse_incomplete(sample.rows, frame.index[sample.position], "the held-out data")
    columns.require_columns(frame, by, "the held-out data")
    if fit.data is not None:
        warn_if_seen(fit.data.sample.rows, fit.data.sample.y, sample.rows, sample.y)
    sample = _judged(fit, sample)
    rows = _outcomes(fit, sample, n_jobs)
    table = [{"by": "all", "level": "all", **_figures(rows)}]
    splits = [
        frame[name].iloc[sample.position]
        for name in dict.fromkeys([fit.schema.dose.name, *fit.settings.groups, *by])
    ]
    for column in splits:
        for level, chosen in levels_of(column, 3):
            table.append({"by": column.name, "level": level, **_figures(rows[chosen])})
    if "risk" in rows and rows["given"].any():
        given = rows[rows["given"]]
        for level, chosen in levels_of(given["risk"], 5):
            table.append({"by": "predicted risk", "level": level, **_figures(given[chosen])})
    return pd.DataFrame(table)


def _judged(fit: Fit, sample: Sample) -> Sample:
    """The rows that the promise is about, and whose outcome is known."""
    inside = fit.overlap.contains(sample.rows) | (not fit.plan.trim)
    if not inside.all():
        warn(f"{(~inside).sum():,} rows outside the overlap are left out, as they were of the fit.")
    if not sample.seen.all():
        warn(f"{(~sample.seen).sum():,} rows have no outcome, and are left out.")
    if not (inside & sample.known).any():
        raise InputError("No held-out row is left to evaluate on. Pass rows with known outcomes.")
    return sample[inside & sample.known]


def _outcomes(fit: Fit, sample: Sample, n_jobs: int | None) -> pd.DataFrame:
    """How each row fared. `design` weighs it for the population, `log_weight` also for the dose."""
    predictions, y = predict_all(fit, sample.rows, Band(), n_jobs), sample.y
    log_design = log_factors(fit.weighting, sample, None)
    rows = pd.DataFrame(
        {
            "unit": sample.rows.unit,
            "stratum": sample.rows.carrying("stratum", -1),
            "design": relative_weights(log_design),
            "log_weight": _log_weights(fit, sample.rows) + log_design,
            "covered": (predictions.lower <= y) & (y <= predictions.upper),
            "given": ~predictions.unbounded,
            "width": width(predictions, fit.settings.side),
        }
    )
    if event := fit.schema.outcome_type.usual_event():
        rows["risk"] = predict_all(fit, sample.rows, Risk(event=event), n_jobs).estimate
        rows["event"] = y if sample.event is None else 1.0 * sample.event
    return rows


def _log_weights(fit: Fit, rows: DoseRows) -> Array:
    weighting = replace(fit.weighting, factors=())
    supported = weighting.weigh(rows)[1] & rows.allowed
    if weighting.assignment.follows_question:
        # Each dose has its own h. To pool them, doses count as often as they occur.
        weighting = replace(weighting, assignment=fit_marginal(rows, weighting))
    return np.where(supported, np.minimum(weighting.weigh(rows)[0], -LOG_TINY), -np.inf)[:, 0]


def levels_of(column: pd.Series, parts: int) -> Iterator[tuple[str, Array]]:
    """The column's categories, or so many equal `parts` if it has many numbers."""
    if column.nunique() > _MOST_LEVELS and not columns.parse(column)[1].any():
        numbers = columns.to_numbers(column)
        edges = np.unique(np.nanquantile(numbers, np.arange(1, parts) / parts))
        part = np.where(np.isnan(numbers), -1, np.searchsorted(edges, numbers))
        for chosen in (part == each for each in np.unique(part[part >= 0])):
            yield (
                f"{readable(numbers[chosen].min(), 4)} to " f"{readable(numbers[chosen].max(), 4)}"
            ), chosen
    else:
        levels = columns.levels_of(column)
        codes = columns.to_codes(column, levels)
        for code, level in enumerate(levels):
            yield columns.label(level), codes == code
    if column.isna().any():
        yield "missing", column.isna().to_numpy()


def _figures(rows: pd.DataFrame) -> dict[str, Any]:
    weights, design = relative_weights(rows["log_weight"].to_numpy()), rows["design"].to_numpy()
    covered, given = rows["covered"].to_numpy(), rows["given"].to_numpy()
    effective_n, answered = float(effective_size(weights)), design * given
    if effective_n < _LEAST_EFFECTIVE:
        weights = np.zeros(len(rows))
    coverage = Estimates.of_means(1.0 * covered[:, None], weights, _sampling_design(rows))
    figures = {
        "coverage_answered": _mean(covered, answered),
        "answered": _mean(given, design),
        "rows": len(rows),
        "effective_n": effective_n,
        "coverage": float(coverage.values[0]),
        "coverage_se": float(coverage.se[0]),
        "width": _median(
            rows["width"].to_numpy()[given], (weights if weights.any() else design)[given]
        ),
        "unbounded": _mean(~given, weights),
        "unweighted_coverage": float(covered.mean()),
    }
    if "risk" in rows:
        risk, event = rows["risk"].fillna(0).to_numpy(), rows["event"].to_numpy()
        shown = {"predicted": risk, "observed": event, "brier": (risk - event) ** 2}
        figures.update({name: _mean(values, answered) for name, values in shown.items()})
    return figures


def _sampling_design(rows: pd.DataFrame) -> SamplingDesign:
    unit, stratum = rows["unit"].to_numpy(), rows["stratum"].to_numpy()
    return (
        SamplingDesign.of(unit, stratum) if stratum.max() >= 0 else SamplingDesign.uncentred(unit)
    )


def _mean(values: Array, weights: Array) -> float:
    return float(np.average(values, weights=weights)) if weights.any() else np.nan


def _median(values: Array, weights: Array) -> float:
    return float(weighted_quantile(values, weights, [0.5])[0])


def warn_if_seen(fitted: DoseRows, fitted_y: Array, held: DoseRows, held_y: Array) -> None:
    seen, new = (
        {row.tobytes() for row in np.column_stack([rows.values, rows.given, y])}
        for rows, y in ((fitted, fitted_y), (held, held_y))
    )
    if len(seen) > 0.95 * len(fitted) and len(seen & new) > 0.2 * len(new):
        warn(
            f"{len(seen & new):,} of these rows were used in the fit, so coverage will look "
            "better than it is. Evaluate on rows that fit() never saw."
        )
