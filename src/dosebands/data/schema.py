"""What the columns mean, frozen at fit, and the rows that they encode."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array, pieces
from dosebands._utils.caching import cached
from dosebands.data import columns
from dosebands.data.history_columns import HistoryColumns
from dosebands.data.narrowing import Narrowing
from dosebands.data.outcome import OutcomeKind
from dosebands.data.scales import Scale
from dosebands.data.variable import Variable
from dosebands.errors import InputError
from dosebands.inference.design import SamplingDesign
from dosebands.stored import stored

NUMBER, MISSING = -1, -2
# Past this many rows, a copy of the covariates is worth avoiding.
MANY_ROWS = 100_000


class ExpectedDoseModel(Protocol):
    def at(self, rows: "DoseRows") -> Array:
        """People by columns."""


@stored("schema")
@dataclass(frozen=True)
class Schema:
    """Each encoded column is (covariate, level): a number, a mark of MISSING, or an indicator.

    `carried` pairs a role ("lowest", "highest" or "weight") with a column that is no covariate.
    `limits` are the dose limits that hold for everybody. `fills` stand in for missing covariates,
    and `seen` holds each covariate's least and greatest value. `rare` pairs an encoded column with
    a value of it that a handful of rows have. `typical` is each covariate's median or commonest
    category. In a wide study, the models of the dose and of the design see the covariates through
    `narrowing`. `expected_dose` gives the default outcome model its unpenalised columns.
    `missing` counts the missing values of each column that had any, before any row was left out.
    """

    outcome: Any
    dose: Variable
    dose_scale: Scale
    covariates: tuple[Variable, ...]
    groups: tuple[int, ...]
    encoded: tuple[tuple[int, int], ...]
    outcome_type: OutcomeKind = OutcomeKind()
    carried: tuple[tuple[str, Any], ...] = ()
    cluster: Any = None
    limits: tuple[float, float] = (-np.inf, np.inf)
    fills: tuple[float, ...] | None = None
    seen: tuple[tuple[float, float], ...] = ()
    labels: tuple[tuple[Any, str], ...] = ()
    title: str | None = None
    rare: tuple[tuple[int, int], ...] = ()
    typical: tuple[float, ...] = ()
    strata: Any = None
    person_time: Any = None
    narrowing: Narrowing | None = None
    expected_dose: "ExpectedDoseModel | None" = None
    missing: tuple[tuple[Any, int], ...] | None = None

    def label(self, name: Any) -> str:
        """What a reader should see for a column."""
        return dict(self.labels).get(name, str(name))

    def named(self, name: Any) -> str:
        """A column's label, with its own name beside that."""
        return str(name) if self.label(name) == str(name) else f"{self.label(name)} [{name}]"

    @property
    def names(self) -> list[Any]:
        return [covariate.name for covariate in self.covariates]

    @property
    def history(self) -> HistoryColumns | None:
        """The columns of a titration's history, if the covariates hold one."""
        layout = HistoryColumns(self.dose.name, self.outcome)
        return layout if layout.are_among(self.names) else None

    @property
    def set_aside_numbers(self) -> list[int]:
        """The numeric covariates that have no encoded column."""
        numeric = [j for j, each in enumerate(self.covariates) if each.levels is None]
        return [j for j in numeric if (j, NUMBER) not in self.encoded]

    def encoded_name(self, column: int, labelled: bool = False) -> str:
        number, level = self.encoded[column]
        covariate = self.covariates[number]
        name = self.label(covariate.name) if labelled else str(covariate.name)
        if level == MISSING:
            return f"{name} (missing)"
        return f"{name}={columns.label(covariate.levels[level])}" if covariate.levels else name

    def filled(self, values: Array) -> Array:
        return values if self.fills is None else np.where(np.isnan(values), self.fills, values)

    def encode(self, values: Array) -> Array:
        as_they_are = tuple((number, NUMBER) for number in range(values.shape[1]))
        if len(values) > MANY_ROWS and self.fills is None and self.encoded == as_they_are:
            return values
        x, filled = np.empty((len(values), len(self.encoded)), order="F"), self.filled(values)
        for column, (number, level) in enumerate(self.encoded):
            if level == MISSING:
                x[:, column] = np.isnan(values[:, number])
            else:
                x[:, column] = filled[:, number] if level == NUMBER else filled[:, number] == level
        return x

    def read_doses(self, doses: Any) -> Array:
        """Doses that a user asks about, checked, as a flat array."""
        asked = columns.in_order(doses) if pd.api.types.is_list_like(doses) else (doses,)
        if not asked or pd.api.types.is_list_like(asked[0]):
            raise InputError("doses must be a flat list with at least one dose, such as [1, 2, 5].")
        plain = self.dose.levels is None and all(isinstance(each, float) for each in asked)
        values = np.array(asked) if plain else self.dose.read(pd.Series(asked, name="doses"))
        if not np.isfinite(values).all():
            raise InputError("doses holds a missing or infinite value. Remove it.")
        self.dose_scale.check(values, "doses", "dose_scale")
        return values


@stored("rows")
@dataclass(frozen=True, eq=False)
class DoseRows:
    """People and doses: `given` is a column of own doses or, on a `grid`, one shared row.

    `values` has a column per covariate. `given` is in the data's units, `dose` on the model's.
    Models answer with an array of `shape`, people by doses. `carried` holds a value for each
    person by role: the schema's, and a study row's "cluster", "stratum", "dose_score" and
    "expected_dose".
    """

    schema: Schema
    values: Array
    given: Array
    grid: bool = False
    carried: dict[str, Array] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, people: Any) -> "DoseRows":
        if len(self) > MANY_ROWS and getattr(people, "dtype", None) == bool and people.all():
            return replace(self)
        given = self.given if self.grid else self.given[people]
        carried = self.carried and {role: each[people] for role, each in self.carried.items()}
        return replace(self, values=self.values[people], given=given, carried=carried)

    def by_pieces(self, function: Callable[["DoseRows"], Array]) -> Array:
        """A function of each row alone, with its working arrays kept small."""
        return np.concatenate([function(self[some]) for some in pieces(len(self), MANY_ROWS)])

    def carrying(self, role: str, otherwise: Any) -> Array:
        column = (self.carried or {}).get(role)
        return np.broadcast_to(otherwise, len(self)) if column is None else column

    @property
    def weight(self) -> Array:
        """How much of the population each study row stands for."""
        return self.carrying("weight", 1.0)

    @property
    def incomplete(self) -> Array:
        """Whether each row came with a missing covariate."""
        return np.isnan(self.values).any(axis=1) | (self.carrying("imputed", 0) > 0)

    @property
    def person_time(self) -> Array | None:
        """The time over which each row's outcome was counted, if the study has one."""
        name = self.schema.person_time
        return None if name is None else self.values[:, self.schema.names.index(name)]

    @property
    def cluster(self) -> Array | None:
        return (self.carried or {}).get("cluster")

    @property
    def unit(self) -> Array:
        """A number for each row's cluster, or for the row itself if there are none."""
        return self.carrying("cluster", np.arange(len(self)))

    @property
    def sampling_design(self) -> SamplingDesign:
        return SamplingDesign.of(self.unit, (self.carried or {}).get("stratum"))

    @property
    def limits(self) -> tuple[Array, Array]:
        """Each person's lowest and highest dose, as the user stated them."""
        low, high = self.schema.limits
        return self.carrying("lowest", low), self.carrying("highest", high)

    @property
    def allowed(self) -> Array:
        low, high = self.limits
        return ~((self.given < low[:, None]) | (self.given > high[:, None]))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.values), self.given.shape[1]

    @cached
    def x(self) -> Array:
        return self.schema.encode(self.values)

    @property
    def x_without_person_time(self) -> Array:
        names, time = self.schema.names, self.schema.person_time
        if time is None:
            return self.x
        return self.x[:, [names[number] != time for number, _ in self.schema.encoded]]

    @cached
    def dose(self) -> Array:
        return self.schema.dose_scale.forward(self.given)

    @cached
    def narrow(self) -> "DoseRows":
        """These rows or, in a wide study, the same with the few columns that bear on the dose."""
        narrowing = self.schema.narrowing
        if narrowing is None:
            return self
        score = (self.carried or {}).get("dose_score")
        return self.with_columns(narrowing.columns(self.x, score), narrowing.kept)

    @cached
    def expected_dose(self) -> Array:
        """People by columns, of which there are none unless the schema has such a model."""
        model, known = self.schema.expected_dose, (self.carried or {}).get("expected_dose")
        if model is None:
            return np.zeros((len(self), 0))
        return model.at(self) if known is None else known

    def with_columns(self, x: Array, sources: Array) -> "DoseRows":
        """The same people and doses with the covariates `x`, which starts with these columns."""
        levels = [self.schema.encoded[j][1] for j in sources]
        indicator = tuple(each != NUMBER for each in levels) + (False,) * (x.shape[1] - len(levels))
        covariates, encoded = _plain_columns(indicator)
        schema = Schema(
            outcome=self.schema.outcome,
            dose=self.schema.dose,
            dose_scale=self.schema.dose_scale,
            covariates=covariates,
            groups=(),
            encoded=encoded,
            outcome_type=self.schema.outcome_type,
            cluster=self.schema.cluster,
        )
        rows = replace(self, schema=schema, values=x)
        vars(rows)["x"] = np.asfortranarray(x)
        return rows

    @cached
    def with_expected_dose(self) -> "DoseRows":
        if self.schema.expected_dose is None:
            return self
        return self.with_columns(
            np.hstack([self.x, self.expected_dose]), np.arange(self.x.shape[1])
        )

    @cached
    def group(self) -> Array:
        """One number for each combination of the group columns."""
        code = np.zeros(len(self), dtype=np.int64)
        for number in self.schema.groups:
            count = len(self.schema.covariates[number].levels or ())
            # Those whose group is missing make a group of their own.
            own = np.nan_to_num(self.values[:, number], nan=count).astype(np.int64)
            code = code * (count + (self.schema.fills is not None)) + own
        return code

    def at(self, doses: Sequence[float] | Array) -> "DoseRows":
        """The same people, each at every one of `doses`."""
        return replace(self, given=np.asarray(doses, dtype=float).reshape(1, -1), grid=True)

    def spread(self, values: Any) -> Array:
        return np.broadcast_to(values, self.shape)

    def frame(self) -> pd.DataFrame:
        """The covariates as the user knows them, with any missing values filled in."""
        values = self.schema.filled(self.values)
        shown = {v.name: v.show(values[:, j]) for j, v in enumerate(self.schema.covariates)}
        return pd.DataFrame(shown, index=pd.RangeIndex(len(self)))

    def pairs(self) -> "DoseRows":
        """One row for each person and dose."""
        values = np.repeat(self.values, self.shape[1], axis=0)
        return DoseRows(self.schema, values, self.spread(self.given).reshape(-1, 1))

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


@lru_cache(maxsize=64)
def _plain_columns(
    indicator: tuple[bool, ...]
) -> tuple[tuple[Variable, ...], tuple[tuple[int, int], ...]]:
    """A schema's covariates and encoding, for columns that are already numbers or indicators."""
    covariates = (
        Variable(f"column {j + 1}", (0, 1) if each else None) for j, each in enumerate(indicator)
    )
    return tuple(covariates), tuple((j, 1 if each else NUMBER) for j, each in enumerate(indicator))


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
