"""From dealt rows to a calibrated fit."""

import platform
from dataclasses import replace
from typing import Any

import numpy as np

from dosebands import rbridge
from dosebands.arrays import Array
from dosebands.data.roles import under, without_redundant
from dosebands.data.scales import Scale
from dosebands.data.schema import Rows
from dosebands.errors import InputError
from dosebands.fit.calibrating import calibrate, calibration_weights
from dosebands.fit.doses import default_doses
from dosebands.fit.fitted import Data, Fit, Weighting
from dosebands.fit.learning import learn
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import Plan, Settings
from dosebands.fit.splitting import check_enough
from dosebands.gps import Classes
from dosebands.gps.overlap import Overlap, class_overlap, fit_overlap
from dosebands.gps.suiting import suited_to
from dosebands.parallel import local_cores
from dosebands.progress import progress
from dosebands.rbridge.locate import PACKAGES
from dosebands.version import __version__


def fit(settings: Settings, plan: Plan, data: Data, notes: list[str]) -> Fit:
    check_enough(data)
    if settings.outcome_scale == "log1p":
        Scale("log1p").check(data.sample.y, f"column {settings.outcome!r}", "outcome_scale")
    schema, set_aside = without_redundant(data.design_rows())
    data = replace(data, sample=under(schema, data.sample))
    if np.ptp(data.training(0).y) == 0:
        set_aside.append(
            "The outcome is constant in the training rows: there is no curve to learn."
        )
    with progress("Fitting"):
        overlap = _overlap(data.design_rows())
        inside = overlap.contains(data.sample.rows)
        if plan.trim:
            data = _trimmed(data, inside)
        # The weights go first, as their refusals should not wait for a long fit.
        weighting = fit_weighting(settings, data)
        learners = tuple(
            learn(settings, data.training(fold), seed_for(settings.random_state, "outcome", fold))
            for fold in range(data.folds)
        )
        calibration = calibrate(settings, data, learners, weighting)
    rows = data.design_rows()
    return Fit(
        settings=settings,
        plan=plan,
        schema=schema,
        learners=learners,
        weighting=weighting,
        overlap=overlap,
        calibration=calibration,
        doses=default_doses(rows, weighting),
        dose_range=(float(rows.given.min()), float(rows.given.max())),
        counts={"rows": len(inside), "training": len(rows), "outside": int((~inside).sum())},
        notes=(*notes, *set_aside),
        versions=_versions(),
        data=data,
    )


def reweighted(old: Fit, settings: Settings) -> Fit:
    """The same outcome fit and scores under another GPS or assignment."""
    data = old.require_data("a change of weights")
    weighting = fit_weighting(settings, data)
    weights = calibration_weights(settings, data, weighting, old.calibration.row)
    calibration = replace(old.calibration, **weights)
    doses = default_doses(data.design_rows(), weighting)
    return replace(
        old, settings=settings, weighting=weighting, calibration=calibration, doses=doses
    )


def fit_weighting(settings: Settings, data: Data) -> Weighting:
    spec, notes = suited_to(settings.gps, data.design_rows())
    fits = []
    for fold in range(data.folds):
        seed = seed_for(settings.random_state, "gps", fold)
        gps = spec.fit(data.training(fold).rows, seed, local_cores(settings.n_jobs))
        fits.append(replace(gps, notes=(*notes, *gps.notes)))
    return Weighting(tuple(fits), settings.assignment.fit(data.design_rows(), fits[0]))


def _overlap(rows: Rows) -> Overlap:
    if rows.schema.dose.levels is None:
        return fit_overlap(rows)
    return class_overlap(Classes().fit(rows, 0, 1))


def _trimmed(data: Data, inside: Array) -> Data:
    if len(np.unique(data.fold[inside])) < len(np.unique(data.fold)):
        raise InputError(
            f"Only {inside.sum():,} of {len(inside):,} rows lie within the overlap, too few to go "
            "on. The covariates all but fix the dose. Fit without trim to see the diagnostics."
        )
    check_enough(data.keep(inside))
    return data.keep(inside)


def _versions() -> dict[str, Any]:
    found = {"dosebands": __version__, "Python": platform.python_version(), "NumPy": np.__version__}
    if rbridge.is_running():
        in_r = rbridge.call("versions", packages=",".join(PACKAGES))
        found.update({name: version[0] for name, version in in_r.items() if version[0]})
    return found
