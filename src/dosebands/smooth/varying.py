"""A fitted varying-coefficient model, with draws of its coefficients' error.

    eta(x, t) = sum over j of beta_j c_first[j](x, t) c_second[j](x, t)

Each column c is a spline of one covariate, of the dose, or of the dose less a shift (Hastie and
Tibshirani 1993). r_scripts/engine/smooth_varying.R fits it.
"""

from dataclasses import dataclass, fields, replace
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.data.schema import DoseRows
from dosebands.rbridge import agreement
from dosebands.smooth.additive import AdditiveModel, Spline
from dosebands.stored import stored

_CHECKED_ROWS = 50


@stored("smooth.varying")
@dataclass(frozen=True, eq=False)
class VaryingCoefficients:
    """Coefficient j multiplies columns `first[j]` and `second[j]` of `splines`; 0 is a constant.

    The splines' sources are `count` covariates, the dose, and one more that moves with the dose.
    With `shift`, that is the dose less a function of the covariates. `coefficients` has a column
    for the estimate, and then one for each draw.
    """

    count: int
    splines: tuple[Spline, ...]
    first: Array
    second: Array
    coefficients: Array
    shift: Array

    @classmethod
    def from_r(cls, reply: dict[str, Any], rows: DoseRows, *more: Array) -> "VaryingCoefficients":
        """Checked against R's own fit to `rows`."""
        fitted, some = cls.unchecked(reply["model"], rows.x.shape[1]), slice(_CHECKED_ROWS)
        ours = fitted.at(rows[some], False, *(each[some, None] for each in more))[0, :, 0]
        gap = np.abs(ours - reply["fitted"][some]).max()
        agreement.require("splines", bool(gap <= 1e-6 * np.abs(reply["fitted"]).max() + 1e-300))
        return fitted

    @classmethod
    def unchecked(cls, model: dict[str, Any], count: int) -> "VaryingCoefficients":
        splines = tuple(Spline.from_r(each, each["table"]) for each in model["splines"].values())
        first, second = model["first"].astype(int), model["second"].astype(int)
        coefficients = model["coefficients"].reshape(-1, len(first)).T.copy()
        return cls(count, splines, first, second, coefficients, model["shift"])

    def at(self, rows: DoseRows, draws: bool, *more: Array) -> Array:
        """The estimate, and if wanted each draw, by people by doses.

        Each person's coefficients are summed first, so a dose costs a few products, and on a grid
        the curve that all share is summed once. No BLAS, whose rounding depends on the batch.
        """
        plan = self._plan
        fixed = plan.fixed_columns(rows.x)
        products = fixed[plan.left] * fixed[plan.right]
        if len(self.shift):
            more = (rows.dose - (plan.shift @ products).T,)
        moving = plan.moving_columns(rows.x, (rows.dose, *more))
        own = (plan.sums[draws] @ products).reshape(len(plan.factors), -1, len(rows), 1)
        count = own.shape[1]
        curve = np.zeros((count, 1, rows.shape[1]))
        for slope, factor in plan.shared:
            curve = curve + reduce(np.multiply, (moving[j] for j in factor), slope[:count])
        total = curve + own[0]
        for slope, factor in zip(own[1:], plan.factors[1:]):
            total += slope * reduce(np.multiply, (moving[j] for j in factor))
        return total

    def columns(self, x: Array, *more: Array) -> Array:
        """Those that `first` and `second` count, by rows. `more` has each later source's column."""
        plan = self._plan
        fixed = plan.fixed_columns(x)
        if len(self.shift):
            more = (more[0], more[0] - (plan.shift @ (fixed[plan.left] * fixed[plan.right])).T)
        return np.concatenate([fixed, *(each.T for each in plan.moving_columns(x, more))])

    def additive(self, low: Array, high: Array) -> AdditiveModel:
        """Its estimate, if it has no shift. Each source ranges from `low` to `high`."""
        owners = [-1] + [k for k, each in enumerate(self.splines) for _ in each.table.T]
        tables = [np.ones(1), *(column for each in self.splines for column in each.table.T)]
        terms: dict[tuple[int, int], list[tuple[Array, Array]]] = {}
        for i, j, beta in zip(self.first[1:], self.second[1:], self.coefficients[1:, 0]):
            terms.setdefault((owners[i], owners[j]), []).append((beta * tables[i], tables[j]))
        intercept, slopes, curves, pairs = self.coefficients[0, 0], np.zeros(len(low)), [], []
        for (i, j), products in terms.items():
            one = self.splines[i]
            left: Array = np.column_stack([each for each, _ in products])
            right: Array = np.column_stack([each for _, each in products])
            if j >= 0:
                # Summed over the second spline's own basis, which is shorter than the products.
                table = np.einsum("ak,bk->ab", left, right)
                pairs.append(
                    (replace(one, table=table), replace(self.splines[j], table=np.eye(len(right))))
                )
            elif len(products) == 1 and one.knots[-1] == high[one.source]:
                intercept += left[0, 0]
                slopes[one.source] += (left[-1, 0] - left[0, 0]) / np.ptp(one.knots)
            else:
                curves.append(replace(one, table=left.sum(axis=1, keepdims=True)))
        return AdditiveModel(float(intercept), slopes, low, high, tuple(curves), tuple(pairs))

    @cached
    def _plan(self) -> "_Plan":
        return _Plan(self)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # The cache stays out of pickles, which must outlive its layout.
        return VaryingCoefficients, tuple(getattr(self, each.name) for each in fields(self))


class _Plan:
    """Each term, parted into a product of covariates' columns and one of columns that move.

    Each of `factors` has a slope for each person, and each of `shared` has one slope for all.
    """

    def __init__(self, model: VaryingCoefficients) -> None:
        own = [each for each in model.splines if each.source < model.count]
        self.moving = model.splines[len(own) :]
        starts = np.cumsum([1, *(each.table.shape[1] for each in own)])
        self.size = size = starts[-1]
        # The straight lines are all worked out at once.
        lines = [(j, each) for j, each in zip(starts, own) if each.is_line]
        self.curves = [(j, each) for j, each in zip(starts, own) if not each.is_line]
        self.lines = np.array([(j, each.source) for j, each in lines], int).reshape(-1, 2).T
        ends = [(*each.knots[[0, -1]], *each.table[[0, -1], 0]) for _, each in lines]
        self.low, self.high, self.start, stop = np.reshape(ends, (-1, 4)).T[:, :, None]
        self.slope = (stop - self.start) / (self.high - self.low)
        pairs = np.stack([model.first, model.second])
        self.left, self.right = np.where(pairs < size, pairs, 0)
        keys = [tuple(j - size for j in pair if j >= size) for pair in pairs.T.tolist()]
        personal = (self.left > 0) | (self.right > 0)
        self.factors = sorted({(), *compress(keys, personal)})
        self.shared = [
            (slope[:, None, None], key)
            for slope, key in zip(model.coefficients, keys)
            if key not in self.factors
        ]
        owner = np.array([[key == factor for key in keys] for factor in self.factors])
        self.sums = [
            sparse.csr_array((owner[:, None] * each.T).reshape(-1, len(keys)))
            for each in (model.coefficients[:, :1], model.coefficients)
        ]
        self.shift = sparse.csr_array(model.shift[None]) if len(model.shift) else None

    def fixed_columns(self, x: Array) -> Array:
        columns = np.ones((self.size, len(x)))
        within = np.minimum(np.maximum(x.T[self.lines[1]], self.low), self.high)
        columns[self.lines[0]] = self.start + (within - self.low) * self.slope
        for start, spline in self.curves:
            columns[start : start + spline.table.shape[1]] = spline.at(x, ())[:, 0].T
        return columns

    def moving_columns(self, x: Array, more: tuple[Array, ...]) -> list[Array]:
        """Each is people (or 1) by doses."""
        columns: list[Array] = []
        for spline in self.moving:
            if spline.is_line:
                line = spline.knots[[0, -1]], spline.table[[0, -1], 0]
                columns.append(np.interp(more[spline.source - x.shape[1]], *line))
            else:
                columns.extend(np.ascontiguousarray(spline.at(x, more).transpose(2, 0, 1)))
        return columns
