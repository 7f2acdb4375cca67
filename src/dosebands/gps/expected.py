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
from dosebands.data.schema import DoseRows
from dosebands.gps.stack import Stack, fit_smooth, fit_stack
from dosebands.inference.glm import NormalEquations, design_matrix
from dosebands.smooth.fitting import thinned
from dosebands.stored import stored

# Least squares on every covariate needs this many rows for each, or e(X) would be T itself.
_ROWS_PER_COLUMN = 2


@stored("gps.expected")
@dataclass(frozen=True, eq=False)
class ExpectedDose:
    """A column for each stack, plus lines in the covariates with these `slopes`.

    Named classes have one for each class after the first. Each is kept from `low` to `high`.
    """

    stacks: tuple[Stack, ...]
    slopes: Array
    low: Array
    high: Array

    def at(self, rows: DoseRows) -> Array:
        columns = [
            stack.at(rows.narrow.x)[:, 0] + np.add.reduce(np.multiply(rows.x, slopes, order="C"), 1)
            for stack, slopes in zip(self.stacks, self.slopes)
        ]
        return np.clip(np.column_stack(columns), self.low, self.high)


def dose_targets(rows: DoseRows) -> list[Array]:
    given = rows.given[:, 0]
    if rows.schema.dose.levels is None:
        return [normal_scores(given)]
    return [1.0 * (given == each) for each in np.unique(given)[1:]]


def fit_expected_dose(rows: DoseRows, known: Stack | None, seed: int, threads: int) -> ExpectedDose:
    """`known` is the GPS's own stack, which saves fitting one."""
    sample, targets = thinned(len(rows)), dose_targets(rows)
    has_lines = _ROWS_PER_COLUMN * rows.x.shape[1] <= len(rows)
    stacks, slopes = [], []
    for target in targets:
        stack = known
        if stack is None:
            narrow = rows[sample].narrow
            smooth = fit_smooth(narrow, target[sample])
            stack = fit_stack(narrow, target[sample], smooth, seed, threads)[0]
        of_stack, of_lines = _least_squares(stack.columns(rows.narrow.x), rows, target, has_lines)
        stacks.append(replace(stack, coefficients=of_stack))
        slopes.append(of_lines)
    low, high = np.min(targets, axis=1), np.max(targets, axis=1)
    return ExpectedDose(tuple(stacks), np.array(slopes), low, high)


def _least_squares(
    columns: Array, rows: DoseRows, target: Array, has_lines: bool
) -> tuple[Array, Array]:
    """The coefficients of the stack's `columns`, and the covariates' slopes."""
    x = rows.x if has_lines else rows.x[:, :0]
    design, count = design_matrix(columns, x), columns.shape[1]
    right = design.T @ (rows.weight * target)
    beta = NormalEquations.of(design, np.array(rows.weight)).solve(right[:, None])[:, 0]
    slopes = np.zeros(rows.x.shape[1])
    slopes[: x.shape[1]] = beta[count:]
    # The design's numbers were centred, which the intercept takes back.
    beta[0] += (design[:1] @ beta - columns[:1] @ beta[:count] - x[:1] @ beta[count:])[0]
    return beta[:count], slopes
