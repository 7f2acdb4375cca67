"""How each column was read, so that a reader can catch a misreading that no rule did."""

from collections.abc import Sequence
from typing import Any

from dosebands._utils.wording import readable
from dosebands.data.columns import label
from dosebands.data.schema import Schema
from dosebands.errors import listing
from dosebands.fit.fitted import Fit

HEADING = "How the columns were read"
_HEADER = ("Column", "Role", "Read as", "Missing")
# A longer table would bury the summary.
_MOST_COVARIATES = 20


def table(fit: Fit) -> list[Sequence[str]]:
    """The header, and then a row for each column that has a role."""
    schema, kind = fit.schema, fit.schema.outcome_type
    read = [(schema.outcome, "outcome", kind.reading_words())]
    if kind.event is not None:
        read.append((kind.event.name, "event", kind.event_column_words()))
    read.append((schema.dose.name, "dose", _dose(fit)))
    for role, name in fit.settings.reserved.items():
        if role != "event":
            read.append((name, role, "labels" if role in ("cluster", "strata") else "number"))
    shown, others = _covariates_to_show(schema)
    for number in shown:
        name = schema.names[number]
        role = "person-time" if name == schema.person_time else "covariate"
        read.append((name, role, _covariate(schema, number)))
    rows = [(schema.named(name), role, how, _missing(schema, [name])) for name, role, how in read]
    if others:
        categorical = sum(schema.covariates[number].levels is not None for number in others)
        how = f"{len(others) - categorical:,} as numbers, {categorical:,} as categories"
        missing = _missing(schema, [schema.names[number] for number in others])
        rows.append((f"{len(others):,} more", "covariates", how, missing))
    return [_HEADER, *rows]


def _covariates_to_show(schema: Schema) -> tuple[list[int], list[int]]:
    """And the others. Complete numbers are left out first, as least is guessed of them."""
    missing = dict(schema.missing or ())

    def is_plain(number: int) -> bool:
        covariate = schema.covariates[number]
        is_number = covariate.levels is None and covariate.name != schema.person_time
        return is_number and covariate.name not in missing

    ranked = sorted(range(len(schema.covariates)), key=is_plain)
    return sorted(ranked[:_MOST_COVARIATES]), ranked[_MOST_COVARIATES:]


def _dose(fit: Fit) -> str:
    levels = fit.schema.dose.levels
    if levels is None:
        return _number(*fit.dose_range)
    return f"classes ({' < '.join(map(label, levels))})"


def _covariate(schema: Schema, number: int) -> str:
    levels = schema.covariates[number].levels
    if levels is not None:
        return f"{len(levels):,} categories ({listing(map(label, levels), 4)})"
    return _number(*schema.seen[number]) if schema.seen else "number"


def _number(least: float, most: float) -> str:
    return f"number, {readable(least)} to {readable(most)}"


def _missing(schema: Schema, names: Sequence[Any]) -> str:
    if schema.missing is None:
        return "not recorded"
    counts = dict(schema.missing)
    return f"{sum(counts.get(name, 0) for name in names):,}"
