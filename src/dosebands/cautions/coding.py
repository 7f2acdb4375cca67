"""Signs that values are codes, copies or in the wrong layout."""

import re
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.cautions.study import Study
from dosebands.data import columns
from dosebands.data.ordering import is_non_answer
from dosebands.errors import listing
from dosebands.finding import Finding

_CODES = (-9999, -999, -99, -9, -8, -7, -1, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999)
_LONG_CODES = (7777, 8888, 9997, 9998, 9999, 99999, 999999, 9999999)
_MEASURE = re.compile(r"[<>≤≥]?\s*-?\d+([.,]\d+)?\s*[^\d\s]{0,12}")
# Units of mass, amount, volume, length, time, temperature and pressure, and their ratios.
_ONE_UNIT = (
    r"(?:[kdcmµμunp]|mc)?(?:g|gm|mol|l|m|eq|iu|u|pa|gy|cal|j)|lbs?|oz|in|ft|°?[cf]|mmhg|%|"
    r"(?:milli|micro|kilo)?(?:gram|litre|liter|metre|meter)s?|"
    r"(?:sec|min|hour|day|week|month|year)\w*"
)
_UNIT = re.compile(rf"(?![mfcu]$)(?:{_ONE_UNIT})(?: ?(?:/|per) ?\d*(?:{_ONE_UNIT}|h|d))*")
_GLANCED = 20_000

# These limits are judgements. `benchmarks.real_data` counts the false alarms that they raise.
# How far a code lies from a column's other values, in their range: if it is a long one that several
# rows have, if it is repeated, and if one row has it.
_FAR_IF_LONG, _FAR_IF_REPEATED, _FAR_IF_SINGLE = 0.25, 1, 3
_MOST_CODES, _MOST_CODED_SHARE = 5, 1 / 3
# The distinct values that show a scale's steps above 0.
_NEAR_ZERO = 10


def missing_codes(study: Study) -> Iterator[Finding]:
    sample = study.sample
    schema, rows = sample.rows.schema, sample.rows
    numbers = [(schema.outcome, sample.y)]
    variables = zip([*schema.covariates, schema.dose], [*rows.values.T, rows.given[:, 0]])
    numbers += [(each.name, values) for each, values in variables if each.levels is None]
    for name, values in numbers:
        present = values[~np.isnan(values)]
        codes = reduce(
            np.union1d, [rule(present) for rule in (_stray_codes, _past_the_scale, _negative_codes)]
        )
        if len(codes):
            yield Finding(
                f"{name!r} is {' or '.join(map(columns.label, codes))} in "
                f"{np.isin(values, codes).sum():,} rows, apart from its other values.",
                "That is often a code for missing, and here it is used as a number.",
                "If it is a code, blank it and let it be imputed",
                setting='missing="multiple"',
            )


def _stray_codes(values: Array) -> Array:
    """The usual codes, where they lie far from the other values, or on the wrong side of 0."""
    coded = np.isin(values, _CODES + _LONG_CODES)
    if not coded.any() or len(np.unique(values[~coded])) < 2:
        return np.zeros(0)
    low, high = values[~coded].min(), values[~coded].max()
    codes, counts = np.unique(values[coded], return_counts=True)
    distance = np.maximum(low - codes, codes - high) / (high - low)
    is_far = distance > np.where(counts > 1, _FAR_IF_REPEATED, _FAR_IF_SINGLE)
    # A scale that starts at 0 may well go to -1, but a positive measure does not.
    has_wrong_sign = (codes < 0) & (low >= 0) & (counts > 1) & ((codes < -1) | (low > 1))
    is_point_mass = (codes > 99) & (distance > _FAR_IF_LONG) & (counts > 2)
    return codes[is_far | has_wrong_sign | is_point_mass]


def _negative_codes(values: Array) -> Array:
    """A few repeated negative whole numbers, under values that do not run on into them."""
    negative, counts = np.unique(values[values < 0], return_counts=True)
    others = np.unique(values[values >= 0])
    if not 1 <= len(negative) <= _MOST_CODES <= len(others) or (negative % 1).any():
        return np.zeros(0)
    if counts.min() == 1 or counts.sum() >= _MOST_CODED_SHARE * len(values):
        return np.zeros(0)
    # A scale that runs through 0 would go on below it in the steps that it has just above.
    lowest = others[:_NEAR_ZERO]
    skips_a_step = len(negative) < -negative.min() and np.median(np.diff(lowest)) <= 1
    has_finer_steps = len(others) > _NEAR_ZERO and (lowest % 1).any()
    return negative if skips_a_step or has_finer_steps else np.zeros(0)


def _past_the_scale(values: Array) -> Array:
    """7, 8 and 9 after a gap, beyond a short scale whose every point is in use."""
    if values.max(initial=0) not in (8, 9):
        return np.zeros(0)
    distinct, counts = np.unique(values, return_counts=True)
    scale, codes = distinct[distinct < 7], distinct[distinct >= 7]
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
        # Two values are in order whenever one group has no events, which makes no copy.
        in_order = (along != np.sort(along)).mean() < 0.005
        if len(np.unique(y)) == 2:
            in_order = _separates(values, y)
        if abs(slope) > 0.9995 or abs(slope) > 0.3 and in_order:
            yield Finding(
                f"The covariate {each.name!r} looks like a copy of the outcome.",
                "A covariate must be known before the dose. With this one, the dose's effect is "
                "hidden and the bands are far too narrow.",
                "Name the covariates without it",
                setting="covariates=",
            )


def _separates(values: Array, y: Array) -> bool:
    """Whether the two outcomes' values do not overlap."""
    one, other = values[y == y.min()], values[y == y.max()]
    return bool(one.max() < other.min() or other.max() < one.min())


def _off_the_mode(values: Array) -> int:
    return len(values) - int(np.unique(values, return_counts=True)[1].max())


def outcome_values(study: Study) -> Iterator[Finding]:
    name, kind = study.schema.outcome, study.schema.outcome_type
    distinct = np.unique(study.sample.y[study.sample.seen])
    if len(distinct) == 1 and study.sample.event is None:
        yield Finding(
            f"{name!r} never varies: it has one value in every row that counts.",
            "There is nothing to learn of the dose, and every band is that value.",
            "Check that it is the right column, and that no filter took the other values away.",
        )
    elif distinct.tolist() == [1, 2] and not kind.levels and study.settings.outcome_kind == "auto":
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


def codes_as_text(study: Study) -> Iterator[Finding]:
    """Digits held as text, all of one length, are likelier to be codes than measurements."""
    for each in study.schema.covariates:
        column = study.frame[each.name].dropna().iloc[:_GLANCED]
        if each.levels is not None or pd.api.types.infer_dtype(column) != "string":
            continue
        is_coded = column.str.fullmatch(r"\d+").all() and column.str.len().nunique() == 1
        if is_coded and 2 < column.nunique() <= len(column) / 2:
            yield Finding(
                f"{each.name!r} holds digits as text, such as {column.iloc[0]!r}, and is used as "
                "one number.",
                "If they are codes, such as a site's, their confounding is not removed.",
                "Convert the column to numbers, or else declare the codes",
                setting=f"categorical={each.name!r}",
            )


def mixed_units(study: Study) -> Iterator[Finding]:
    """A column of a few units, between which the dose or the outcome differs by half or more."""
    sample, schema = study.sample, study.schema
    measured = {schema.outcome: sample.y, schema.dose.name: sample.rows.given[:, 0]}
    for column in study.without_role():
        if pd.api.types.is_numeric_dtype(column) or not 2 <= column.astype(str).nunique() <= 6:
            continue
        words = [columns.folded(each) for each in column.dropna().astype(str).unique()]
        if len(set(words)) < 2 or not all(_UNIT.fullmatch(each) for each in words):
            continue
        for name, values in measured.items():
            medians = pd.Series(np.abs(values)).groupby(column.astype(str).to_numpy()).median()
            if medians.max() > 1.5 * medians.min() > 0:
                yield Finding(
                    f"{column.name!r} holds several units, {listing(words)}, and {name!r} differs "
                    "between them.",
                    "Values in different units are then averaged.",
                    "Convert them all to one unit.",
                    serious=True,
                )
                return


def non_answers(study: Study) -> Iterator[Finding]:
    """A level such as "Don't know" has no place in an order. Its code or its words show it."""
    schema = study.schema
    ordered = {schema.outcome: schema.outcome_type.levels, schema.dose.name: schema.dose.levels}
    for name, levels in ordered.items():
        coded = _coded_apart(columns.value_codes(study.frame[name]))
        unranked = [each for each in levels or () if each in coded or is_non_answer(each)]
        if unranked and len(levels or ()) > 2:
            yield Finding(
                f"{name!r} has {listing(unranked)} among its levels, which is no answer.",
                "It is ranked like the others, so risks and means are wrong.",
                "Blank it, as with replace(level, None), and say what to do with missing values",
                serious=True,
                setting='missing="multiple"',
            )


def _coded_apart(codes: dict[str, Any]) -> list[str]:
    """The labels, in any language, whose usual code for missing lies apart from the scale's."""
    numbers = {words: code for words, code in codes.items() if not isinstance(code, str)}
    suspects = {7, 8, 9, *_CODES, *_LONG_CODES}
    scale = sorted(code for code in numbers.values() if code not in suspects and code >= 0)
    if len(scale) < 2 or (np.diff(scale) != 1).any():
        return []
    # A scale may itself run on through such codes, as from 1 to 9, or from -1 to 1.
    low, high = scale[0], scale[-1]
    while high + 1 in numbers.values():
        high += 1
    while low - 1 in numbers.values():
        low -= 1
    return [words for words, code in numbers.items() if not low <= code <= high]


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
