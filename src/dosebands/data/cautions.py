"""Signs that the data are not what the settings say. Each rests on more than a name."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns, identifiers
from dosebands.data.reading import Sample
from dosebands.finding import Finding

_TIME = re.compile(r"time|surv|follow|days|weeks|months|years|yrs|duration|^fu|^(os|pfs)$")
_EVENT = re.compile(r"event|status|died|dead|death|cens|fail|relaps|recur|delta|observed")
_WEIGHT = re.compile(r"weight|wgt|^wt|wt\d?$|^(w|pw|sw)$")
_SURVEY = re.compile(r"survey|sampl|svy|design|final|^p_?w|^wt(mec|int|saf)|^sw$|perw")
_CODES = (-9999, -999, -99, -9, -8, -7, -1, 88, 97, 98, 99, 777, 888, 997, 998, 999)
_LONG_CODES = (7777, 8888, 9997, 9998, 9999, 99999, 999999, 9999999)


def find(
    frame: pd.DataFrame, sample: Sample, stated_top: float, stated_kind: bool
) -> list[Finding]:
    """`stated_top` and `stated_kind` are what the user has already said about the outcome."""
    frame = frame.iloc[sample.position].loc[:, ~frame.columns.duplicated()]
    return [
        *([] if stated_kind else _censored(frame, sample, stated_top)),
        *_repeated(frame, sample),
        *_survey_weights(sample),
        *_missing_codes(sample),
    ]


def _censored(frame: pd.DataFrame, sample: Sample, stated_top: float) -> Iterator[Finding]:
    schema, y = sample.rows.schema, sample.y[sample.seen]
    if not schema.outcome_type.may_hide_censoring or len(np.unique(y)) < 8 or y.min() < 0:
        return
    at_top, timed = y == y.max(), bool(_TIME.search(str(schema.outcome).lower()))
    piled = at_top.mean() >= 0.05 and at_top.sum() >= 10 and y.max() < stated_top
    markers = []
    for name in frame.columns:
        codes = _two_valued(frame[name][sample.seen]) if name != schema.dose.name else None
        if codes is not None:
            named = bool(_EVENT.search(str(name).lower()))
            marks_pile = piled and np.ptp(codes[at_top]) == 0 and np.ptp(codes[~at_top]) == 0
            markers += [name] * bool(marks_pile or named and (timed or piled))
    if markers or piled and (timed or at_top.mean() >= 0.2 and y.max() not in (1, 10, 100)):
        sign = f"{at_top.mean():.0%} of its values are {y.max():g}, the largest" if piled else ""
        sign = f"{markers[0]!r} may mark the event" if markers else sign
        yield Finding(
            f"{schema.outcome!r} looks like a censored time: {sign}.",
            "If so, the bands are about the length of follow-up, and are too short.",
            "Declare the event and a horizon, or else that the outcome is a plain number",
            setting=f"event={markers[0] if markers else '...'!r} and horizon=, "
            'or outcome_kind="number"',
        )


def _two_valued(column: pd.Series) -> Array | None:
    """Codes for a column with two values, or three as in censored, transplanted and dead."""
    try:
        codes, found = pd.factorize(column)
    except TypeError:  # cells that are lists
        return None
    return codes if len(found) in (2, 3) else None


def _repeated(frame: pd.DataFrame, sample: Sample) -> Iterator[Finding]:
    if sample.rows.schema.cluster is not None:
        return
    schema = sample.rows.schema
    others = [name for name in frame.columns if name not in (schema.outcome, schema.dose.name)]
    found: list[Any] = [frame[n] for n in others if identifiers.is_repeated_identifier(frame[n])]
    # An index with no name often repeats only because frames were stacked.
    if frame.index.nlevels == 1 and frame.index.name is not None and frame.index.has_duplicates:
        found.append(frame.index)
    for column in found[:1]:
        yield Finding(
            f"{column.name!r} repeats: {column.nunique():,} values in {len(column):,} rows.",
            "Rows of one person or place are alike, which makes bands too narrow for a new one.",
            "Declare those rows as clusters",
            setting=f"cluster={column.name!r}",
        )


def _survey_weights(sample: Sample) -> Iterator[Finding]:
    schema = sample.rows.schema
    for each, values in zip(schema.covariates, sample.rows.values.T):
        name, values = str(each.name).lower(), values[~np.isnan(values)]
        if each.levels or "weight" in dict(schema.carried) or not _WEIGHT.search(name):
            continue
        if len(values) < 20 or values.min() < 0 or np.ptp(values) == 0:
            continue
        # People's own weights vary by about a fifth of their mean.
        uneven = values.std() > 0.4 * values.mean() or abs(values.mean() - 1) < 0.02
        if uneven or _SURVEY.search(name):
            yield Finding(
                f"The covariate {each.name!r} looks like a survey weight.",
                "If it is, the bands speak of the sample and not of the population.",
                "Declare it as the weight",
                setting=f"weights={each.name!r}",
            )


def _missing_codes(sample: Sample) -> Iterator[Finding]:
    schema, rows = sample.rows.schema, sample.rows
    numbers = [(schema.outcome, sample.y)]
    variables = zip([*schema.covariates, schema.dose], [*rows.values.T, rows.given[:, 0]])
    numbers += [(each.name, values) for each, values in variables if each.levels is None]
    for name, values in numbers:
        codes = _stray_codes(values[~np.isnan(values)])
        if len(codes):
            yield Finding(
                f"{name!r} is {' or '.join(map(columns.label, codes))} in "
                f"{np.isin(values, codes).sum():,} rows, far from its other values.",
                "That is often a code for missing, and here it is used as a number.",
                "If it is a code, blank it and let it be filled in",
                setting='missing="impute"',
            )


def _stray_codes(values: Array) -> Array:
    coded = np.isin(values, _CODES + _LONG_CODES)
    if not coded.any() or len(np.unique(values[~coded])) < 2:
        return np.zeros(0)
    low, high = values[~coded].min(), values[~coded].max()
    codes, counts = np.unique(values[coded], return_counts=True)
    gap = np.maximum(low - codes, codes - high) / (high - low)
    # A scale that starts at 0 may well go to -1, but a positive measure does not.
    sign = (codes < 0) & (low >= 0) & (counts > 1) & ((codes < -1) | (low > 1))
    heaped = (codes > 99) & (gap > 0.25) & (counts > 2)
    return codes[(gap > np.where(counts > 1, 1, 3)) | sign | heaped]
