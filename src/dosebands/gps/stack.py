"""A super learner of the dose (van der Laan, Polley and Hubbard 2007).

Its members are the smoother, a lasso on squares and products, and BART. Their weights are by least
squares on held-out predictions. The costly two are tried only if a score test calls for them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands._utils.wording import listed
from dosebands.data.schema import DoseRows
from dosebands.forest.evaluate import Forest
from dosebands.forest.fitting import Sampler, fit_forest
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.fitting import checked, thinned
from dosebands.stored import stored

_FOLDS = 3
# BART's trials, and then its fit. They use at most so many rows, which bounds their time.
_TRIAL = Sampler(trees=50, chains=1, draws=50, burn=150)
_FINAL = Sampler(trees=50, chains=2, draws=100, burn=400, cuts=500)
_TRIAL_ROWS, _FINAL_ROWS = 1500, 5000
_NO_DOSE = np.zeros((1, 1))


@stored("gps.products")
@dataclass(frozen=True, eq=False)
class Products:
    """Column j is the product of standardised covariates `first[j]` and `second[j]`; 0 is 1."""

    centre: Array
    scale: Array
    first: Array
    second: Array

    def at(self, x: Array) -> Array:
        standard = np.column_stack([np.ones(len(x)), (x - self.centre) / self.scale])
        return standard[:, self.first] * standard[:, self.second]


@stored("gps.stack")
@dataclass(frozen=True, eq=False)
class Stack:
    """`coefficients` are those of `columns`: 1, the smoother, any forest, and any products."""

    smooth: AdditiveModel
    coefficients: Array
    forest: Forest | None = None
    products: Products | None = None

    @classmethod
    def alone(cls, smooth: AdditiveModel) -> "Stack":
        return cls(smooth, np.array([0.0, 1.0]))

    def columns(self, x: Array) -> Array:
        columns = [np.ones((len(x), 1)), self.smooth.at(x)]
        if self.forest is not None:
            columns.append(self.forest.predict(x, _NO_DOSE))
        if self.products is not None:
            columns.append(self.products.at(np.clip(x, self.smooth.low, self.smooth.high)))
        return np.hstack(columns)

    def at(self, x: Array) -> Array:
        """People by 1. With no BLAS, whose rounding depends on the batch."""
        terms = np.multiply(self.columns(x), self.coefficients, order="C")
        return np.add.reduce(terms, axis=1, keepdims=True)

    @property
    def is_smooth_alone(self) -> bool:
        return self.forest is None and self.products is None

    @property
    def words(self) -> str:
        members = ["a smooth model"]
        if self.products is not None:
            members.append("a lasso on products")
        if self.forest is not None:
            members.append("BART")
        return listed(members)


def fit_smooth(rows: DoseRows, target: Array) -> dict[str, Any]:
    return rbridge.call(
        "smooth_fit",
        x=rows.x,
        y=target,
        weights=rows.weight,
        family="mean",
        pairs=4,
        cluster=rows.cluster,
    )


def fit_stack(
    rows: DoseRows, target: Array, smooth: dict[str, Any], seed: int, threads: int
) -> tuple[Stack, Array]:
    """From the reply of `fit_smooth`. Also each row's held-out prediction."""
    surface, left_out = checked(smooth, rows.x), smooth["left_out"]
    sampled: dict[str, Any] = {"x": rows.x, "weights": rows.weight, "cluster": rows.cluster}
    wanted = rbridge.call(
        "members_wanted",
        residual=target - left_out,
        pair_variance=smooth["pair_variance"],
        **sampled,
    )
    if not wanted["trees"][0]:
        return Stack.alone(surface), left_out
    held_out = [left_out, _held_out_trees(rows, target, seed, threads)]
    lasso = None
    if wanted["lasso"][0]:
        lasso = rbridge.call("lasso_fit", y=target, smooth=left_out, **sampled)
        held_out.append(lasso["held_out"])
    members = np.column_stack(held_out)
    weights = rbridge.call("stack_weights", held_out=members, y=target, weights=rows.weight)[
        "weights"
    ]

    intercept, of_smooth, of_trees, *rest = weights
    forest, products, more = None, None, []
    if of_trees > 0:
        sample = thinned(len(rows), _FINAL_ROWS)
        forest = _forest(_FINAL, rows[sample], target[sample], seed, threads)
        more.append(of_trees)
    if lasso is not None and rest[0] > 0:
        lasso_intercept, lasso_smooth, *slopes = rest[0] * lasso["coefficients"]
        intercept, of_smooth = intercept + lasso_intercept, of_smooth + lasso_smooth
        first, second = lasso["first"].astype(int), lasso["second"].astype(int)
        products = Products(lasso["centre"], lasso["scale"], first, second)
        more += slopes
    if forest is None and products is None:
        return Stack.alone(surface), left_out
    stack = Stack(surface, np.array([intercept, of_smooth, *more]), forest, products)
    return stack, weights[0] + members @ weights[1:]


def _held_out_trees(rows: DoseRows, target: Array, seed: int, threads: int) -> Array:
    fold, predicted = pd.factorize(rows.unit)[0] % _FOLDS, np.zeros(len(rows))
    for number in range(_FOLDS):
        training = np.flatnonzero(fold != number)
        training = training[thinned(len(training), _TRIAL_ROWS)]
        forest = _forest(_TRIAL, rows[training], target[training], seed, threads)
        predicted[fold == number] = forest.predict(rows.x[fold == number], _NO_DOSE)[:, 0]
    return predicted


def _forest(sampler: Sampler, rows: DoseRows, target: Array, seed: int, threads: int) -> Forest:
    return fit_forest(sampler, rows, target, seed, threads, with_dose=False, weighted=True)[
        0
    ].averaged()


def for_r() -> dict[str, Any]:
    return {
        "trial": _TRIAL.settings(),
        "final": _FINAL.settings(),
        "trial_rows": _TRIAL_ROWS,
        "final_rows": _FINAL_ROWS,
    }
