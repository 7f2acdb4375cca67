"""A paper's first table: who the participants are, by group of the dose."""

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.wording import decimals_for, readable
from dosebands.average.tables import event_counts
from dosebands.data.columns import label
from dosebands.data.outcome import Event
from dosebands.data.reading import Sample
from dosebands.data.roles import under
from dosebands.data.schema import DoseRows, Schema
from dosebands.data.variable import Variable
from dosebands.fit.fitted import Fit
from dosebands.population.dose_response import DoseResponse

# A continuous dose is cut into quarters, and a dose with at most this many values is not cut.
_PARTS, _MOST_CLASSES = 4, 6


def table(population: DoseResponse) -> pd.DataFrame:
    """Counts are of rows. Means, standard deviations and percentages use the study's weights."""
    fit = population.fit
    data = fit.require_data("the table")
    sample = data.sample if data.imputations is None else data.imputations.as_recorded(data.sample)
    sample = under(fit.schema, sample)
    groups = {"All": np.ones(len(sample), dtype=bool), **_dose_groups(fit, sample.rows)}
    columns = {name: _column(sample[inside], population.event) for name, inside in groups.items()}
    shown = pd.DataFrame(columns, index=list(columns["All"]))
    for step, count in _left_out(fit).items():
        shown.loc[step] = [f"{count:,}", *("" for _ in range(len(groups) - 1))]
    return shown.fillna("0").rename_axis("characteristic")


def _dose_groups(fit: Fit, rows: DoseRows) -> dict[str, Array]:
    given, dose = rows.given[:, 0], rows.schema.dose
    values = np.unique(given)
    apart = values if dose.levels or len(values) <= _MOST_CLASSES else fit.weighting.gps[0].masses
    apart = apart if dose.levels or len(apart) <= _MOST_CLASSES else apart[:0]
    groups = [(value, label(name), given == value) for value, name in zip(apart, dose.show(apart))]
    others = ~np.isin(given, apart)
    if others.any():
        part = np.searchsorted(np.quantile(given[others], np.arange(1, _PARTS) / _PARTS), given)
        for inside in (others & (part == each) for each in np.unique(part[others])):
            low, high = given[inside].min(), given[inside].max()
            groups.append((low, f"{readable(low, 4)} to {readable(high, 4)}", inside))
    return {name: inside for _, name, inside in sorted(groups, key=lambda each: each[0])}


def _column(sample: Sample, event: Event | None) -> dict[str, str]:
    rows, schema = sample.rows, sample.rows.schema
    kind, weight = schema.outcome_type, rows.weight
    cells = {"Participants, n": f"{len(sample):,}"}
    if "weight" in dict(schema.carried):
        cells["Population, weighted n"] = f"{weight.sum():,.0f}"
    if schema.dose.levels is None:
        cells.update(_variable(schema, schema.dose, rows.given[:, 0], weight))
    for covariate, values in zip(schema.covariates, rows.values.T):
        cells.update(_variable(schema, covariate, values, weight))
    if sample.event is None:
        cells.update(_variable(schema, Variable(schema.outcome, kind.levels), sample.y, weight))
    else:
        follow_up = sample.followed - (0 if sample.entry is None else sample.entry)
        cells["Follow-up to the horizon, mean (SD)"] = _mean_and_sd(follow_up, weight)
        cells["Follow-up to the horizon, total"] = f"{np.nansum(follow_up):,.0f}"
        cells["Censored before the horizon, n"] = f"{(sample.seen & ~sample.known).sum():,}"
        if kind.competing and sample.competing is not None:
            cells["Competing events, n"] = f"{sample.competing.sum():,}"
        if not sample.seen.all():
            cells[f"{schema.label(schema.outcome)}, missing, n"] = f"{(~sample.seen).sum():,}"
    if rows.person_time is not None:
        cells["Follow-up, total person-time"] = f"{rows.person_time.sum():,.0f}"
    events = event_counts(sample, event)
    if events is not None:
        cells["Events, n"] = f"{events.sum():,.0f}"
    return cells


def _variable(schema: Schema, variable: Variable, values: Array, weight: Array) -> dict[str, str]:
    name, seen, levels = schema.label(variable.name), ~np.isnan(values), variable.levels
    if levels is None:
        cells = {f"{name}, mean (SD)": _mean_and_sd(values, weight)}
    else:
        codes = values[seen].astype(int)
        counts = np.bincount(codes, minlength=len(levels))
        shares = np.bincount(codes, weight[seen], len(levels)) / (weight[seen].sum() or np.nan)
        cells = {
            f"{name}: {label(level)}, n (%)": f"{count:,} ({100 * share:.1f})"
            for level, count, share in zip(levels, counts, shares)
        }
    if not seen.all():
        cells[f"{name}, missing, n"] = f"{(~seen).sum():,}"
    return cells


def _mean_and_sd(values: Array, weight: Array) -> str:
    seen = ~np.isnan(values)
    if seen.sum() < 2:
        return readable(values[seen][0]) if seen.any() else "–"
    mean = np.average(values[seen], weights=weight[seen])
    variance = np.average((values[seen] - mean) ** 2, weights=weight[seen])
    sd = np.sqrt(variance * seen.sum() / (seen.sum() - 1))
    digits = decimals_for(sd / 10)
    return f"{mean:,.{digits}f} ({sd:,.{digits}f})"


def _left_out(fit: Fit) -> dict[str, int]:
    """The steps from the data to the analysis, as STROBE's flow diagram has them."""
    unusable, outside = fit.counts.get("left out", 0), fit.counts["outside"] if fit.plan.trim else 0
    return {
        "Rows in the data, n": fit.counts["rows"] + unusable,
        "Left out for missing values, no weight or no follow-up, n": unusable,
        "Left out as outside the overlap, n": outside,
    }
