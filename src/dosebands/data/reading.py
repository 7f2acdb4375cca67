"""Read a frame against a schema. Missing values are an error or are counted, never ignored."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns, design
from dosebands.data.schema import DoseRows, Schema
from dosebands.data.variable import Variable
from dosebands.errors import InputError, listing, warn
from dosebands.stored import stored

MISSING_RULES = ("error", "drop", "impute", "multiple")
# Under these, a study keeps the rows that lack a covariate or the outcome.
KEEPS_INCOMPLETE = ("impute", "multiple")


@stored("sample")
@dataclass(frozen=True, eq=False)
class Sample:
    """Observed rows, their outcomes, and their positions in the frame that they came from.

    `y` is NaN where the outcome is missing. A time stops at the horizon, and `event` says whether
    it ended in the event. With `competing` events or late `entry`, `exit` is when follow-up ended.
    """

    rows: DoseRows
    y: Array
    position: Array
    event: Array | None = None
    exit: Array | None = None
    competing: Array | None = None
    entry: Array | None = None

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, which: Array | slice) -> "Sample":
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return replace(self, **{k: v[which] for k, v in values.items() if v is not None})

    @property
    def followed(self) -> Array:
        """When each row's follow-up ended."""
        return self.y if self.exit is None else self.exit

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.y)

    @property
    def known(self) -> Array:
        """Whether the outcome was seen and, if it is a time, not cut short before the horizon."""
        if self.event is None:
            return self.seen
        return self.event | (self.y >= self.rows.schema.outcome_type.horizon)


def read_sample(schema: Schema, frame: pd.DataFrame, missing: str, what: str) -> Sample:
    kind = schema.outcome_type
    rows, table, kept = _read(
        schema, frame, missing, what, [schema.dose, *kind.variables(schema.outcome)]
    )
    sample = Sample(
        design.weighed(rows, frame.iloc[kept], what), position=kept, **kind.read(table[:, 1:])
    )
    if sample.entry is None or not (idle := sample.followed <= sample.entry).any():
        return sample
    warn(
        f"{idle.sum():,} rows of {what} were not followed at any time from {kind.origin:g} to "
        f"{kind.horizon:g}, and are left out."
    )
    return sample[~idle]


def missing_counts(schema: Schema, frame: pd.DataFrame) -> tuple[tuple[Any, int], ...]:
    """For each of the study's columns that has missing values, its name and how many."""
    variables = [*schema.outcome_type.variables(schema.outcome), schema.dose, *schema.covariates]
    columns.require_columns(frame, [variable.name for variable in variables], "the data")
    counts = []
    for variable in variables:
        column = frame[variable.name]
        # Text may spell a missing value, which only reading it shows.
        is_numeric = pd.api.types.is_numeric_dtype(column)
        absent = column.isna() if is_numeric else np.isnan(variable.read(column))
        if absent.any():
            counts.append((variable.name, int(absent.sum())))
    return tuple(counts)


def read_people(
    schema: Schema, frame: pd.DataFrame, missing: str, doses: Array | None
) -> tuple[DoseRows, Array]:
    """Rows at `doses`, or at their own if that is None, and the positions that were kept."""
    own_dose = [schema.dose] if doses is None else []
    rows, _, kept = _read(schema, frame, missing, "the people", own_dose)
    if missing == "multiple":
        refuse_incomplete(rows, frame.index[kept], "the people")
    rows = design.with_own_weights(rows, frame, kept)
    return rows if doses is None else rows.at(doses), kept


def _read(
    schema: Schema, frame: pd.DataFrame, missing: str, what: str, others: Sequence[Variable]
) -> tuple[DoseRows, Array, Array]:
    """The rows, a table of the `others` (the dose first, if any), and the positions kept."""
    limits = {role: Variable(name) for role, name in schema.carried if role != "weight"}
    variables, count = [*schema.covariates, *limits.values(), *others], len(schema.covariates)
    columns.require_columns(frame, [variable.name for variable in variables], what)
    if not len(frame):
        raise InputError(
            f"There are no rows in {what}. Check the file, or the filter that made it."
        )
    table = np.empty((len(frame), len(variables)))
    for number, variable in enumerate(variables):
        table[:, number] = variable.read(frame[variable.name])
    if schema.person_time is not None:
        _refuse_bad_times(
            schema.person_time, table[:, schema.names.index(schema.person_time)], frame.index, what
        )
    bad, dose = ~np.isfinite(table), count + len(limits)
    bad[:, count:dose] &= np.isnan(table[:, count:dose])
    if missing in KEEPS_INCOMPLETE:
        _refuse_infinite(variables, bad & ~np.isnan(table), what)
        bad[:, np.arange(len(variables)) != dose] = False
    kept = _complete(variables, bad, frame.index, missing, what)
    table = table if len(kept) == len(frame) else table[kept]
    if others:
        schema.dose_scale.check(table[:, dose], f"column {schema.dose.name!r}", "dose_scale")
    rows = DoseRows(schema, table[:, :count], table[:, dose : dose + 1])
    carried = {role: table[:, count + number] for number, role in enumerate(limits)}
    return replace(rows, carried=carried) if carried else rows, table[:, dose:], kept


def refuse_incomplete(rows: DoseRows, index: pd.Index, what: str) -> None:
    """Multiple imputation uses the outcome, so it cannot serve for a new person."""
    absent = np.isnan(rows.values)
    if absent.any():
        raise InputError(
            f"There are missing covariates in {what} ({_counts(rows.schema.covariates, absent)}; "
            f"rows {listing(index[absent.any(axis=1)], 5)}). A model from multiple imputation "
            "answers only for complete rows. Fill them in, or ask at each value that is plausible."
        )


def _counts(variables: Sequence[Variable], bad: Array) -> str:
    return ", ".join(f"{v.name!r}: {n:,}" for v, n in zip(variables, bad.sum(axis=0)) if n)


def _refuse_bad_times(name: Any, time: Array, index: pd.Index, what: str) -> None:
    bad = ~((time > 0) & np.isfinite(time))
    if bad.any():
        raise InputError(
            f"The person-time {name!r} is zero, negative or missing in {bad.sum():,} rows of "
            f"{what} (rows {listing(index[bad], 5)}). Correct those rows, or leave them out."
        )


def _refuse_infinite(variables: Sequence[Variable], infinite: Array, what: str) -> None:
    if infinite.any():
        raise InputError(
            f"There are infinite values in {what} ({_counts(variables, infinite)}). Correct them, "
            "or blank them so that they count as missing."
        )


def _complete(
    variables: Sequence[Variable], bad: Array, index: pd.Index, missing: str, what: str
) -> Array:
    kept = np.flatnonzero(~bad.any(axis=1))
    if len(kept) == len(index):
        return kept
    first = int(bad.any(axis=1).argmax())
    name = index[first] if pd.isna(index[first]) is not True else f"number {first + 1}"
    problem = (
        f"{len(index) - len(kept):,} of {len(index):,} rows in {what} have missing or infinite "
        f"values ({_counts(variables, bad)}; the first is row {name})"
    )
    if missing == "error":
        # Multiple imputation needs the outcome, which new people do not have.
        keep = "impute" if what == "the people" else "multiple"
        raise InputError(
            f'{problem}. Fill them in, fit with missing="{keep}" to keep those rows, or drop '
            'them with missing="drop".'
        )
    if not len(kept):
        raise InputError(f"{problem}. Fill them in, or leave those columns out.")
    if missing in KEEPS_INCOMPLETE:
        warn(f"{problem}, and were left out: a dose cannot be filled in.")
    else:
        warn(f"{problem}, and were dropped. The result applies to the complete rows only.")
    return kept
