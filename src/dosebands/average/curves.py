"""A curve's table, its notes and its contrasts, by either family of estimators."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.wording import readable
from dosebands.average import intervals, paper_estimators
from dosebands.average.doubly_robust import DoublyRobust
from dosebands.average.paper_estimators import BIASED, METHODS, Estimator
from dosebands.data.basis import Features, frozen_features
from dosebands.data.reading import Sample
from dosebands.errors import InputError, warn
from dosebands.fit import fitting, splitting
from dosebands.fit.doses import even_doses
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import FOLDS, Plan, Settings

FEW_COULD = 0.8
_LEAST_CLUSTERS = 10


@dataclass(frozen=True, eq=False)
class CurveEstimate:
    """`contrast` gives the change between two doses, and its interval. `masses` stand apart."""

    table: pd.DataFrame
    title: str
    contrast: Callable[[Array], dict[str, Array]] | None
    notes: tuple[str, ...] = ()
    balance: pd.DataFrame | None = None
    masses: tuple[float, ...] = ()


def doubly_robust(
    settings: Settings, sample: Sample, grid: Array | None, draws: int, bandwidth: float | None
) -> CurveEstimate:
    level, clusters = settings.confidence_level, len(np.unique(sample.rows.unit))
    if clusters < _LEAST_CLUSTERS:
        raise InputError(
            f"There are {clusters} clusters, and the curve's standard errors need at least "
            f"{_LEAST_CLUSTERS}. Use more, or make the cluster a covariate to speak of these alone."
        )
    data = splitting.deal(sample, Plan(folds=FOLDS), settings.random_state, ())
    splitting.check_enough(data)
    data, notes = fitting.encoded(settings, data)
    fit = DoublyRobust.fit(settings, data, bandwidth)
    grid = fit.usual_doses() if grid is None else grid
    estimate, errors = fit.at(grid)
    errors = errors if draws else errors * np.nan
    seed = seed_for(settings.random_state, "bootstrap")
    table = pd.DataFrame(
        {
            "dose": grid,
            "estimate": estimate,
            **intervals.pointwise(estimate, errors, level),
            "draws": draws,
            **intervals.whole_curve(estimate, errors, level, max(1, draws), seed),
            "could_get": fit.could_get(grid),
        }
    )
    kind = sample.rows.schema.outcome_type
    if kind.usual_event():
        ends = ["estimate", "lower", "upper", "band_lower", "band_upper"]
        table[ends] = table[ends].clip(*kind.bounds(0, kind.horizon))
    title = "Average curve: doubly robust" + f", {level * 100:g}% intervals" * bool(draws)
    notes = [*notes, *fit.weighting.gps[0].notes, *_cautions(fit, table)]
    masses = tuple(fit.weighting.gps[0].masses)
    return CurveEstimate(
        table, title, partial(_change, fit, level), tuple(notes), fit.balance, masses
    )


def _change(fit: DoublyRobust, level: float, doses: Array) -> dict[str, Array]:
    estimate, errors = (np.diff(each) for each in fit.at(doses))
    return {"estimate": estimate, **intervals.pointwise(estimate, errors, level)}


def _cautions(fit: DoublyRobust, table: pd.DataFrame) -> list[str]:
    found, thin = [], table[table["could_get"] < FEW_COULD]
    if len(fit.balance):
        worst = fit.balance.loc[fit.balance["after"].abs().idxmax()]
        found.append(
            f"The largest correlation of a covariate with the dose is "
            f"{fit.balance['before'].abs().max():.2f} before weighting and "
            f"{abs(worst['after']):.2f} after ({worst['covariate']})."
        )
    if table["estimate"].isna().any():
        found.append(
            "Where there is no estimate, nobody got such a dose: it lies in a gap or beyond the "
            "data."
        )
    if len(thin):
        worst = thin.loc[thin["could_get"].idxmin()]
        found.append(
            f"At {len(thin)} of the doses, fewer than {FEW_COULD:.0%} of people could get that "
            f"dose ({worst['could_get']:.0%} at {readable(worst['dose'])}). There the curve rests "
            "on the outcome model's guess for the others, which its interval may not allow for."
        )
    return found + [f"{fit.capped:,} very large weights were capped."] * bool(fit.capped)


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
    notes = (
        f"The {METHODS[method]} estimator is biased even in a simple linear world: it leaves part "
        "of the confounding in the curve, and its interval can miss the truth. It is here to "
        "repeat published work. For a new analysis use the default, doubly robust, method.",
    ) * (method in BIASED)
    for note in notes:
        warn(note)
    curves = paper_estimators.bootstrap(estimator, draws, settings.n_jobs)
    ends: dict[str, Any] = paper_estimators.percentiles(curves, level)
    title = f"Average curve: {METHODS[method]}" + " (known to be biased)" * bool(notes)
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
