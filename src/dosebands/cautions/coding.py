"""Signs that values are categories' codes, copies or in the wrong layout."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.cautions.aggregates import frequency_name
from dosebands.cautions.study import GLANCED, Study
from dosebands.data import columns
from dosebands.errors import listing
from dosebands.finding import Finding

_MEASURE = re.compile(r"[<>≤≥]?\s*-?\d+([.,]\d+)?\s*[^\d\s]{0,12}")


def outcome_copy(study: Study) -> Iterator[Finding]:
    """A covariate that the outcome all but fixes: it in other units, rounded or in words."""
    some = study.sample[np.flatnonzero(study.sample.seen)[:GLANCED]]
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
        is_copy = abs(slope) > 0.9995 or (abs(slope) > 0.3 and in_order)
        # In a table of a rare outcome, every cell of cases is the smaller.
        if is_copy and each.name != frequency_name(study):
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
    """Digits that are held as text, and repeat, are likelier to be codes than measurements.

    Where the dose is text too, as in a file that was read so, they must all have one length.
    """
    is_dose_text = _is_held_as_text(study.frame[study.schema.dose.name])
    for each in study.schema.covariates:
        if each.levels is not None or not _is_held_as_text(study.frame[each.name]):
            continue
        column = study.frame[each.name].dropna().iloc[:GLANCED]
        is_coded = column.str.fullmatch(r"\d+(\.\d+)?").all()
        if is_dose_text and study.schema.dose.levels is None:
            is_coded = column.str.isdigit().all() and column.str.len().nunique() == 1
        if is_coded and 2 < column.nunique() <= len(column) / 2:
            yield Finding(
                f"{each.name!r} holds digits as text, such as {column.iloc[0]!r}, and is used as "
                "one number.",
                "If they are codes, such as a site's, their confounding is not removed.",
                "Convert the column to numbers, or else declare the codes",
                setting=f"categorical={each.name!r}",
            )


def _is_held_as_text(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column.iloc[:GLANCED]) == "string"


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
