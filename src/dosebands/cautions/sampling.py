"""Signs that the rows are not a simple sample of people."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.cautions.study import CHANCE, Study
from dosebands.data import columns, identifiers
from dosebands.data.design import replicates_of
from dosebands.errors import listing
from dosebands.finding import Finding

_WEIGHT = re.compile(
    r"weight|wgt|wght|^wt|wt(\d+[a-z]?)?$|^(w|pw|sw)$|_[xl]w$|^pond|^poids|^gewicht|^hochr|^peso|"
    r"^fex|^expan|^raking"
)
_SURVEY = re.compile(
    r"survey|sampl|svy|design|final|^p_?w|^wt(mec|int|saf|dr|fa|ssall)|^sw |perw|llcp|ansaw|asecw"
)
_STRATA = re.compile(r"strat|stra$|ststr|varstr")
_LEAST_ROWS, _MOST_STRATA = 20, 1000
_SINGLE_PRECISION = 1e-6
# People's own weights vary by about a fifth of their mean. Those of animals and cars vary more, and
# so must not go closely with the outcome, in rank correlation.
_BODY_WEIGHT_SPREAD, _CLOSELY = 0.4, 0.7
# Normalised weights keep a mean near 1 when some rows are left out.
_NEAR_ONE = 0.02
# At random, at most half of any groups have exactly one case. Missing values break a few sets.
_MATCHED_SHARE = 0.9


def identifier_columns(study: Study) -> list[pd.Series]:
    """Those that name people, and repeat."""
    return [
        each
        for each in study.without_role()
        if identifiers.is_repeated_identifier(each)
        or each.name == study.frame.index.names[0]
        and each.name not in study.frame.columns
        and not each.is_unique
    ]


def repeated_people(study: Study) -> Iterator[Finding]:
    is_said_elsewhere = study.schema.cluster is not None or study.schema.history is not None
    for column in () if is_said_elsewhere else identifier_columns(study)[:1]:
        yield Finding(
            f"{column.name!r} repeats: {column.nunique():,} values in {len(column):,} rows.",
            "Rows of one person or place are alike, which makes bands too narrow for a new one.",
            "Declare those rows as clusters",
            setting=f"cluster={column.name!r}",
        )


def forgotten_weight(study: Study) -> Iterator[Finding]:
    """A column whose values are a weight's, or whose name is and whose values could be."""
    for column in study.without_role() if study.settings.weights is None else ():
        words = f"{column.name} {study.frame.attrs.get('labels', {}).get(column.name, '')}".lower()
        is_named = any(map(_WEIGHT.search, words.split()))
        if not is_named and not pd.api.types.is_float_dtype(column):
            continue
        values = columns.parse(column)[0]
        values = values[np.isfinite(values)]
        if len(values) < _LEAST_ROWS or values.min() < 0:
            continue
        is_weight = _is_normalised(values) or _is_inverse_sampling_fraction(values)
        if is_weight or (is_named and _could_be_weight(values, words, study)):
            what = "covariate" if column.name in study.schema.names else "column"
            yield Finding(
                f"The {what} {column.name!r} looks like a survey weight.",
                "If it is, the results apply to the sample and not to the population.",
                "Declare it as the weight",
                setting=f"weights={column.name!r}",
            )
            return


def _is_normalised(values: Array) -> bool:
    """Scaled to a mean of 1, far more closely than a sample's mean would be by chance."""
    standard_error = values.std() / np.sqrt(len(values))
    return values.min() > 0 and abs(values.mean() - 1) < CHANCE * standard_error


def _is_inverse_sampling_fraction(values: Array) -> bool:
    """Each value is N / n for a whole N, where n is the number of rows that have it.

    A fraction with the denominator d would be so by chance once in d times.
    """
    if values.min() < 1 or len(np.unique(values[: _MOST_STRATA + 1])) > _MOST_STRATA:
        return False
    weights, rows = np.unique(values, return_counts=True)
    totals = weights * rows
    if len(weights) < 2 or not np.allclose(totals, totals.round(), rtol=_SINGLE_PRECISION, atol=0):
        return False
    denominators = rows // np.gcd(totals.round().astype(np.int64), rows)
    return -np.log(denominators).sum() < np.log(CHANCE)


def _could_be_weight(values: Array, words: str, study: Study) -> bool:
    if len(np.unique(values[values > 0])) < 2:
        return False
    if _SURVEY.search(words):
        return True
    is_uneven = values.std() > _BODY_WEIGHT_SPREAD * values.mean()
    is_near_one = abs(values.mean() - 1) < _NEAR_ONE
    return (is_uneven or is_near_one) and not _explains(values, study)


def _explains(values: Array, study: Study) -> bool:
    """A weight that goes closely with the outcome is something that was measured."""
    y = pd.Series(study.sample.y)
    return len(values) == len(y) and abs(y.rank().corr(pd.Series(values).rank())) > _CLOSELY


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


def clusters_within_strata(study: Study) -> Iterator[Finding]:
    name = study.schema.cluster
    if name is None or study.schema.strata is not None or name not in study.frame:
        return
    cluster = study.frame[name]
    for column in study.without_role():
        if _STRATA.search(str(column.name).lower()):
            pairs = cluster.groupby(column.to_numpy()).nunique()
            if pairs.sum() >= 2 * cluster.nunique() and pairs.max() >= 0.5 * cluster.nunique():
                yield Finding(
                    f"The {cluster.nunique():,} values of {name!r} repeat within {column.name!r}.",
                    f"If they are numbered within strata, there are really {pairs.sum():,} "
                    "clusters.",
                    "Declare the strata",
                    setting=f"strata={column.name!r}",
                )
                return


def case_control(study: Study) -> Iterator[Finding]:
    """Small sets that each hold exactly one case, or an outcome that calls the others controls."""
    kind = study.schema.outcome_type
    if not kind.mean_is_risk or study.settings.weights is not None:
        return
    signs = [
        f"The sets of {column.name!r} have exactly one case each, as in a matched case-control "
        "study."
        for column in _matched_sets(study)
    ]
    if any(columns.folded(level) in ("control", "controls") for level in kind.levels or ()):
        signs.append(f"{study.schema.outcome!r} holds cases and controls.")
    if signs:
        yield Finding(
            signs[0],
            "The share of cases is then set by design, so risks and their differences are not "
            "the population's. Only odds ratios carry over.",
            "Weight each row by the inverse of its chance of being sampled",
            setting="weights=",
        )


def _matched_sets(study: Study) -> Iterator[pd.Series]:
    y, design = np.nan_to_num(study.sample.y), (study.settings.strata, study.settings.cluster)
    declared = [study.frame[name] for name in design if name in study.frame]
    for column in (*declared, *study.without_role()):
        if column.dtype == object and not isinstance(column.iloc[0], str):
            continue
        code = pd.factorize(column)[0] + 1
        sizes, cases = np.bincount(code)[1:], np.bincount(code, y)[1:]
        if len(sizes) >= _LEAST_ROWS and ((cases == 1) & (sizes > 1)).mean() >= _MATCHED_SHARE:
            yield column
