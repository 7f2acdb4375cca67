"""Signs of a survey weight that was not declared, and of replicate weights beside one that was."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.cautions.study import CHANCE, GLANCED, Study
from dosebands.data import columns
from dosebands.data.replicates import is_replicate, numbered_series, replicates_of
from dosebands.errors import listing
from dosebands.finding import Finding

# English has "wt" in few words, and "growth" is the one that names a column.
_WEIGHT = re.compile(
    r"weight|wgt|wght|wt(?!h\b|h_)|^(w|pw|sw|ipt?w)$|_[xl]w$|(^|_)(pond|poids|peso)|gewicht|"
    r"^hochr|^fex|^expan|^raking"
)
_SURVEY = re.compile(
    r"survey|sampl|svy|design|final|^p_?w|^wt(mec|int|saf|dr|fa|ssall)|^sw |perw|llcp|ansaw|asecw"
)
_LEAST_ROWS, _MOST_STRATA = 20, 1000
_SINGLE_PRECISION = 1e-6
# People's own weights vary by about a fifth of their mean. Those of animals and cars vary more, and
# so must not go closely with another measure, in rank correlation.
_BODY_WEIGHT_SPREAD, _CLOSELY = 0.4, 0.7
# Normalised weights keep their mean, to this share, when some rows are left out.
_NEAR_ONE = 0.02
# The Demographic and Health Surveys store a normalised weight as whole millionths.
_MILLION = 1e6


def forgotten_weight(study: Study) -> Iterator[Finding]:
    """A column whose values are a weight's, or whose name is and whose values could be."""
    candidates = study.without_role() if study.settings.weights is None else []
    # Replicate weights look like the weight itself, which is the one to name.
    series = numbered_series([each.name for each in candidates if each.name in study.frame])
    numbered = set(chain(*series))
    for column in sorted(candidates, key=lambda each: each.name in numbered):
        is_replicated = column.name not in numbered and _has_replicates(column, series, study)
        if is_replicated or _is_weight(column, study):
            what = "covariate" if column.name in study.schema.names else "column"
            yield Finding(
                f"The {what} {column.name!r} looks like a survey weight.",
                "If it is, the results apply to the sample and not to the population.",
                "Declare it as the weight",
                setting=f"weights={column.name!r}",
            )
            return


def _has_replicates(column: pd.Series, series: list[list[Any]], study: Study) -> bool:
    """Whether one of the numbered `series` starts with two replicates of the column."""
    if not series or not pd.api.types.is_numeric_dtype(column):
        return False
    weight, rows = columns.parse(column[:GLANCED])[0], study.frame[:GLANCED]
    return any(
        all(is_replicate(columns.parse(rows[name])[0], weight) for name in names[:2])
        for names in series
    )


def _is_weight(column: pd.Series, study: Study) -> bool:
    words = f"{column.name} {study.frame.attrs.get('labels', {}).get(column.name, '')}".lower()
    is_named = any(map(_WEIGHT.search, words.split()))
    if not is_named and not pd.api.types.is_numeric_dtype(column):
        return False
    values = columns.parse(column)[0]
    present = values[np.isfinite(values)]
    if len(present) < _LEAST_ROWS or present.min() < 0:
        return False
    if _is_normalised(present) or _is_inverse_sampling_fraction(present):
        return True
    if not is_named or len(np.unique(present[present > 0])) < 2:
        return False
    if _SURVEY.search(words):
        return True
    is_uneven = present.std() > _BODY_WEIGHT_SPREAD * present.mean()
    is_near_one = abs(present.mean() - 1) < _NEAR_ONE
    return (is_uneven or is_near_one) and not _is_measured(column, study)


def _is_normalised(values: Array) -> bool:
    """Scaled to a mean of 1, far more closely than a sample's mean would be by chance."""
    if not (values % 1).any():
        values = values / _MILLION
    standard_error = values.std() / np.sqrt(len(values))
    return values.min() > 0 and abs(values.mean() - 1) < CHANCE * standard_error


def _is_inverse_sampling_fraction(values: Array) -> bool:
    """Each value is N / n for a whole N, where n is the number of rows that have it.

    A fraction with the denominator d would be so by chance once in d times.
    """
    if values.min() < 1 or not (values % 1).any():
        return False
    if len(np.unique(values[: _MOST_STRATA + 1])) > _MOST_STRATA:
        return False
    weights, rows = np.unique(values, return_counts=True)
    totals = weights * rows
    if len(weights) < 2 or not np.allclose(totals, totals.round(), rtol=_SINGLE_PRECISION, atol=0):
        return False
    denominators = rows // np.gcd(totals.round().astype(np.int64), rows)
    return -np.log(denominators).sum() < np.log(CHANCE)


def _is_measured(column: pd.Series, study: Study) -> bool:
    """A weight that goes closely with the outcome or the dose is something that was measured."""
    numbers = study.numbers()
    main = {name: numbers[name][:GLANCED] for name in numbers if name not in study.schema.names}
    table = pd.DataFrame(np.column_stack([columns.parse(column)[0][:GLANCED], *main.values()]))
    return bool((table.corr("spearman").iloc[0, 1:].abs() > _CLOSELY).any())


def replicate_weights(study: Study) -> Iterator[Finding]:
    names = replicates_of(study.frame, study.settings.weights)
    if names:
        yield Finding(
            f"{listing(names, 3)} look like replicate weights, which the standard errors do not "
            "use.",
            "If the file withholds its clusters, the intervals here are too narrow.",
            "Declare the design if the file has it, or else check the errors with R's survey "
            "package",
            setting="cluster= and strata=",
        )
