"""From rows in folds to a calibrated fit."""

import platform
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands._utils.parallel import local_cores
from dosebands.data import filling
from dosebands.data.design import weighted_resample
from dosebands.data.roles import under, without_redundant
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.fit import imputing
from dosebands.fit.calibrating import calibrate, calibration_weights
from dosebands.fit.cross_fitting import cross_fit, start_helpers
from dosebands.fit.doses import default_doses
from dosebands.fit.factors import CensoringWeights, Factor, fit_factors
from dosebands.fit.fitted import Fit, FoldedSample, Weighting
from dosebands.fit.folds import Fold
from dosebands.fit.pooling import pooled_if_borne_out
from dosebands.fit.protecting import with_expected_dose, with_narrowing
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import Plan, Settings
from dosebands.fit.splitting import check_enough
from dosebands.gps import Classes
from dosebands.gps.base import FittedGps, is_shared
from dosebands.gps.overlap import Overlap, class_overlap, fit_overlap
from dosebands.gps.suiting import suited_to
from dosebands.rbridge.remote import r_versions
from dosebands.smooth.fitting import thinned
from dosebands.version import __version__

# More rows would slow causaldrf, and hardly move its cuts.
_MOST_OVERLAP_ROWS = 100_000


def fit(settings: Settings, plan: Plan, data: FoldedSample, notes: list[str]) -> Fit:
    check_enough(data)
    if settings.outcome_scale == "log1p":
        Scale("log1p").check(data.sample.y, f"column {settings.outcome!r}", "outcome_scale")
    data, prepared = encoded(settings, imputing.imputed(settings, data))
    start_helpers(settings.outcome_recipe, data)
    data = with_narrowing(settings, data)
    counts, overlap = {"rows": len(data.fold)}, None
    if len(data.labels) > len(data):
        counts["left out"] = len(data.labels) - len(data)
    if plan.trim:
        overlap = _overlap(data.design_rows())
        data = _trimmed(data, data.sample.rows.by_pieces(overlap.contains))
    # The weights go first, as their refusals should not wait for a long fit.
    gps = fit_gps(settings, data)
    data = with_expected_dose(settings, data, gps)
    rows, everybody = data.design_rows(), (data.untrimmed or data).sample.rows
    with cross_fit(settings.outcome_recipe, data, settings.random_state) as finish:
        weighting = fit_weighting(settings, data, gps)
        overlap = overlap or _overlap(rows[thinned(len(rows), _MOST_OVERLAP_ROWS)])
        folds = finish()
    weighting = replace(weighting, factors=design_factors(settings, data, folds))
    calibration, residuals = calibrate(settings, data, folds, weighting)
    counts.update(training=len(rows), outside=int((~everybody.by_pieces(overlap.contains)).sum()))
    if rows.schema.cluster is not None:
        counts["clusters"] = len(np.unique(data.sample.rows.unit))
    if data.imputations is not None:
        counts["imputations"] = data.imputations.count
    counts.update(rows.schema.outcome_type.counts(data.sample))
    return Fit(
        settings=settings,
        plan=plan,
        schema=rows.schema,
        learners=tuple(each.learner for each in folds),
        weighting=weighting,
        overlap=overlap,
        calibration=calibration,
        doses=default_doses(rows, weighting),
        dose_range=(float(rows.given.min()), float(rows.given.max())),
        counts=counts,
        notes=(*notes, *prepared),
        versions=_versions(),
        data=data,
        residuals=residuals,
        outcome_range=(float(np.nanmin(data.sample.y)), float(np.nanmax(data.sample.y))),
    )


def encoded(settings: Settings, data: FoldedSample) -> tuple[FoldedSample, list[str]]:
    """The data under the schema that the training rows settle, and notes on that."""
    if settings.missing == "impute":
        data = replace(data, sample=under(filling.with_fills(data.design_rows()), data.sample))
    schema, notes = without_redundant(data.design_rows())
    schema = replace(schema, seen=filling.ranges(data.sample.rows))
    schema = replace(
        schema,
        typical=filling.typical(data.sample.rows),
        rare=filling.rare_patterns(replace(data.sample.rows, schema=schema)),
    )
    if np.ptp(data.sample.y[(data.fold != 0) & data.sample.seen]) == 0:
        notes.append("The outcome is constant in the training rows: there is no curve to learn.")
    notes += filling.filled_note(data.sample.rows) + imputing.note(data)
    return replace(data, sample=under(schema, data.sample)), notes


def design_factors(
    settings: Settings, data: FoldedSample, folds: Sequence[Fold]
) -> tuple[Factor, ...]:
    shared = data.training(0) if data.folds == 1 else data.sample
    all_rows = settings.outcome_recipe.traits.starts_from_sample
    factors = fit_factors(data.sample, shared, all_rows, local_cores(settings.n_jobs))
    censoring = tuple(each.censoring for each in folds if each.censoring is not None)
    return (*factors, CensoringWeights(censoring)) if censoring else factors


def reweighted(old: Fit, settings: Settings, same_gps: bool) -> Fit:
    """The same outcome fit and scores under another GPS or assignment."""
    data = old.require_data("a change of weights")
    gps = old.weighting.gps if same_gps else fit_gps(settings, data)
    weighting = replace(fit_weighting(settings, data, gps), factors=old.weighting.factors)
    weights = calibration_weights(settings, data, weighting, old.calibration.row)
    calibration = replace(old.calibration, **weights)
    calibration = pooled_if_borne_out(calibration, weighting, settings, old.outcome_model)
    doses = default_doses(data.design_rows(), weighting)
    return replace(
        old,
        settings=settings,
        weighting=weighting,
        calibration=calibration,
        doses=doses,
        p_values=None,
        headline=None,
        missing_information=None,
    )


def fit_weighting(settings: Settings, data: FoldedSample, gps: tuple[FittedGps, ...]) -> Weighting:
    rows = data.design_rows()
    return Weighting(
        gps, settings.assignment.fit(weighted_resample(settings.assignment, rows)[0], gps[0])
    )


def fit_gps(settings: Settings, data: FoldedSample) -> tuple[FittedGps, ...]:
    """One for each fold, or one for all."""
    spec, notes = suited_to(settings.gps, data.design_rows())
    once, fits = is_shared(spec), []
    for fold in range(1 if once else data.folds):
        rows = weighted_resample(spec, data.design_rows() if once else data.training(fold).rows)[0]
        seed = seed_for(settings.random_state, "gps", fold)
        gps = spec.fit(rows, seed, local_cores(settings.n_jobs))
        fits.append(replace(gps, notes=(*notes, *gps.notes)))
    return tuple(fits)


def _overlap(rows: DoseRows) -> Overlap:
    if rows.schema.dose.levels is None:
        return fit_overlap(rows)
    return class_overlap(Classes().fit(rows, 0, 1))


def _trimmed(data: FoldedSample, inside: Array) -> FoldedSample:
    if len(np.unique(data.fold[inside])) < len(np.unique(data.fold)):
        raise InputError(
            f"Only {inside.sum():,} of {len(inside):,} rows lie within the overlap, too few to go "
            "on. The covariates all but fix the dose. Fit without trim to see the diagnostics."
        )
    check_enough(data.keep(inside))
    return data.keep(inside)


def _versions() -> dict[str, Any]:
    versions = {
        "dosebands": __version__,
        "Python": platform.python_version(),
        "NumPy": np.__version__,
    }
    if rbridge.is_running():
        versions.update(r_versions())
    return versions
