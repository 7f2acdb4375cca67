"""Signs that a row is a cell, a total or a copy, and not one person."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.cautions.study import Study
from dosebands.data import columns
from dosebands.finding import Finding
from dosebands.inference.design import SamplingDesign
from dosebands.inference.estimates import Estimates
from dosebands.inference.glm import Glm
from dosebands.inference.links import LOG

_LEAST_ROWS, _GLANCED, _MOST_CANDIDATES = 20, 5000, 30
# These limits are judgements. `benchmarks.real_data` counts the false alarms that they raise.
# A table's outcome has few values, and nearly every pattern of the rest stands beside several.
_MOST_CELLS, _ROWS_PER_OUTCOME, _CROSSED_SHARE = 100_000, 4, 0.9
# Ages and measurements vary less than this on the log scale: too little to tell a slope of 1.
_LEAST_LOG_SPREAD = 0.35
# Two copies repeat half of their rows, less any that the original lost.
_LEAST_REPEATED = 0.45
_FREQUENCY = re.compile(r"^_?(freq|frequency|count|counts|n|fweight)_?$")


def _numbers(study: Study) -> Iterator[tuple[pd.Series, Array]]:
    """The columns with no role that are complete numbers, but for the person-time."""
    for column in study.without_role():
        if pd.api.types.is_numeric_dtype(column) and column.name != study.schema.person_time:
            values = columns.parse(column)[0]
            if np.isfinite(values).all() and np.ptp(values) > 0:
                yield column, values


def frequency_column(study: Study) -> Iterator[Finding]:
    """Every outcome stands once beside every pattern of the rest, with a count next to it."""
    sample = study.sample
    if study.settings.weights is not None or not _LEAST_ROWS <= len(sample) <= _MOST_CELLS:
        return
    if len(np.unique(sample.y)) > len(sample) / _ROWS_PER_OUTCOME:
        return
    for column, values in _numbers(study):
        if values.min() < 0 or (values % 1).any() or values.max() < 3:
            continue
        others = [j for j, name in enumerate(study.schema.names) if name != column.name]
        pattern = pd.DataFrame(np.column_stack([sample.rows.values[:, others], sample.rows.given]))
        if pattern.assign(y=sample.y).duplicated().any():
            continue
        is_crossed = pattern.duplicated(keep=False).mean() > _CROSSED_SHARE
        is_named = _FREQUENCY.search(str(column.name).lower()) and pattern.duplicated().any()
        if is_crossed or is_named:
            yield Finding(
                f"Each row looks like a cell of a table, with its frequency in {column.name!r}.",
                "Every cell then counts as one person, so the estimates are wrong.",
                "Repeat each row that many times, as with frame.loc[frame.index.repeat(counts)], "
                "and drop the column. Survey weights would give the wrong standard errors.",
            )
            return


def unequal_denominators(study: Study) -> Iterator[Finding]:
    """A count that is in proportion to another column: log E[Y] = log(column) + ...

    The slope on the column's log has a 99% interval that holds 1, and neither 1/2 nor 3/2.
    """
    schema, place = study.schema, np.flatnonzero(study.sample.seen)[:_GLANCED]
    if (
        not schema.outcome_type.is_tally
        or schema.person_time is not None
        or len(place) < _LEAST_ROWS
    ):
        return
    sample = study.sample[place]
    dose = sample.rows.dose[:, 0]
    for column, values in list(_numbers(study))[:_MOST_CANDIDATES]:
        size = values[place]
        if size.min() <= 0 or np.log(size).std() < _LEAST_LOG_SPREAD or not sample.y.any():
            continue
        is_trials = bool((sample.y <= size).all() and not (size % 1).any())
        if column.name in study.schema.names and not _reads_as_denominator(column.name):
            continue
        design = np.column_stack([np.ones(len(size)), np.log(size), dose - dose.mean()])
        start = np.full(len(size), np.log(sample.y.mean()))
        glm = Glm.fit(design, sample.y, np.ones(len(size)), start, LOG)
        sampling = SamplingDesign.of(np.arange(len(size)))
        slope = Estimates.of(glm.coefficients, glm.influence(np.eye(3)), sampling)[1:2]
        lower, upper = (each[0] for each in slope.limits(slope.critical_value(0.99)))
        if 0.5 < lower <= 1 <= upper < 1.5:
            what = "the number of trials" if is_trials else "the time at risk"
            yield Finding(
                f"{study.schema.outcome!r} rises in proportion to {column.name!r}, which looks "
                f"like its denominator: {what}.",
                "Counts are then compared where rates or proportions should be, and a ratio can "
                "point the wrong way.",
                "Declare the denominator",
                setting=f"person_time={column.name!r}",
            )
            return


def _reads_as_denominator(name: object) -> bool:
    """A covariate is already allowed for, so for one the name must agree too."""
    words = r"time|years?|yrs|days|months|follow|expos|risk|trials|total|pop|^n$|^n_|size|tested"
    return bool(re.search(words, str(name).lower()))


def stacked_copies(study: Study) -> Iterator[Finding]:
    """A column whose few values each have the same doses and outcomes."""
    sample = study.sample
    pairs = pd.DataFrame({"dose": sample.rows.given[:, 0], "y": sample.y})
    if pairs.duplicated().mean() < _LEAST_REPEATED:
        return
    key = pd.util.hash_pandas_object(pairs, index=False)
    for column in study.without_role():
        if not 2 <= column.astype(str).nunique() <= len(column) / _LEAST_ROWS:
            continue
        # Hashes wrap around when summed, so equal sums mean equal sets of rows.
        sums = key.groupby(column.astype(str).to_numpy()).agg(lambda each: each.to_numpy().sum())
        alike = sums.value_counts().iloc[0]
        # An original with missing values may have lost rows. Coarse cells repeat by design.
        if alike >= max(2, len(sums) - 1) and key.nunique() >= _LEAST_ROWS:
            yield Finding(
                f"The same doses and outcomes come again under each value of {column.name!r}, as "
                "in imputed copies of one study.",
                "Each person then counts several times, so bands and intervals are far too narrow.",
                "Declare the copies",
                serious=True,
                setting=f"imputations={column.name!r}",
            )
            return


def matched_sets(study: Study) -> Iterator[Finding]:
    """Small sets that each hold exactly one case."""
    if not study.schema.outcome_type.mean_is_risk or study.settings.weights is not None:
        return
    y, design = np.nan_to_num(study.sample.y), (study.settings.strata, study.settings.cluster)
    declared = [study.frame[name] for name in design if name in study.frame]
    for column in (*declared, *study.without_role()):
        if column.dtype == object and not isinstance(column.iloc[0], str):
            continue
        code = pd.factorize(column)[0] + 1
        if code.max() >= _LEAST_ROWS and (np.bincount(code, y)[1:] == 1).all() and not y.all():
            yield Finding(
                f"Every value of {column.name!r} has exactly one case, as in a matched "
                "case-control study.",
                "The share of cases is then set by design, so risks and their differences are not "
                "the population's. Only odds ratios carry over.",
                "Weight each row by the inverse of its chance of being sampled",
                setting="weights=",
            )
            return
