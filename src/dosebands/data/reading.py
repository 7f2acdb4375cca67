"""Read a frame against a schema. Missing values are an error or are counted, never ignored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dosebands.arrays import Array
from dosebands.data import columns
from dosebands.data.schema import Rows, Schema, Variable
from dosebands.errors import InputError, warn
from dosebands.stored import stored


@stored("sample")
@dataclass(frozen=True, eq=False)
class Sample:
    """Observed rows, their outcomes, and their positions in the frame that they came from."""

    rows: Rows
    y: Array
    position: Array

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, which: Array) -> "Sample":
        return Sample(self.rows[which], self.y[which], self.position[which])


def read_sample(schema: Schema, frame: pd.DataFrame, missing: str, what: str) -> Sample:
    variables = [*schema.covariates, schema.dose, Variable(schema.outcome)]
    table, kept = _read(variables, frame, missing, what)
    return Sample(_with_doses(schema, table[:, :-1]), table[:, -1], kept)


def read_people(
    schema: Schema, frame: pd.DataFrame, missing: str, doses: Array | None
) -> tuple[Rows, Array]:
    """Rows at `doses`, or at their own if that is None, and the positions that were kept."""
    if doses is None:
        table, kept = _read([*schema.covariates, schema.dose], frame, missing, "the people")
        return _with_doses(schema, table), kept
    table, kept = _read(schema.covariates, frame, missing, "the people")
    return Rows(schema, table, doses[None], grid=True), kept


def _with_doses(schema: Schema, table: Array) -> Rows:
    schema.dose_scale.check(table[:, -1], f"column {schema.dose.name!r}", "dose_scale")
    return Rows(schema, table[:, :-1], table[:, -1:])


def _read(
    variables: Sequence[Variable], frame: pd.DataFrame, missing: str, what: str
) -> tuple[Array, Array]:
    columns.require_columns(frame, [variable.name for variable in variables], what)
    if not len(frame):
        raise InputError(
            f"There are no rows in {what}. Check the file, or the filter that made it."
        )
    table = np.empty((len(frame), len(variables)))
    for number, variable in enumerate(variables):
        table[:, number] = variable.read(frame[variable.name])
    bad = ~np.isfinite(table)
    kept = np.flatnonzero(~bad.any(axis=1))
    if len(kept) == len(frame):
        return table, kept
    counts = ", ".join(f"{v.name!r}: {n:,}" for v, n in zip(variables, bad.sum(axis=0)) if n)
    first = int(bad.any(axis=1).argmax())
    name = frame.index[first] if pd.isna(frame.index[first]) is not True else f"number {first + 1}"
    found = (
        f"{len(frame) - len(kept):,} of {len(frame):,} rows in {what} have missing or infinite "
        f"values ({counts}; the first is row {name})"
    )
    if not len(kept):
        raise InputError(f"{found}. Fill them in, or leave those columns out.")
    if missing != "drop":
        raise InputError(f'{found}. Fill them in, or drop those rows with missing="drop".')
    warn(f"{found}, and were dropped. The result speaks for the complete rows only.")
    return table[kept], kept
