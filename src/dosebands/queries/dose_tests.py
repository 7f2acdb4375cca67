"""Tests of no effect and of no effect modification, by the debiased curve's own inference.

"Differs between people" is the least of the modifiers' adjusted p-values. "Any effect" is the
curve's overall test. Effects that cancel leave that curve flat, so it is twenty times the first if
that is smaller: a weighted Bonferroni test, whose size is at most 1.05 times the stated one.
"""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from dosebands.fit.fitted import Fit
from dosebands.population.dose_response import LEAST_CLUSTERS, DoseResponse
from dosebands.population.modifiers import holm

TESTS = ("any effect", "differs between people")
SIGNIFICANT = 0.05
_MODIFIERS_SHARE = 1 / 20
_LEAST_ROWS = 20
_worked_out: WeakKeyDictionary[Fit, tuple[tuple[float, ...], Any]] = WeakKeyDictionary()


def can_test(fit: Fit) -> bool:
    """Whether it has its rows, and enough of them, for a curve."""
    if fit.data is None:
        return False
    row = fit.calibration.row
    rows = fit.data.sample.rows
    enough = len(row) >= _LEAST_ROWS and len(np.unique(rows.unit[row])) >= LEAST_CLUSTERS
    return bool(enough and np.ptp(rows.given[row]) > 0)


def tested(fit: Fit, population: DoseResponse | None = None) -> Fit:
    """The fit with its `p_values` and `headline`, which outlive its rows."""
    if fit.p_values is not None and (fit.headline is not None or fit.data is None):
        return fit
    if fit not in _worked_out:
        _worked_out[fit] = (
            figures(population or DoseResponse(fit)) if can_test(fit) else ((np.nan, np.nan), None)
        )
    p_values, headline = _worked_out[fit]
    information = missing_information(population) if population and headline else None
    return replace(fit, p_values=p_values, headline=headline, missing_information=information)


def p_values(fit: Fit) -> tuple[float, ...]:
    """For each of `TESTS`. NaN if the model has neither them nor the rows to find them from."""
    return tested(fit).p_values or (np.nan, np.nan)


def figures(population: DoseResponse) -> tuple[tuple[float, ...], tuple[float, ...]]:
    low, high = population.usual_pair()
    change = population.contrasts(low, np.array([high]), "difference")[None]
    headline = (low, high, *(change[name][0] for name in ("estimate", "lower", "upper")))
    study = population.study
    if np.ptp(study.y[study.weight > 0]) == 0:
        return (1.0, 1.0), tuple(map(float, headline))
    changes = population.slope_changes()[1]
    differs = np.nan if changes is None else float(holm(changes.p_values()).min())
    any_effect = np.fmin(population.overall_test().p_value, differs / _MODIFIERS_SHARE)
    return (float(any_effect), differs), tuple(map(float, headline))


def missing_information(population: DoseResponse) -> float | None:
    """Of the change across the middle half of the doses, or the most in any group."""
    if "imputations" not in population.fit.counts:
        return None
    curves = (population.curve(population.usual_pair(), k) for k in range(len(population.names)))
    return max(float((each[1:] - each[:1]).missing_information[0]) for each in curves)


def dose_tests(fit: Fit) -> pd.DataFrame:
    return pd.DataFrame({"p_value": p_values(fit)}, pd.Index(TESTS, name="test"))
