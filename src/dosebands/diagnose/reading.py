"""How each column was read, so that a reader can catch a misreading that no rule did."""

from typing import Any

import numpy as np

from dosebands.data.columns import label
from dosebands.errors import listing
from dosebands.fit.fitted import Fit

HEADING = "How the columns were read"
# A longer list would bury the summary.
_MOST_COVARIATES = 25


def lines(fit: Fit) -> list[str]:
    """A line for each column: its role, how it was read, and its missing values."""
    schema, settings, kind = fit.schema, fit.settings, fit.schema.outcome_type
    missing = _missing(fit)
    dose = "number" if schema.dose.levels is None else f"classes ({_in_order(schema.dose.levels)})"
    read = [(schema.outcome, "outcome", kind.reading_words()), (schema.dose.name, "dose", dose)]
    if kind.event is not None:
        read.append((kind.event.name, "event", _event_codes(kind)))
    plain = [
        each.name
        for each in schema.covariates
        if each.levels is None and not missing.get(each.name) and each.name != schema.person_time
    ]
    others = [each for each in schema.covariates if each.name not in set(plain)]
    for each in others[:_MOST_COVARIATES]:
        how = "number" if each.levels is None else _categories(each.levels)
        read.append(
            (each.name, "person-time" if each.name == schema.person_time else "covariate", how)
        )
    for role, name in settings.reserved.items():
        if role != "event":
            read.append((name, role, "labels" if role in ("cluster", "strata") else "number"))
    said = [
        f"{schema.label(name)}: {role}, {how}"
        + (f", {missing[name]:,} missing" if missing.get(name) else "")
        for name, role, how in read
    ]
    if plain:
        said.append(f"{listing(map(schema.label, plain), _MOST_COVARIATES)}: covariates, numbers")
    if len(others) > _MOST_COVARIATES:
        said.append(
            f"{len(others) - _MOST_COVARIATES:,} more covariates, with categories or missing values"
        )
    return said


def _in_order(levels: Any) -> str:
    return " < ".join(map(label, levels))


def _categories(levels: Any) -> str:
    return f"{len(levels):,} categories ({listing([label(each) for each in levels], 4)})"


def _event_codes(kind: Any) -> str:
    codes = kind.event.levels or range(len(kind.causes))
    meanings = (("censored", "the event", "competing")[cause] for cause in kind.causes)
    return ", ".join(f"{label(code)} is {words}" for code, words in zip(codes, meanings))


def _missing(fit: Fit) -> dict[Any, int]:
    """Among the rows that were used."""
    if fit.data is None:
        return {}
    sample, imputations = fit.data.sample, fit.data.imputations
    counts = np.isnan(sample.rows.values).sum(axis=0)
    if imputations is not None:
        counts = np.bincount(imputations.column, minlength=len(counts))
    return {**dict(zip(fit.schema.names, counts)), fit.schema.outcome: int((~sample.seen).sum())}
