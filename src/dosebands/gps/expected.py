"""The expected dose e(x), which protects an outcome model from its own penalty.

A penalty shrinks the confounders' coefficients, and the dose takes up what they lose (Hahn,
Carvalho, Puelz and He 2018). With e(x) as an unpenalised covariate, the dose's coefficient rests on
T - e(X) alone (Imai and van Dyk 2004). So e is least squares, with no shrinkage, of the dose's
normal score on the stack's columns and on every covariate: for a site, that site's own mean. Its
residual is then orthogonal to each of them (Belloni, Chernozhukov and Hansen 2014). It sees no
outcome.
"""

from dataclasses import dataclass, replace

import numpy as np

from dosebands._utils.arrays import Array, normal_scores
from dosebands.data.filling import has_rare_pattern
from dosebands.data.schema import DoseRows
from dosebands.gps.stack import Stack, fit_smooth, fit_stack
from dosebands.inference.glm import NormalEquations, design_matrix
from dosebands.smooth.fitting import thinned
from dosebands.stored import stored

# Least squares on every covariate needs this many rows for each, or e(X) would be T itself.
_ROWS_PER_COLUMN = 2
# e(X) is rounded to about ten decimals, or the outcome's fit would magnify its last digits.
_GRID = 2.0**34
# Rare categories with under this share of the rows between them can confound but little.
_NEGLIGIBLE_SHARE = 0.05


@stored("gps.expected")
@dataclass(frozen=True, eq=False)
class ExpectedDose:
    """A column for each stack, plus lines in the covariates with these `slopes`.

    Named classes have one for each class after the first. Each is kept from `low` to `high`. The
    lines level off at the ends of `x_range`, as the stacks do.
    """

    stacks: tuple[Stack, ...]
    slopes: Array
    low: Array
    high: Array
    x_range: Array

    def at(self, rows: DoseRows) -> Array:
        for_stack, x = _regressors(rows, self.x_range)
        columns = [
            stack.at(for_stack)[:, 0] + np.add.reduce(np.multiply(x, slopes, order="C"), 1)
            for stack, slopes in zip(self.stacks, self.slopes)
        ]
        return np.round(np.clip(np.column_stack(columns), self.low, self.high) * _GRID) / _GRID


def dose_targets(rows: DoseRows) -> list[Array]:
    given = rows.given[:, 0]
    if rows.schema.dose.levels is None:
        return [normal_scores(given)]
    return [1.0 * (given == each) for each in np.unique(given)[1:]]


def levelled_columns(rows: DoseRows) -> Array:
    """Rows of a column and its usual value, for rare categories that hold few rows between them.

    e(X) is never penalised, so it would hand such a category's few outcomes to the model unshrunk.
    """
    is_negligible = (
        rows.schema.narrowing is None and has_rare_pattern(rows).mean() < _NEGLIGIBLE_SHARE
    )
    pairs = [(column, 1 - value) for column, value in rows.schema.rare if is_negligible]
    return np.array(pairs, dtype=int).reshape(-1, 2)


def _regressors(rows: DoseRows, x_range: Array) -> tuple[Array, Array]:
    """What the stacks see, and what the lines do."""
    x = np.clip(rows.x, *x_range)
    return x if rows.schema.narrowing is None else rows.narrow.x, x


def fit_expected_dose(rows: DoseRows, known: Stack | None, seed: int, threads: int) -> ExpectedDose:
    """`known` is the GPS's own stack, which saves fitting one."""
    sample, targets = thinned(len(rows)), dose_targets(rows)
    has_lines = _ROWS_PER_COLUMN * rows.x.shape[1] <= len(rows)
    x_range = np.array([rows.x.min(axis=0), rows.x.max(axis=0)])
    levelled, usual = levelled_columns(rows).T
    x_range[:, levelled] = usual
    for_stack, x = _regressors(rows, x_range)
    stacks, slopes = [], []
    for target in targets:
        stack = known
        if stack is None:
            narrow = rows[sample].narrow
            smooth = fit_smooth(narrow, target[sample])
            stack = fit_stack(narrow, target[sample], smooth, seed, threads)[0]
        of_stack, of_lines = _least_squares(
            stack.columns(for_stack), x if has_lines else x[:, :0], rows, target
        )
        stacks.append(replace(stack, coefficients=of_stack))
        slopes.append(of_lines)
    low, high = np.min(targets, axis=1), np.max(targets, axis=1)
    return ExpectedDose(tuple(stacks), np.array(slopes), low, high, x_range)


def _least_squares(columns: Array, x: Array, rows: DoseRows, target: Array) -> tuple[Array, Array]:
    """The coefficients of the stack's `columns`, and the covariates' slopes."""
    design, count = design_matrix(columns, x), columns.shape[1]
    normal, beta = NormalEquations.of(design, np.array(rows.weight)), np.zeros(design.shape[1])
    # A second pass restores the digits that nearly collinear columns cost the first.
    for _ in range(2):
        beta += normal.solve((design.T @ (rows.weight * (target - design @ beta)))[:, None])[:, 0]
    slopes = np.zeros(rows.x.shape[1])
    slopes[: x.shape[1]] = beta[count:]
    # The design's numbers were centred, which the intercept takes back.
    beta[0] += (design[:1] @ beta - columns[:1] @ beta[:count] - x[:1] @ beta[count:])[0]
    return beta[:count], slopes
