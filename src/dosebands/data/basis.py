"""The columns of a linear model: products of encoded covariates and the dose."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.columns import in_order
from dosebands.data.schema import DoseRows, Schema, checked_answer
from dosebands.errors import InputError, listing, suggestion
from dosebands.stored import stored

Features: TypeAlias = Sequence[str] | Callable[[pd.DataFrame], Any] | None
Term: TypeAlias = tuple[int, ...]


def frozen_features(features: Features) -> Features:
    if features is None or callable(features):
        return features
    return (features,) if isinstance(features, str) else in_order(features)


@stored("basis")
@dataclass(frozen=True)
class Basis:
    """Each term lists the source columns to multiply. An intercept is implied.

    The sources are the encoded covariates and then the dose, or else the columns that the
    user's `function` returns.
    """

    terms: tuple[Term, ...]
    with_dose: bool
    function: Callable[[pd.DataFrame], Any] | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def fit(cls, rows: DoseRows, features: Features, target: Array, *, with_dose: bool) -> "Basis":
        """The wanted terms, less those that `rows` cannot support."""
        if callable(features):
            count = len(cls((), with_dose, features)._sources(rows))
            wanted = cls(tuple((j,) for j in range(count)), with_dose, features)
        else:
            wanted = cls(candidate_terms(rows.schema, features, with_dose), with_dose)
        x = wanted.matrix(rows)
        first_dose = np.inf if wanted.function else len(rows.schema.encoded)
        few = _screen(x, target, np.array([max(t) >= first_dose for t in wanted.terms], bool))
        kept = few[independent_columns(x[:, few])]
        model = "the outcome model" if with_dose else "the GPS"
        reasons = {
            "too few rows for so many columns": np.setdiff1d(np.arange(x.shape[1]), few),
            "collinear with others": np.setdiff1d(few, kept),
        }
        notes = tuple(
            f"Set aside in {model} ({why}): "
            f"{listing(wanted._name(rows.schema, j) for j in dropped)}."
            for why, dropped in reasons.items()
            if len(dropped)
        )
        return replace(wanted, terms=tuple(wanted.terms[j] for j in kept), notes=notes)

    def matrix(self, rows: DoseRows) -> Array:
        """Rows by terms, for rows at their own doses."""
        x = np.empty((len(rows), len(self.terms)))
        for number, column in enumerate(self._columns(rows)):
            x[:, number] = column[:, 0]
        return x

    def predict(self, rows: DoseRows, coefficients: Array) -> Array:
        """For coefficients of (1 + terms) by k: k by people by doses, or by 1 without the dose.

        Term by term rather than by BLAS, whose rounding depends on who else is in the batch.
        """
        shape = rows.shape if self.with_dose else (len(rows), 1)
        total = np.zeros((coefficients.shape[1], *shape)) + coefficients[0, :, None, None]
        for column, row in zip(self._columns(rows), coefficients[1:]):
            total += row[:, None, None] * column
        return total

    def _columns(self, rows: DoseRows) -> list[Array]:
        sources, columns = self._sources(rows), []
        for first, *others in self.terms:
            columns.append(sources[first])
            for other in others:
                columns[-1] = columns[-1] * sources[other]
        return columns

    def _sources(self, rows: DoseRows) -> list[Array]:
        if self.function is None:
            return [*rows.x.T[:, :, None], *(dose_columns(rows) if self.with_dose else ())]
        asked = rows.pairs() if self.with_dose else rows
        frame = asked.frame()
        if self.with_dose:
            frame[rows.schema.dose.name] = rows.schema.dose.show(asked.given[:, 0])
        answer = np.asarray(self.function(frame))
        return [
            checked_answer(column, len(asked), "features").reshape(len(rows), -1)
            for column in np.atleast_2d(answer.T)
        ]

    def _name(self, schema: Schema, number: int) -> str:
        if self.function is not None:
            return f"feature {number + 1}"
        return "*".join(
            schema.encoded_name(j) if j < len(schema.encoded) else str(schema.dose.name)
            for j in self.terms[number]
        )


def dose_columns(rows: DoseRows) -> list[Array]:
    """The dose on the model's scale, or an indicator for each class after the first."""
    levels = rows.schema.dose.levels
    if levels is None:
        return [rows.dose]
    return [(rows.dose == code).astype(float) for code in range(1, len(levels))]


def candidate_terms(schema: Schema, features: Any, with_dose: bool) -> tuple[Term, ...]:
    """Read features such as "age", "age^2" and "age*dose". None means every column, once."""
    sources: dict[str, list[int]] = {}
    if with_dose:
        count = len(schema.dose.levels or "ab") - 1
        sources[str(schema.dose.name)] = [len(schema.encoded) + j for j in range(count)]
    for number, covariate in enumerate(schema.covariates):
        own = [j for j, (source, _) in enumerate(schema.encoded) if source == number]
        # Several indicators add up to the intercept, so the first is the reference.
        indicators = sum(schema.encoded[j][1] >= 0 for j in own)
        sources[str(covariate.name)] = own[1:] if indicators > 1 else own
    terms: list[Term] = []
    for feature in sources if features is None else features:
        terms += itertools.product(*(sources[name] for name in _factors(str(feature), sources)))
    return tuple(terms)


def _factors(feature: str, known: dict[str, list[int]]) -> list[str]:
    if feature in known:
        return [feature]
    names = []
    for factor in feature.replace("**", "^").split("*"):
        powered = re.fullmatch(r"(.*)\^\s*([1-9])", factor.strip())
        name, power = (powered[1].strip(), int(powered[2])) if powered else (factor.strip(), 1)
        if name not in known:
            raise InputError(
                f"Feature {feature!r} uses {name!r}, which this model does not have. "
                f"{suggestion(name, known)} Features are names, powers and products: 'a^2*b'."
            )
        names += [name] * power
    return names


def _screen(x: Array, target: Array, protected: Array) -> Array:
    """At most one column for every three rows: those most correlated with the target."""
    most = max(1, len(x) // 3)
    if x.shape[1] <= most:
        return np.arange(x.shape[1])
    centred = x - x.mean(axis=0)
    size = np.linalg.norm(centred, axis=0)
    strength = np.abs((target - target.mean()) @ centred) / np.where(size > 0, size, np.inf)
    return np.sort(np.argsort(-np.where(protected, np.inf, strength), kind="stable")[:most])


def independent_columns(x: Array) -> Array:
    """The columns that the intercept and earlier ones do not explain, by R's tolerance."""
    span = np.empty((x.shape[1], len(x)))
    kept: list[int] = []
    for number, column in enumerate(x.T):
        rest = column - column.mean()
        for _ in range(2):  # the second pass removes what rounding left behind
            rest = rest - (span[: len(kept)] @ rest) @ span[: len(kept)]
        if np.linalg.norm(rest) > 1e-7 * np.linalg.norm(column):
            span[len(kept)] = rest / np.linalg.norm(rest)
            kept.append(number)
    return np.array(kept, dtype=int)


def least_squares(x: Array, y: Array) -> tuple[Array, float]:
    """Coefficients as one column, intercept first, and the residual standard deviation."""
    centre, spread = x.mean(axis=0), x.std(axis=0)
    standard = (x - centre) / spread
    slopes = np.linalg.lstsq(standard, y - y.mean(), rcond=None)[0] if x.size else np.zeros(0)
    residual = y - y.mean() - standard @ slopes
    sd = float(np.sqrt(residual @ residual / max(1, len(y) - x.shape[1] - 1)))
    return np.append(y.mean() - centre @ (slopes / spread), slopes / spread)[:, None], sd


def linear_sd(rows: DoseRows, target: Array) -> float:
    """The residual standard deviation of `target`, given the covariates as straight lines."""
    return least_squares(Basis.fit(rows, None, target, with_dose=False).matrix(rows), target)[1]
