"""What the columns mean, frozen at fit, and the rows that they encode."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dosebands.arrays import Array
from dosebands.data import columns
from dosebands.data.scales import Scale
from dosebands.errors import InputError
from dosebands.stored import stored


@stored("variable")
@dataclass(frozen=True)
class Variable:
    """A column of numbers, or of categories if it has `levels`."""

    name: Any
    levels: tuple[Any, ...] | None = None

    def read(self, column: pd.Series) -> Array:
        """Numbers, or the codes of the categories."""
        if self.levels is None:
            return columns.to_numbers(column)
        return columns.to_codes(column, self.levels)

    def show(self, values: Array) -> Array:
        """The reverse of `read`."""
        if self.levels is None:
            return values
        return pd.Series(self.levels).to_numpy()[values.astype(int)]


@stored("schema")
@dataclass(frozen=True)
class Schema:
    """Each encoded column is (covariate, level): a number if the level is -1, else an indicator."""

    outcome: Any
    dose: Variable
    dose_scale: Scale
    covariates: tuple[Variable, ...]
    groups: tuple[int, ...]
    encoded: tuple[tuple[int, int], ...]

    @property
    def names(self) -> list[Any]:
        return [covariate.name for covariate in self.covariates]

    @property
    def set_aside_numbers(self) -> list[int]:
        """The numeric covariates that have no encoded column."""
        numeric = [j for j, each in enumerate(self.covariates) if each.levels is None]
        return [j for j in numeric if (j, -1) not in self.encoded]

    def encoded_name(self, column: int) -> str:
        number, level = self.encoded[column]
        covariate = self.covariates[number]
        if covariate.levels is None:
            return str(covariate.name)
        return f"{covariate.name}={columns.label(covariate.levels[level])}"

    def encode(self, values: Array) -> Array:
        x = np.empty((len(values), len(self.encoded)), order="F")
        for column, (number, level) in enumerate(self.encoded):
            x[:, column] = values[:, number] if level < 0 else values[:, number] == level
        return x

    def read_doses(self, doses: Any) -> Array:
        """Doses that a user asks about, checked, as a flat array."""
        asked = list(doses) if pd.api.types.is_list_like(doses) else [doses]
        if not asked or pd.api.types.is_list_like(asked[0]):
            raise InputError("doses must be a flat list with at least one dose, such as [1, 2, 5].")
        values = self.dose.read(pd.Series(asked, name="doses"))
        if not np.isfinite(values).all():
            raise InputError("doses holds a missing or infinite value. Remove it.")
        self.dose_scale.check(values, "doses", "dose_scale")
        return values


@stored("rows")
@dataclass(frozen=True, eq=False)
class Rows:
    """People and doses: `given` is a column of own doses or, on a `grid`, one shared row.

    `values` has a column per covariate. `given` is in the data's units, `dose` on the model's.
    Models answer with an array of `shape`, people by doses.
    """

    schema: Schema
    values: Array
    given: Array
    grid: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, people: Any) -> "Rows":
        given = self.given if self.grid else self.given[people]
        return replace(self, values=self.values[people], given=given)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.values), self.given.shape[1]

    @cached_property
    def x(self) -> Array:
        return self.schema.encode(self.values)

    @cached_property
    def dose(self) -> Array:
        return self.schema.dose_scale.forward(self.given)

    @cached_property
    def group(self) -> Array:
        """One number for each combination of the group columns."""
        code = np.zeros(len(self), dtype=np.int64)
        for number in self.schema.groups:
            count = len(self.schema.covariates[number].levels or ())
            code = code * count + self.values[:, number].astype(np.int64)
        return code

    def at(self, doses: Sequence[float] | Array) -> "Rows":
        """The same people, each at every one of `doses`."""
        return replace(self, given=np.asarray(doses, dtype=float).reshape(1, -1), grid=True)

    def spread(self, values: Any) -> Array:
        return np.broadcast_to(values, self.shape)

    def frame(self) -> pd.DataFrame:
        """The covariates as the user knows them."""
        shown = {v.name: v.show(self.values[:, j]) for j, v in enumerate(self.schema.covariates)}
        return pd.DataFrame(shown, index=pd.RangeIndex(len(self)))

    def pairs(self) -> "Rows":
        """One row for each person and dose."""
        values = np.repeat(self.values, self.shape[1], axis=0)
        return Rows(self.schema, values, self.spread(self.given).reshape(-1, 1))

    def ask(self, function: Any, what: str, *more: Any) -> Array:
        """Call a user's `function(doses, covariates, *more)` and check its answer."""
        pairs = self.pairs()
        doses = self.schema.dose.show(pairs.given[:, 0].copy())
        return checked_answer(function(doses, pairs.frame(), *more), len(pairs), what).reshape(
            self.shape
        )

    def ask_log_density(self, function: Any, what: str, masses: Array) -> Array:
        """A user's density in the dose's own units, as a log density on the model's scale."""
        density = self.ask(function, what)
        if (density < 0).any():
            raise InputError(f"{what} gave negative values. It must give a density, not its log.")
        with np.errstate(divide="ignore"):
            return np.log(density) + self.log_stretch(masses)

    def log_stretch(self, masses: Array) -> Array:
        """The change of scale for a density. Probabilities at point masses need none."""
        stretch = self.schema.dose_scale.log_stretch(self.given)
        return np.where(np.isin(self.given, masses), 0.0, stretch)


def checked_answer(answer: Any, count: int, what: str) -> Array:
    try:
        values = np.asarray(answer, dtype=float)
        values = np.broadcast_to(values, count) if values.ndim == 0 else values.reshape(count)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must give one number for each of the {count:,} rows it is handed ({error})."
        ) from error
    if not np.isfinite(values).all():
        bad = int((~np.isfinite(values)).sum())
        raise InputError(f"{what} gave {bad:,} NaN or infinite values. It must give finite ones.")
    return values
