"""Signs that the rows are not a simple sample of people."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dosebands.cautions.study import Study
from dosebands.data import columns, identifiers
from dosebands.finding import Finding

_STRATA = re.compile(r"strat|stra$|ststr|varstr")
_LEAST_ROWS = 20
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
