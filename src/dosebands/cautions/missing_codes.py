"""Signs that a number or a level stands for a missing value."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import ndtri

from dosebands._utils.arrays import TINY, Array
from dosebands.cautions.study import CHANCE, GLANCED, Study
from dosebands.data import columns
from dosebands.data.ordering import is_non_answer
from dosebands.errors import listing
from dosebands.finding import Finding

_CODES = (-9999, -999, -99, -9, -8, -7, -1, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999)
_LONG_CODES = (7777, 8888, 9997, 9998, 9999, 99999, 999999, 9999999)

# These limits are judgements. `benchmarks.real_data` counts the false alarms that they raise.
# How far a code lies from a column's other values, in their range: if it is a long one that several
# rows have, if it is repeated, and if one row has it.
_FAR_IF_LONG, _FAR_IF_REPEATED, _FAR_IF_SINGLE = 0.25, 1, 3
# Surveys number their reasons for a missing value from -1 to -9.
_MOST_CODES = 9
# The distinct values that show a scale's steps above 0.
_NEAR_ZERO = 10
# The usual ten rows for each coefficient of a regression, and for a mean.
_LEAST_ROWS = 10


def missing_codes(study: Study) -> Iterator[Finding]:
    for name, values in study.numbers().items():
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
    """A few negative whole numbers, which the other values do not run on into.

    On a scale that runs through 0, the steps beside a value are about as likely as it is. If its k
    rows leave e of those two steps empty, that has a chance of (1 + e)^-k. On a scale with finer
    steps s, the chance that they are all whole is s^k.
    """
    negative, counts = np.unique(values[values < 0], return_counts=True)
    if not 1 <= len(negative) <= _MOST_CODES or (negative % 1).any():
        return np.zeros(0)
    others = np.unique(values[values >= 0])
    distinct = np.append(negative, others)
    if len(others) < 2 or _is_bipolar(distinct):
        return np.zeros(0)
    step = np.median(np.diff(others[:_NEAR_ZERO]))
    spacing = np.diff(distinct[: len(negative) + 1], prepend=-np.inf)
    empty_steps = 1 * (spacing[:-1] > step) + 1 * (spacing[1:] > step)
    chance = np.minimum(1 / (1 + empty_steps), np.diff(others).min()) ** counts
    return negative if chance.min() < CHANCE else np.zeros(0)


def _is_bipolar(distinct: Array) -> bool:
    """Whether it is symmetric about 0, or goes in even steps through a point near its middle."""
    is_even = np.ptp(np.diff(distinct)) == 0 and distinct[-1] <= -2 * distinct[0]
    return bool(is_even or np.array_equal(distinct, -distinct[::-1]))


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
        elif name == schema.outcome and schema.outcome_type.has_ordered_levels:
            yield from _ends_out_of_order(study)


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


def _ends_out_of_order(study: Study) -> Iterator[Finding]:
    """Harrell's (2015) check of ordinality: what predicts the order rises level by level."""
    positions = np.flatnonzero(study.sample.seen)[:GLANCED]
    predictors, y = study.adjusters(positions), study.sample.y[positions]
    if len(y) < _LEAST_ROWS * predictors.shape[1] or len(np.unique(y)) < 3:
        return
    for code, upward in ((y.max(), y), (y.min(), -y)):
        if _shortfall_at_top(predictors, upward) > -ndtri(CHANCE):
            end = study.schema.outcome_type.show(np.array([code]))[0]
            yield Finding(
                f"The level {end!r} of {study.schema.outcome!r} is out of order: by their dose "
                "and covariates, its rows belong nearer the middle.",
                'It may be no answer, as "Don\'t know" is. If so, risks and means are wrong.',
                "Put the levels in their order, or blank that one and let it be missing",
                setting='missing="multiple"',
            )
            return


def _shortfall_at_top(predictors: Array, y: Array) -> float:
    """Welch's z for how far the top level's mean prediction falls short of the next level's.

    The predictions are by least squares on the other levels' rows, each leaving its own row out.
    """
    is_top = y == y.max()
    design, level = predictors[~is_top], y[~is_top]
    solver = np.linalg.pinv(design)
    coefficients, leverage = solver @ level, np.einsum("ij,ji->i", design, solver)
    left_out = level - (level - design @ coefficients) / np.maximum(1 - leverage, TINY)
    top, below = predictors[is_top] @ coefficients, left_out[level == level.max()]
    if min(len(top), len(below)) < _LEAST_ROWS:
        return 0.0
    variance = top.var(ddof=1) / len(top) + below.var(ddof=1) / len(below)
    return float((below.mean() - top.mean()) / np.sqrt(variance + TINY))
