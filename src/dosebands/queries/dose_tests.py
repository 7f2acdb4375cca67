"""Tests of no effect and of no effect modification, from the rows that each fold left out.

Both are score tests of held-out residuals against what the covariates leave of the dose, like the
generalised covariance measure (Shah and Peters 2020). So either model may be somewhat wrong.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.errors import warn
from dosebands.fit.calibrating import calibration_sample
from dosebands.fit.fitted import Fit
from dosebands.predict.estimands import held_out

TESTS = ("any effect", "differs between people")
SIGNIFICANT = 0.05
_DOSES, _BINS, _MOST_ROWS, _LEAST_ROWS = 15, 12, 100_000, 20
_worked_out: WeakKeyDictionary[Fit, tuple[float, ...]] = WeakKeyDictionary()


def p_values(fit: Fit) -> tuple[float, ...]:
    """For each of `TESTS`. NaN if the model has neither them nor the rows to find them from."""
    if fit.p_values is not None or fit.data is None:
        return fit.p_values or (np.nan, np.nan)
    if fit not in _worked_out:
        _worked_out[fit] = _tested(fit)
    return _worked_out[fit]


def dose_tests(fit: Fit) -> pd.DataFrame:
    if fit.data is None and fit.p_values is None:
        warn(sentence(fit))
    return pd.DataFrame({"p_value": p_values(fit)}, pd.Index(TESTS, name="test"))


def sentence(fit: Fit) -> str:
    any_effect, differs = p_values(fit)
    if np.isnan(any_effect):
        why = "was saved without its rows" if fit.data is None else "has too few held-out rows"
        return f"The dose was not tested, as this model {why}. Fit it again, on 20 rows or more."
    if any_effect >= SIGNIFICANT:
        either = "nor a difference" if differs >= SIGNIFICANT else "but for a hint of a difference"
        return (
            f"No effect of the dose shows ({_p(any_effect)}), {either} between people "
            f"({_p(differs)}). That is not proof of none. There may be too few rows, or the dose "
            "may have been adjusted to each person's own response (titrated), which hides its "
            "effect."
        )
    if differs >= SIGNIFICANT:
        return (
            f"The dose matters ({_p(any_effect)}). Its effect is not shown to differ between "
            f"people ({_p(differs)}), which is not proof that it is the same for all."
        )
    return (
        f"The dose matters ({_p(any_effect)}), and its effect differs between people "
        f"({_p(differs)})."
    )


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else "p > 0.9" if value > 0.9 else f"p = {value:.2g}"


def _tested(fit: Fit) -> tuple[float, ...]:
    sample, fold, weight = calibration_sample(fit, _MOST_ROWS)[1:]
    rows, count = sample.rows, len(sample)
    if count < _LEAST_ROWS or np.ptp(rows.given) == 0:
        return np.nan, np.nan
    if np.ptp(sample.y) == 0:
        return 1.0, 1.0
    given = rows.given[:, 0]
    grid = np.sort(given)[(2 * np.arange(_DOSES) + 1) * count // (2 * _DOSES)]
    # A forest's quantiles are costly at each dose, and these means only sharpen the tests.
    few = grid if fit.outcome_model.draw_count else grid[1::6]
    means, own = (held_out(fit, each, fold, None) for each in (rows.at(few), rows))
    # What each person would have at the usual mix of doses, and what their dose adds on average.
    usual, curve = means.mean(axis=1), np.interp(given, few, means.mean(axis=0) - means.mean())
    place = pd.Series(given).rank().to_numpy() - 0.5
    ranks = ndtri(place / count)
    likely = np.exp(fit.weighting.gps[0].log_density(rows.at(grid))) + 1e-300
    likely /= likely.mean(axis=0)
    expected = likely @ ndtri((np.arange(_DOSES) + 0.5) / _DOSES) / likely.sum(axis=1)
    shapes = np.column_stack([ranks, ranks**2, ranks**3])[:, : len(np.unique(given)) - 1]
    steps = np.equal.outer(place * _BINS // count, range(_BINS))
    if rows.schema.dose.levels is not None:
        steps = np.equal.outer(given, np.unique(given))
        shapes = 1.0 * steps[:, 1:]
    x = rows.x[:, : count // 8]
    controls = np.column_stack([np.ones(count), x, usual, expected, expected**2, expected**3])
    unit = np.unique(rows.unit, return_inverse=True)[1]
    test = _ScoreTest(weight, unit, controls)
    left = test.residuals(np.column_stack([sample.y - usual, shapes]))
    line, whole = (test.joint(left[:, :1] * each) for each in (left[:, 1:2], left[:, 1:]))
    # The model's own heterogeneity, and the dose's first shapes times each covariate.
    centred, first = x - x.mean(axis=0), left[:, 1:] if rows.schema.dose.levels else left[:, 1:3]
    targets = [
        sample.y - usual - curve,
        own[:, 0] - usual - curve,
        *(centred * each[:, None] for each in first.T),
    ]
    test = _ScoreTest(weight, unit, np.column_stack([controls, shapes, steps, curve]))
    left = test.residuals(np.column_stack(targets))
    z = test.each(left[:, :1] * left[:, 1:])
    # Each fold's direction was learnt from the other folds' outcomes, which can double the
    # variance.
    learnt = ndtr(-z[0] / np.sqrt(2 if fit.plan.folds else 1))
    if np.std(own[:, 0] - usual - curve) < 1e-9 * np.std(sample.y):
        learnt = 1.0
    differs = min(
        1.0, learnt / 0.4, 2 * ndtr(-np.abs(z[1:]).max(initial=0)) * max(1, len(z) - 1) / 0.6
    )
    return float(min(1.0, line / 0.45, whole / 0.3, differs / 0.25)), float(differs)


@dataclass(frozen=True, eq=False)
class _ScoreTest:
    """Sums of scores, each over its own spread between independent units."""

    weight: Array
    unit: Array
    controls: Array

    @cached
    def _span(self) -> Array:
        design = self.controls * np.sqrt(self.weight)[:, None]
        design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        span, sizes, _ = np.linalg.svd(design, full_matrices=False)
        return span[:, sizes > 1e-7]

    def residuals(self, targets: Array) -> Array:
        """Of weighted least squares. What is no more than rounding becomes 0."""
        span, scaled = self._span, targets * np.sqrt(self.weight)[:, None]
        left = scaled - span @ (span.T @ scaled)
        return left * (np.linalg.norm(left, axis=0) > 1e-7 * np.linalg.norm(scaled, axis=0))

    def _sums(self, scores: Array) -> Array:
        return np.column_stack([np.bincount(self.unit, each) for each in scores.T])

    def each(self, scores: Array) -> Array:
        """A row that pulls the fit to itself shows too little spread, so that is restored (HC3)."""
        free = np.maximum(1 - (self._span**2).sum(axis=1, keepdims=True), 0.1)
        spread = np.linalg.norm(self._sums(scores / free), axis=0)
        return scores.sum(axis=0) / np.maximum(spread, 1e-300)

    def joint(self, scores: Array) -> float:
        sums = self._sums(scores)
        explained = sums @ np.linalg.lstsq(sums, np.ones(len(sums)), rcond=1e-7)[0]
        return float(chdtrc(sums.shape[1], max(0.0, explained.sum())))
