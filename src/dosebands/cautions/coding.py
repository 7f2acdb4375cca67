"""Signs that values are codes, copies or in the wrong layout."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.cautions.study import Study
from dosebands.data import columns
from dosebands.errors import listing
from dosebands.finding import Finding

_CODES = (-9999, -999, -99, -9, -8, -7, -1, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999)
_LONG_CODES = (7777, 8888, 9997, 9998, 9999, 99999, 999999, 9999999)
_MEASURE = re.compile(r"[<>≤≥]?\s*-?\d+([.,]\d+)?\s*[^\d\s]{0,12}")
_GLANCED = 20_000


def missing_codes(study: Study) -> Iterator[Finding]:
    sample = study.sample
    schema, rows = sample.rows.schema, sample.rows
    numbers = [(schema.outcome, sample.y)]
    variables = zip([*schema.covariates, schema.dose], [*rows.values.T, rows.given[:, 0]])
    numbers += [(each.name, values) for each, values in variables if each.levels is None]
    for name, values in numbers:
        present = values[~np.isnan(values)]
        codes = np.union1d(_stray_codes(present), _past_the_scale(present))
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


def _past_the_scale(values: Array) -> Array:
    """7, 8 and 9 after a gap, beyond a short scale whose every point is in use."""
    if values.max(initial=0) not in (8, 9):
        return np.zeros(0)
    found, counts = np.unique(values, return_counts=True)
    scale, codes = found[found < 7], found[found >= 7]
    short = len(scale) > 1 and scale[0] in (0, 1) and (np.diff(scale) == 1).all()
    apart = short and codes[0] > scale[-1] + 1 and (codes % 1 == 0).all()
    # A count's tail thins out before it leaves a gap.
    common = apart and counts[len(scale) - 1] >= 10 and counts[len(scale) :].sum() >= 3
    return codes if common else np.zeros(0)


def outcome_copy(study: Study) -> Iterator[Finding]:
    """A covariate that the outcome all but fixes: it in other units, rounded or in words."""
    some = study.sample[np.flatnonzero(study.sample.seen)[:_GLANCED]]
    for each, values in zip(study.schema.covariates, some.rows.values.T):
        y, values = some.y[~np.isnan(values)], values[~np.isnan(values)]
        if len(y) < 40 or min(_off_the_mode(y), _off_the_mode(values)) < 10:
            continue
        if each.levels:
            if len(each.levels) > len(y) / 10:
                continue
            values = pd.Series(y).groupby(values).transform("mean").to_numpy()
        if np.ptp(values) == 0:
            continue
        slope = np.corrcoef(y, values)[0, 1]
        along = (np.sign(slope) * values)[np.lexsort([np.sign(slope) * values, y])]
        if abs(slope) > 0.9995 or abs(slope) > 0.3 and (along != np.sort(along)).mean() < 0.005:
            yield Finding(
                f"The covariate {each.name!r} looks like a copy of the outcome.",
                "A covariate must be known before the dose. With this one, the dose's effect is "
                "hidden and the bands are far too narrow.",
                "Name the covariates without it",
                setting="covariates=",
            )


def _off_the_mode(values: Array) -> int:
    return len(values) - int(np.unique(values, return_counts=True)[1].max())


def outcome_values(study: Study) -> Iterator[Finding]:
    name, kind = study.schema.outcome, study.schema.outcome_type
    found = np.unique(study.sample.y[study.sample.seen])
    if len(found) == 1:
        yield Finding(
            f"{name!r} never varies: it has one value in every row that counts.",
            "There is nothing to learn of the dose, and every band is that value.",
            "Check that it is the right column, and that no filter took the other values away.",
        )
    elif found.tolist() == [1, 2] and not kind.levels and study.settings.outcome_kind == "auto":
        yield Finding(
            f"{name!r} holds only 1 and 2, which are used as numbers.",
            "If they are codes for yes and no, a mean of them is no risk.",
            "Say which is the event",
            setting="event_value=1 or event_value=2",
        )


def numbers_as_categories(study: Study) -> Iterator[Finding]:
    for each in study.schema.covariates:
        if len(each.levels or ()) <= 12 or each.name in study.settings.categorical:
            continue
        words = [columns.label(level) for level in each.levels or ()]
        # Short runs of whole numbers are usual as the codes of sites.
        coded = all(word.isdigit() for word in words) and len(words) <= 30
        if not coded and np.mean([bool(_MEASURE.fullmatch(word)) for word in words]) >= 0.9:
            yield Finding(
                f"{each.name!r} is used as {len(words):,} categories, but they look like numbers: "
                f"{listing(words, 3)}.",
                "Their order is lost, and a new person's value may be refused.",
                "Turn it into plain numbers, with no unit. Or else declare the categories",
                setting=f"categorical={each.name!r}",
            )


def long_form(study: Study) -> Iterator[Finding]:
    if study.schema.dose.levels is not None or study.schema.outcome_type.mean_is_risk:
        return
    dosed, measured = study.sample.rows.given[:, 0] != 0, np.nan_to_num(study.sample.y) != 0
    if dosed.mean() * measured.sum() >= 10 and not (dosed & measured).any():
        yield Finding(
            f"No row has both a {study.schema.dose.name!r} and a {study.schema.outcome!r} but 0.",
            "They seem to be on different rows, as in long form, so the fit means nothing.",
            "Reshape the data to one row for each person, with both.",
            serious=True,
        )
