"""A curve's table, its notes and its contrasts, by either family of estimators."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.average import paper_estimators
from dosebands.average.doubly_robust import DoublyRobust
from dosebands.average.paper_estimators import BIASED, METHODS, Estimator
from dosebands.average.population import Population
from dosebands.data import columns
from dosebands.data.basis import Features, frozen_features
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError, warn
from dosebands.fit.doses import even_doses
from dosebands.fit.settings import Settings
from dosebands.population.dose_response import DoseResponse

# Normal draws for the band of the whole curve.
BAND_DRAWS = 5000
# A dose is set apart if under this share of people could get it.
FEW_COULD = 0.8
# A contrast is flagged if under this share of people could get both of its doses.
NEXT_TO_NOBODY = 0.01
SHRUNK = (
    "This estimator is shrunk: its correction is scaled toward 0, and its interval is not centred "
    "on it. The default method is neither."
)


@dataclass(frozen=True, eq=False)
class CurveEstimate:
    """A curve's table and notes. `masses` stand apart.

    The paper's estimators have no `population`. For them, `contrast` gives the change between two
    doses, and its interval.
    """

    table: pd.DataFrame
    title: str
    contrast: Callable[[Array], dict[str, Array]] | None
    notes: tuple[str, ...] = ()
    balance: pd.DataFrame | None = None
    masses: tuple[float, ...] = ()
    population: Population | DoseResponse | None = None


def by_regression(population: DoseResponse, grid: Array | None, draws: int) -> CurveEstimate:
    fit, gps = population.fit, population.fit.weighting.gps[0]
    population.require_enough()
    table = population.table(fit.doses if grid is None else grid, draws)
    name = "debiased spline regression" if population.debiased else "spline regression"
    notes = [*fit.notes, *gps.notes, *_cautions(table, population.rows)]
    if len(population.rows) < len(fit.require_data("the curve")):
        notes.append(
            f"With one split, the curve rests on the {len(population.rows):,} calibration rows. "
            "Folds would let it use them all."
        )
    title = _title(name, population.level, draws)
    return CurveEstimate(table, title, None, tuple(notes), None, tuple(gps.masses), population)


def _title(method: str, level: float, draws: int) -> str:
    return f"Average curve: {method}" + (f", {level * 100:g}% intervals" if draws else "")


def doubly_robust(population: Population, grid: Array | None, draws: int) -> CurveEstimate:
    fit, curves = population.fit, [curve for *_, curve in population.groups]
    table, gps = population.table(fit.doses if grid is None else grid, draws), fit.weighting.gps[0]
    title = _title("doubly robust, shrunk toward the outcome model", population.level, draws)
    balance = pd.concat(
        [
            each.balance if name is None else each.balance.assign(group=name)
            for name, _, each in population.groups
        ],
        ignore_index=True,
    )
    notes = (*fit.notes, *gps.notes, *_cautions(table, population.rows), SHRUNK)
    if curves[0].capped:
        notes = (*notes, f"{curves[0].capped:,} very large weights were capped.")
    return CurveEstimate(table, title, None, notes, balance, tuple(gps.masses), population)


def _change(fit: DoublyRobust, level: float, doses: Array) -> dict[str, Array]:
    """The `contrast` of a curve that version 0.2.0 pickled."""
    at_doses = fit.at(doses)
    return (at_doses[1:] - at_doses[:1]).interval(level)


def _cautions(table: pd.DataFrame, rows: DoseRows) -> list[str]:
    notes, thin = [], table[table["could_get"] < FEW_COULD]
    if table["estimate"].isna().any():
        notes.append(
            "Where there is no estimate, nobody got such a dose: it lies in a gap or beyond the "
            "data."
        )
    if len(thin):
        worst = thin.loc[thin["could_get"].idxmin()]
        notes.append(
            f"At {thin['dose'].nunique()} of the doses, fewer than {FEW_COULD:.0%} of people could "
            f"get that dose ({worst['could_get']:.0%} at {columns.label(worst['dose'])}). There "
            "the curve extrapolates for the others, which its interval may not allow for."
        )
    stratum = rows.sampling_design.stratum
    lonely = 0 if stratum is None else int((np.bincount(stratum) == 1).sum())
    if lonely:
        notes.append(
            f"Strata with one cluster: {lonely}. Each is centred on the whole sample's mean, which "
            "errs wide."
        )
    return notes


def of_the_paper(
    settings: Settings,
    sample: Sample,
    grid: Array | None,
    draws: int,
    bandwidth: float | None,
    method: str,
    features: Features,
) -> CurveEstimate:
    rows, level = sample.rows, settings.confidence_level
    paper_estimators.check_dose(sample)
    grid = even_doses(rows) if grid is None else grid
    bandwidth = bandwidth or 1.06 * rows.dose.std(ddof=1) * len(rows) ** -0.2
    scaled, seed = rows.schema.dose_scale.forward(grid), settings.random_state or 0
    estimator = Estimator(method, sample, frozen_features(features), scaled, bandwidth, seed)
    estimate = estimator.estimate(sample)
    if not np.isfinite(estimate).all():
        raise InputError(
            f"method={method!r} has no estimate at {(~np.isfinite(estimate)).sum()} of the doses: "
            "its terms are collinear, or no row is near. Try another method or a larger bandwidth."
        )
    caution = (
        f"The {METHODS[method]} estimator is biased even in a simple linear setting: it leaves "
        "part "
        "of the confounding in the curve, and its interval can miss the truth. It is here to "
        "repeat published work. For a new analysis use the default method."
    )
    notes = (caution,) if method in BIASED else ()
    for note in notes:
        warn(note)
    curves = paper_estimators.bootstrap(estimator, draws, settings.n_jobs)
    ends: dict[str, Any] = paper_estimators.percentiles(curves, level)
    title = f"Average curve: {METHODS[method]}" + (" (known to be biased)" if notes else "")
    title += f", {level * 100:g}% bootstrap interval" if draws else ""
    table = pd.DataFrame({"dose": grid, "estimate": estimate, **ends})
    change = partial(_resampled_change, estimator, draws, level, settings.n_jobs)
    return CurveEstimate(table, title, change, notes)


def _resampled_change(
    estimator: Estimator, draws: int, level: float, n_jobs: int | None, doses: Array
) -> dict[str, Array]:
    pair = replace(estimator, grid=estimator.sample.rows.schema.dose_scale.forward(doses))
    changes = paper_estimators.bootstrap(pair, draws, n_jobs).diff(axis=1).iloc[:, 1:]
    estimate = np.diff(pair.estimate(pair.sample))
    return {"estimate": estimate, **paper_estimators.percentiles(changes, level)}


def warn_if_outside(doses: np.ndarray, sample: Sample) -> None:
    if doses.min() < sample.rows.given.min() or doses.max() > sample.rows.given.max():
        warn(
            "Some doses lie outside the data, where a curve is extrapolation, and the default "
            "method gives none. Leave them out."
        )
