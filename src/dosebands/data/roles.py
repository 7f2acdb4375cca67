"""Decide which columns are covariates and of what kind, before any row is split off."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import limits
from dosebands.data import columns, identifiers
from dosebands.data.ordering import natural_order
from dosebands.data.reading import Sample
from dosebands.data.replicates import replicates_of
from dosebands.data.scales import Scale
from dosebands.data.schema import NUMBER, DoseRows, Schema
from dosebands.data.variable import Variable
from dosebands.errors import InputError, listing, warn

_MOST_GROUPS = 50
_GLANCED = 2000


def learn_schema(
    frame: pd.DataFrame,
    outcome: Any,
    dose: Any,
    covariates: Sequence[Any] | None,
    categorical: Sequence[Any] = (),
    groups: Sequence[Any] = (),
    dose_scale: str | None = None,
    reserved: Mapping[str, Any] | None = None,
) -> tuple[Schema, list[str]]:
    """The schema of `frame`, and notes on what was decided for the user.

    The `reserved` columns, by the argument that names each, never become covariates.
    """
    reserved = reserved or {}
    roles = {"dose": dose} if outcome is None else {"outcome": outcome, "dose": dose}
    named = [*roles.values(), *(covariates or ()), *categorical, *groups, *reserved.values()]
    columns.require_columns(frame, named, "the data")
    if outcome == dose:
        raise InputError(f"{dose!r} is both the outcome and the dose. Name two different columns.")
    notes: list[str] = []
    if covariates is None:
        taken = [outcome, dose, *reserved.values(), *replicates_of(frame, reserved.get("weights"))]
        covariates = _other_columns(frame, taken, [*categorical, *groups], notes)
    for argument, name in reserved.items():
        others = [other for each, other in reserved.items() if each != argument]
        if name in (outcome, dose, *groups, *others):
            raise InputError(
                f"{argument}={name!r} names a column that already has another role: the outcome, "
                "the dose, a group, the weights, the cluster or the event. Give each its own."
            )
        if name in covariates:
            warn(f"{name!r} is given as {argument}=, so it is not used as a covariate.")
            covariates = [each for each in covariates if each != name]
    added = [name for name in groups if name not in covariates]
    if added:
        notes.append(f"Added to the covariates, as groups must be: {listing(added)}.")
    names = list(dict.fromkeys([*covariates, *added]))
    for name in names:
        _check_covariate(frame, name, roles)
    for name in groups:
        if frame[name].nunique() > _MOST_GROUPS:
            raise InputError(f"groups={name!r} has too many values. Bin it first, as with pd.cut.")
    variables = tuple(_covariate(frame[n], n in categorical or n in groups, notes) for n in names)
    encoded = tuple((j, level) for j, v in enumerate(variables) for level in _encoded_levels(v))
    limits.check(
        len(encoded),
        limits.ENCODED_COLUMNS,
        "columns, with one for each category,",
        "Name fewer covariates, or pool rare categories.",
    )
    treatment = _dose(frame[dose], dose in categorical, dose_scale)
    if len(treatment.levels or ()) > 2 and not natural_order(frame[dose]):
        notes.append("The doses are in alphabetical order. An ordered category keeps its own.")
    grouped = tuple(names.index(name) for name in groups)
    return Schema(outcome, treatment, Scale(dose_scale), variables, grouped, encoded), notes


def _other_columns(
    frame: pd.DataFrame, taken: list[Any], wanted: list[Any], notes: list[str]
) -> list[Any]:
    columns.require_columns(frame, list(frame.columns), "the data")
    used, left_out = [], []
    for name in frame.columns:
        if name not in taken:
            why = None if name in wanted else _why_not(frame[name])
            left_out += [f"{name!r} ({why})"] if why else []
            used += [] if why else [name]
    notes.append(f"No covariates were named, so these are used: {listing(used, 200) or 'none'}.")
    if left_out:
        notes.append(f"Left out: {', '.join(left_out)}.")
        warn(f"{notes[-1]} To choose for yourself, name the covariates with covariates=.")
    return used


def _why_not(column: pd.Series) -> str | None:
    if column.isna().all():
        return "empty"
    if columns.is_date(column):
        return "dates"
    tests = (
        identifiers.is_identifier,
        identifiers.is_row_counter,
        identifiers.is_repeated_identifier,
    )
    return "an identifier" if any(test(column) for test in tests) else None


def _check_covariate(frame: pd.DataFrame, name: Any, roles: dict[str, Any]) -> None:
    column = frame[name]
    for role, other in roles.items():
        if name == other or _is_copy(column, frame[other]):
            raise InputError(
                f"Covariate {name!r} is the {role} again. Name the covariates without it: they "
                "must be things known before the dose was given."
            )


def _is_copy(column: pd.Series, other: pd.Series) -> bool:
    """Whether one column is the other, perhaps in other units."""
    if len(column) > _GLANCED and _differs_early(column, other):
        return False
    if column.nunique() < 2 or len(column) < 10:
        return False
    if not all(pd.api.types.is_numeric_dtype(each) for each in (column, other)):
        return bool(column.astype(object).equals(other.astype(object)))
    pair = np.column_stack([columns.to_numbers(column), columns.to_numbers(other)])
    pair = pair[np.isfinite(pair).all(axis=1)]
    if len(pair) < 10 or not np.ptp(pair, axis=0).all():
        return False
    return bool(abs(np.corrcoef(pair.T)[0, 1]) > 1 - 1e-12)


def _differs_early(column: pd.Series, other: pd.Series) -> bool:
    """The first rows nearly always settle it."""
    early = pd.DataFrame({0: column.array[:_GLANCED], 1: other.array[:_GLANCED]}).dropna()
    varied = len(early) >= 10 and early.iloc[:, 0].nunique() > 1
    return varied and not _is_copy(early.iloc[:, 0], early.iloc[:, 1])


def _covariate(column: pd.Series, marked: bool, notes: list[str]) -> Variable:
    if not marked:
        columns.refuse_dates(column)
    if identifiers.is_identifier(column) and not (marked and column.nunique() <= len(column) / 2):
        raise InputError(
            f"Covariate {column.name!r} looks like an identifier: it has {column.nunique():,} "
            f"different values in {len(column):,} rows. Leave it out, or make it the index."
        )
    if not (marked or isinstance(column.dtype, pd.CategoricalDtype) or columns.is_text(column)):
        if identifiers.is_row_counter(column):
            warn(
                f"Covariate {column.name!r} looks like a row number or an identifier. It is used "
                "as asked, and may only add noise. Leave it out unless it measures something."
            )
        return Variable(column.name)
    limits.check(
        column.nunique(),
        limits.LEVELS,
        f"categories of {column.name!r}",
        "Pool the rare ones, leave it out, or declare it with cluster=.",
    )
    levels = columns.plain_levels(column)
    if len({columns.label(level).casefold() for level in levels}) < len(levels):
        notes.append(f"{column.name!r} has categories that differ only in case; they stay apart.")
    return Variable(column.name, levels)


def _encoded_levels(variable: Variable) -> Sequence[int]:
    """Trees want an indicator for every category, except that one is enough for two."""
    if variable.levels is None:
        return [NUMBER]
    return [1] if len(variable.levels) == 2 else range(len(variable.levels))


def _dose(column: pd.Series, marked: bool, scale: str | None) -> Variable:
    columns.refuse_dates(column)
    if not (marked or columns.is_text(column)):
        return Variable(column.name)
    levels = columns.plain_levels(column)
    if scale is not None:
        raise InputError(
            f"Dose {column.name!r} holds classes, which have no scale. Drop dose_scale."
        )
    if len(levels) > max(10, len(column) / 20):
        raise InputError(
            f"Dose {column.name!r} holds {len(levels):,} different texts, such as "
            f"{listing(levels, 3)}. Give it as plain numbers, or as a few classes."
        )
    return Variable(column.name, natural_order(column) or levels)


def without_redundant(rows: DoseRows) -> tuple[Schema, list[str]]:
    """The schema less the encoded columns that are constant or repeated in these rows."""
    schema, kept, notes = rows.schema, [], []
    seen: dict[bytes, int] = {}
    for column, values in enumerate(rows.x.T):
        first = seen.setdefault(hashlib.sha256(values.tobytes()).digest(), column)
        if np.ptp(values) == 0:
            notes.append(f"{schema.encoded_name(column)} (constant in the training rows)")
        elif first != column:
            notes.append(f"{schema.encoded_name(column)} (same as {schema.encoded_name(first)})")
        else:
            kept.append(schema.encoded[column])
    note = [f"Set aside: {', '.join(notes)}."] if notes else []
    return replace(schema, encoded=tuple(kept)), note


def under(schema: Schema, sample: Sample) -> Sample:
    return replace(sample, rows=replace(sample.rows, schema=schema))
