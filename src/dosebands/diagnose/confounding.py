"""Checks for measured confounding that both models have missed.

With U the regression's residual, and V the dose's, a pattern h(X) still confounds if it predicts
both. Then E[U h(X)] is not 0 (the generalised covariance measure of Shah and Peters 2020).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import KDTree

from dosebands._utils.arrays import Array, normal_scores, standardised
from dosebands.data.schema import MISSING, DoseRows
from dosebands.errors import listing
from dosebands.finding import Finding
from dosebands.inference.estimates import Estimates
from dosebands.inference.glm import NormalEquations
from dosebands.population.dose_response import DoseResponse

# Each check is a test of this size, over all the patterns that it tries.
SIZE = 0.01
# Under this many rows the tests' normal approximation is poor. More than the other add little.
_LEAST_ROWS, _MOST_ROWS = 100, 5000
# Neighbours are near in only a few columns. Their number is a usual one for a local mean.
_NEAR_COLUMNS, _NEIGHBOURS = 6, 10
_PAIRED_COLUMNS = 20
UNADJUSTED = "Some confounding by the measured covariates is left"


@dataclass(frozen=True, eq=False)
class Residuals:
    """U and V, and the covariates' normal scores, those most related to the dose first."""

    rows: DoseRows
    weight: Array
    outcome: Array
    dose: Array
    scores: Array
    columns: Array

    @classmethod
    def of(cls, population: DoseResponse) -> "Residuals":
        study, surface = population.study, population.surface
        members = np.flatnonzero(study.weight > 0)[:_MOST_ROWS]
        rows, weight = study.rows[members], study.weight[members]
        dose = normal_scores(rows.given[:, 0])
        scores = np.column_stack([standardised(normal_scores(each)) for each in rows.x.T])
        columns = np.argsort(-np.abs(dose @ scores), kind="stable")[:_PAIRED_COLUMNS]
        expected = np.hstack([surface.expected_spline[members], rows.expected_dose])
        unexpected = dose_residual(rows, expected, weight)
        outcome = (study.y - surface.glm.fitted)[members]
        return cls(rows, weight, outcome, unexpected, scores[:, columns], columns)

    def covariance(self, residual: Array, patterns: Array) -> Estimates:
        centred = patterns - np.average(patterns, axis=0, weights=self.weight)
        products = residual[:, None] * centred
        return Estimates.of_means(products, self.weight, self.rows.sampling_design)


def dose_residual(rows: DoseRows, expected: Array, weight: Array) -> Array:
    """V: what least squares on the `expected` columns leaves of the dose's normal score."""
    dose, known = normal_scores(rows.given[:, 0]), np.column_stack([np.ones(len(rows)), expected])
    slopes = NormalEquations.of(known, weight).solve(known.T @ (weight * dose)[:, None])
    return dose - known @ slopes[:, 0]


def findings(population: DoseResponse) -> list[Finding]:
    enough = np.count_nonzero(population.study.weight) >= _LEAST_ROWS
    if not (enough and population.rows.x.shape[1]):
        return []
    residuals = Residuals.of(population)
    left = [*_by_products(residuals), *_by_neighbours(residuals)]
    return [*_filled_confounders(population), *left[:1]]


def _left(evidence: str) -> Finding:
    return Finding(
        f"{UNADJUSTED}: {evidence}.",
        "Part of it is credited to the dose, so the curve, the comparisons and their intervals "
        "may be wrong.",
        "Add the covariates in the form in which they act, such as logs, ratios or products.",
        serious=True,
    )


def _by_neighbours(residuals: Residuals) -> Iterator[Finding]:
    """A learner unlike the models: h(X) is the mean V of the nearest rows of other clusters."""
    scores, unit = residuals.scores[:, :_NEAR_COLUMNS], residuals.rows.unit
    nearest = KDTree(scores).query(scores, _NEIGHBOURS + 1)[1]
    other = unit[nearest] != unit[:, None]
    pattern = (residuals.dose[nearest] * other).sum(axis=1) / np.maximum(other.sum(axis=1), 1)
    if residuals.covariance(residuals.outcome, pattern[:, None]).p_values()[0] < SIZE:
        yield _left("among people who are alike, the two models' errors go together")


def _by_products(residuals: Residuals) -> Iterator[Finding]:
    """Balance beyond single columns: h(X) is a square or a product, and must predict U and V."""
    scores, schema = residuals.scores, residuals.rows.schema
    first, second = np.transpose(list(combinations_with_replacement(range(scores.shape[1]), 2)))
    products = scores[:, first] * scores[:, second]
    of_dose, of_outcome = (
        residuals.covariance(each, products).p_values()
        for each in (residuals.dose, residuals.outcome)
    )
    p_values = np.maximum(of_dose, of_outcome)
    best = int(p_values.argmin())
    if p_values[best] < SIZE / len(p_values):
        names = [schema.encoded_name(residuals.columns[each[best]]) for each in (first, second)]
        yield _left(f"{' × '.join(names)} predicts both models' errors")


def _filled_confounders(population: DoseResponse) -> Iterator[Finding]:
    """Filled covariates that, where they were recorded, go with both the dose and the outcome."""
    study, schema = population.study, population.rows.schema
    filled = [number for number, level in schema.encoded if level == MISSING]
    names = []
    for number in filled:
        recorded = ~np.isnan(study.rows.values[:, number]) & (study.weight > 0)
        members = np.flatnonzero(recorded)[:_MOST_ROWS]
        if len(members) < _LEAST_ROWS:
            continue
        rows = study.rows[members]
        own = [j for j, each in enumerate(schema.encoded) if each[0] == number]
        columns = rows.x[:, own] - rows.x[:, own].mean(axis=0)
        tests = (
            Estimates.of_means(
                columns * standardised(normal_scores(each))[:, None],
                study.weight[members],
                rows.sampling_design,
            ).wald()
            for each in (rows.given[:, 0], study.y[members])
        )
        if all(test.p_value < SIZE for test in tests):
            names.append(schema.names[number])
    if names:
        yield Finding(
            f"Missing values of {listing(names)} were filled with a constant, and where recorded "
            "it goes with both the dose and the outcome.",
            "The filled rows stay confounded, which biases the dose's effect.",
            "Use multiple imputation",
            serious=True,
            setting='missing="multiple"',
        )
