"""Signs that a row is a cell, a total or a copy, and not one person."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.cautions.study import CHANCE, Study
from dosebands.data import columns, identifiers
from dosebands.finding import Finding
from dosebands.inference.design import SamplingDesign
from dosebands.inference.estimates import Estimates
from dosebands.inference.glm import Glm
from dosebands.inference.links import LOG

# What these rules need to judge by, and what they have time for.
_LEAST_ROWS, _REGRESSION_ROWS, _MOST_CANDIDATES, _MOST_CELLS = 20, 5000, 30, 100_000
# By chance, under 1/e of the rows have any one number of exact copies. Imputed outcomes break some.
_COPIED_SHARE = 0.6
# The share of rows that may tie within a copy, and the fewest distinct rows that show a copy.
_MOST_TIED, _LEAST_PAIRS = 0.1, 10
_DENOMINATOR = re.compile(
    r"time|years?|yrs|days|months|follow|expos|risk|trials|total|pop|^n$|^n_|size|tested"
)


def _numbers(candidates: list[pd.Series]) -> Iterator[tuple[pd.Series, Array]]:
    """Those that are complete numbers, and vary."""
    for column in candidates:
        if pd.api.types.is_numeric_dtype(column):
            values = columns.parse(column)[0]
            if np.isfinite(values).all() and np.ptp(values) > 0:
                yield column, values


def frequency_column(study: Study) -> Iterator[Finding]:
    name = frequency_name(study)
    if name is not None:
        yield Finding(
            f"Each row looks like a cell of a table, with its frequency in {name!r}.",
            "Every cell then counts as one observation, so the answers are wrong.",
            "Repeat each row that many times, as with frame.loc[frame.index.repeat(counts)], "
            "and drop the column. Survey weights would give the wrong standard errors.",
        )


def frequency_name(study: Study) -> Any:
    """A column of counts, beside rows that are never alike although chance would make some so."""
    sample, weights = study.sample, study.settings.weights
    if not _LEAST_ROWS <= len(sample) <= _MOST_CELLS or not _may_be_table(sample.y):
        return None
    declared = [study.frame[weights]] if weights in study.frame else []
    # A column that is no covariate is the likelier to be the count.
    others = sorted(study.without_role(), key=lambda each: each.name in study.schema.names)
    for column, values in islice(_numbers(declared + others), _MOST_CANDIDATES):
        if values.min() < 0 or (values % 1).any() or values.max() < 3:
            continue
        kept = [j for j, name in enumerate(study.schema.names) if name != column.name]
        pattern = pd.DataFrame(np.column_stack([sample.rows.values[:, kept], sample.rows.given]))
        if _are_cells(pattern, sample.y) and not identifiers.is_row_counter(column):
            return column.name
    return None


def _tie_chance(y: Array) -> float:
    """The share of pairs of rows that have the same outcome."""
    counts = np.unique(y, return_counts=True)[1]
    return float(counts @ (counts - 1)) / (len(y) * (len(y) - 1))


def _may_be_table(y: Array) -> bool:
    """Whether outcomes tie often enough for `_are_cells` to tell."""
    return len(y) * _tie_chance(y) > 1


def _are_cells(pattern: pd.DataFrame, y: Array) -> bool:
    """No two rows with one pattern have the same outcome. For m such pairs of people, with a chance
    q of a tie in each, that has a chance of about (1 - q)^m.
    """
    if pattern.assign(y=y).duplicated().any():
        return False
    sizes = pd.util.hash_pandas_object(pattern, index=False).value_counts().to_numpy()
    return bool((1 - _tie_chance(y)) ** (sizes @ (sizes - 1) / 2) < CHANCE)


def unequal_denominators(study: Study) -> Iterator[Finding]:
    """A count that is in proportion to another column: log E[Y] = log(column) + ...

    The slope on the column's log has a 99% interval that holds 1, and neither 1/2 nor 3/2. Under a
    denominator's name it need only hold 1 and not 0. A covariate, which is already allowed for,
    must have such a name.
    """
    schema, place = study.schema, np.flatnonzero(study.sample.seen)[:_REGRESSION_ROWS]
    y = study.sample.y[place]
    if not schema.outcome_type.is_tally or schema.person_time is not None:
        return
    if len(y) < _LEAST_ROWS or not y.any():
        return
    for column, values in islice(_numbers(study.without_role()), _MOST_CANDIDATES):
        size, is_named = values[place], bool(_DENOMINATOR.search(str(column.name).lower()))
        is_covariate = column.name in schema.names
        if size.min() <= 0 or (is_covariate and not is_named):
            continue
        lower, upper = _elasticity(y, size, study.adjusters(place, without=column.name))
        is_precise = 0.5 < lower and upper < 1.5
        if 0 < lower <= 1 <= upper and (is_precise or (is_named and not is_covariate)):
            is_trials = (y <= size).all() and not (size % 1).any()
            what = "the number of trials" if is_trials else "the time at risk"
            yield Finding(
                f"{schema.outcome!r} rises in proportion to {column.name!r}, which looks "
                f"like its denominator: {what}.",
                "Counts are then compared where rates or proportions should be, and a ratio can "
                "point the wrong way.",
                "Declare the denominator",
                setting=f"person_time={column.name!r}",
            )
            return


def _elasticity(y: Array, size: Array, adjusters: Array) -> tuple[float, float]:
    """The 99% limits of the slope on log(size), in a quasi-Poisson regression."""
    design = np.column_stack([np.log(size) - np.log(size).mean(), adjusters])
    glm = Glm.fit(design, y, np.ones(len(y)), np.full(len(y), np.log(y.mean())), LOG)
    influence = glm.influence(np.eye(design.shape[1], 1))
    slope = Estimates.of(glm.coefficients[:1], influence, SamplingDesign.of(np.arange(len(y))))
    lower, upper = slope.limits(slope.critical_value(0.99))
    return lower[0], upper[0]


def stacked_copies(study: Study) -> Iterator[Finding]:
    """The same doses and outcomes, again and again."""
    pairs = pd.DataFrame({"dose": study.sample.rows.given[:, 0], "y": study.sample.y})
    key = pd.util.hash_pandas_object(pairs, index=False)
    repeats = key.value_counts()
    # A table, or a balanced design, has every dose beside every outcome.
    is_crossed = repeats.nunique() == 1 and len(repeats) == pairs.nunique().prod()
    if is_crossed or repeats[repeats > 1].sum() < _COPIED_SHARE * len(key):
        return
    copies = _number_of_copies(repeats)
    numbering = [each for each in study.without_role() if _is_copy_number(each, key, copies)]
    if numbering:
        yield Finding(
            f"The same doses and outcomes come again under each value of {numbering[0].name!r}, as "
            "in imputed copies of one study.",
            "Each person then counts several times, so bands and intervals are far too narrow.",
            "Declare the copies",
            serious=True,
            setting=f"imputations={numbering[0].name!r}",
        )
    elif copies and study.schema.cluster is None:
        yield Finding(
            f"Most doses and outcomes come exactly {copies} times, as if the rows were copies.",
            "Each person then counts several times, so bands and intervals are far too narrow.",
            "Drop the repeated rows. If they are imputed copies, number them in a column",
            setting="imputations=",
        )


def _number_of_copies(repeats: pd.Series) -> int | None:
    """How often most rows come, if that is one number over 1."""
    rows = repeats.groupby(repeats.to_numpy()).sum()
    copies = int(rows.idxmax())
    is_common = rows[copies] >= max(_COPIED_SHARE * rows.sum(), _LEAST_ROWS * copies)
    return copies if copies > 1 and is_common else None


def _is_copy_number(column: pd.Series, key: pd.Series, copies: int | None) -> bool:
    """Whether the column's values each have the same rows, or each one of a row's `copies`."""
    number = pd.factorize(column.astype(str))[0]
    count = number.max() + 1
    if not 2 <= count <= len(number) / _LEAST_ROWS:
        return False
    if copies == count:
        # Under a column that is unrelated to them, a quarter or more of the rows would tie.
        return bool(pd.MultiIndex.from_arrays([key, number]).duplicated().mean() < _MOST_TIED)
    # Hashes wrap around when summed, so equal sums mean equal sets of rows.
    sums = key.groupby(number).agg(lambda each: each.to_numpy().sum())
    # An original with missing values may have lost rows. A few pairs can match by design.
    return bool(sums.value_counts().iloc[0] >= max(2, count - 1) and key.nunique() >= _LEAST_PAIRS)
