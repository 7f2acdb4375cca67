"""Signs that the rows are not a simple sample of people."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.cautions.study import Study
from dosebands.data import columns, identifiers
from dosebands.data.design import replicates_of
from dosebands.errors import listing
from dosebands.finding import Finding

_WEIGHT = re.compile(
    r"weight|wgt|wght|^wt|wt(\d+[a-z]?)?$|^(w|pw|sw)$|^pond|^gewicht|^peso|^fexp|^expan"
)
_SURVEY = re.compile(
    r"survey|sampl|svy|design|final|^p_?w|^wt(mec|int|saf|dr|fa|ssall)|^sw$|perw|llcp|ansaw|asecw"
)
_STRATA = re.compile(r"strat|stra$|ststr|varstr")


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
    for column in study.without_role() if study.settings.weights is None else ():
        name = str(column.name).lower()
        if not _WEIGHT.search(name):
            continue
        values = columns.parse(column)[0]
        values, used = values[np.isfinite(values)], column.name in study.schema.names
        if len(values) < 20 or values.min() < 0 or len(np.unique(values)) < 3 - (values.min() > 0):
            continue
        # People's own weights vary by about a fifth of their mean, but animals' and cars' by more.
        uneven = values.std() > 0.4 * values.mean() or abs(values.mean() - 1) < 0.02
        if _SURVEY.search(name) or uneven and not _explains(values, study):
            yield Finding(
                f"The {'covariate' if used else 'column'} {column.name!r} looks like a survey "
                "weight.",
                "If it is, the bands speak of the sample and not of the population.",
                "Declare it as the weight",
                setting=f"weights={column.name!r}",
            )
            return


def _explains(values: Array, study: Study) -> bool:
    """A weight that goes closely with the outcome is something that was measured."""
    y = pd.Series(study.sample.y)
    return len(values) == len(y) and abs(y.rank().corr(pd.Series(values).rank())) > 0.7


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
