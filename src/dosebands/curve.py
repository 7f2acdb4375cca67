"""The average dose-response curve: what a dose does to a population's mean, not to one person."""

import inspect
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.average import curves
from dosebands.average.curves import BAND_DRAWS
from dosebands.average.paper_estimators import METHODS
from dosebands.average.population import Population
from dosebands.data.basis import Features
from dosebands.data.outcome import Event
from dosebands.data.reading import Sample
from dosebands.data.roles import under
from dosebands.data.schema import Schema
from dosebands.diagnose.curve_checks import curve_findings
from dosebands.errors import InputError, listing, warn
from dosebands.finding import Finding
from dosebands.fit import fitting, splitting
from dosebands.fit.fitted import Fit
from dosebands.fit.seeds import settled
from dosebands.fit.settings import FOLDS, OF_BANDS_ALONE, Plan, Settings, as_names
from dosebands.fit.study import read_observed, unstacked, warn_of
from dosebands.gps import Normal
from dosebands.population.dose_response import DoseResponse
from dosebands.queries.risk import stated_event
from dosebands.results.curve import Curve

REGRESSIONS = ("debiased", "regression")
_RESAMPLES = 200
_OF_REGRESSIONS_ALONE = ("person_time", "imputations", "missing=multiple")
_OF_EVERY_METHOD = "dose_scale categorical missing random_state n_jobs labels title".split()
# The model's arguments that the curve takes too, with their defaults. A part's is None.
_SHARED = {
    each.name: None if hasattr(each.default, "fit") else each.default
    for each in fields(Settings)
    if each.kw_only and each.name not in OF_BANDS_ALONE
}


def average_curve(
    data: pd.DataFrame,
    outcome: Any,
    dose: Any,
    covariates: Sequence[Any] | None = None,
    *,
    method: str | None = None,
    doses: Any = None,
    confidence_level: float = 0.95,
    bootstrap: int | None = None,
    features: Features = None,
    bandwidth: float | None = None,
    by: Any = None,
    above: Any = None,
    below: Any = None,
    folds: int | str | None = "auto",
    trim: bool = False,
    **study: Any,
) -> Curve:
    """Estimate the mean outcome if everybody got each dose.

    Its interval is for that mean. For one person's outcome use `ConformalDoseResponse`, whose
    arguments of the same names mean the same. For a 0/1 outcome the mean is the risk, and for a
    time it is the mean time up to the horizon.

    Args:
        method: "debiased", the default, is a spline regression on top of the cross-fitted outcome
            model. "regression" is the conventional spline regression, with linear covariates.
            "doubly_robust" is a shrunk kernel estimator, and is chosen if you give `bandwidth`.
            The paper's are "hirano_imbens", "msm", "subclassification", "gam", "spline", "kernel"
            and "local_linear".
        bootstrap: The number of draws, or 0 for no interval. By default 5,000 for the band of the
            whole curve, and 200 resamples for the paper's methods.
        features: The terms of a normal GPS's mean, as for `gps.Normal`.
        by: A column with a few values. Each gets a curve of its own.
        above: Give the share with an outcome over this, instead of the mean.
        below: Give the share at or under this or, for a time, the risk of the event by then.
        bandwidth: For "doubly_robust", on the dose's normal score, and chosen by itself. For the
            paper's two kernel methods, on `dose_scale`, and by default 1.06 sd n^(-1/5).
        folds: As for the model's `fit`, and so is `trim`.
    """
    if method is None:
        method = "debiased" if bandwidth is None else "doubly_robust"
    checks.one_of("method", method, (*REGRESSIONS, "doubly_robust", *METHODS))
    of_paper = method in METHODS
    draws = (_RESAMPLES if of_paper else BAND_DRAWS) if bootstrap is None else bootstrap
    checks.whole("bootstrap", draws, least=0)
    checks.share("confidence_level", confidence_level)
    if bandwidth is not None:
        checks.positive("bandwidth", bandwidth)
        if method not in ("doubly_robust", "kernel", "local_linear"):
            warn(f"method={method!r} has no kernel, so bandwidth= has no effect. Leave it out.")
    others = {"by": by, "above": above, "below": below, "trim": trim or None}
    others["folds"] = None if folds == "auto" else str(folds)
    study = _stated(method, study, others)
    if features is not None and study.setdefault("gps", Normal(features)) != Normal(features):
        raise InputError("features= describes a normal GPS. Give it or gps=, not both.")
    settings = Settings(outcome, dose, covariates, **study)
    settings = replace(settings, random_state=settled(settings.random_state))
    by = one_column(by)
    settings = _with_groups(settings, method, by)

    data, copies = unstacked(settings, data)
    sample, notes, cautions = _read(settings, data, of_paper)
    grid = _grid(sample, doses)
    if of_paper:
        settings = replace(settings, confidence_level=confidence_level)
        estimate = curves.of_the_paper(settings, sample, grid, draws, bandwidth, method, features)
        return Curve(estimate, sample)
    event = _event(sample.rows.schema, above, below)
    if method == "doubly_robust" and folds in ("auto", None):
        folds = FOLDS
    plan = Plan.asked(settings, len(data), None, folds, trim, False)
    folded = splitting.assign_folds(
        sample, plan, settings.random_state, tuple(map(str, data.index))
    )
    folded = replace(folded, imputations=copies and copies.imputations(sample))
    fit = replace(fitting.fit(settings, plan, folded, notes), cautions=cautions)
    if method == "doubly_robust":
        population = Population.of(fit, event, confidence_level, bandwidth, by)
        return Curve(curves.doubly_robust(population, grid, draws), sample)
    response = DoseResponse(fit, event, confidence_level, by, debiased=method == "debiased")
    if fit.data is not None and fit.data.imputations is not None:
        sample = fit.data.sample
    curve = Curve(curves.by_regression(response, grid, draws), sample)
    for finding in curve_findings(response):
        if finding.serious:
            warn(str(finding))
    return curve


def of_fit(
    fit: Fit, method: str, doses: Any, confidence_level: float, by: Any, above: Any, below: Any
) -> Curve:
    """The same curve from a model's fit."""
    checks.one_of("method", method, REGRESSIONS)
    checks.share("confidence_level", confidence_level)
    sample, event = fit.require_data("the curve").sample, _event(fit.schema, above, below)
    response = DoseResponse(fit, event, confidence_level, one_column(by), method == "debiased")
    sample = under(fit.schema, sample)
    return Curve(curves.by_regression(response, _grid(sample, doses), BAND_DRAWS), sample)


def one_column(by: Any) -> Any:
    if len(as_names(by)) > 1:
        raise InputError("by= takes one column. For combinations, join them into one first.")
    return next(iter(as_names(by)), None)


def _event(schema: Schema, above: Any, below: Any) -> Event | None:
    return None if above is None and below is None else stated_event(schema, above, below)


def _grid(sample: Sample, doses: Any) -> Array | None:
    if doses is None:
        return None
    grid = sample.rows.schema.read_doses(doses)
    curves.warn_if_outside(grid, sample)
    return grid


def _stated(method: str, study: dict[str, Any], others: dict[str, Any]) -> dict[str, Any]:
    """The model's arguments that were given, once it is clear that the method takes them."""
    unknown = [name for name in study if name not in _SHARED]
    if unknown:
        raise TypeError(f"average_curve() got an unexpected keyword argument {unknown[0]!r}")
    study = {name: value for name, value in study.items() if not (value is None is _SHARED[name])}
    given = [*study, *(name for name, value in others.items() if value is not None)]
    if study.get("missing") in ("impute", "multiple"):
        given.append(f"missing={study['missing']}")
    refused = []
    if method in METHODS:
        refused = [name for name in given if name not in _OF_EVERY_METHOD]
    elif method == "doubly_robust":
        refused = [name for name in given if name in _OF_REGRESSIONS_ALONE]
    if refused:
        raise InputError(
            f"method={method!r} cannot be combined with {listing(refused)}. Use the default one."
        )
    return study


def _with_groups(settings: Settings, method: str, by: Any) -> Settings:
    """`by` must be a covariate. A regression's fit is otherwise the very one that a model makes."""
    if method == "doubly_robust":
        # It fits a model of the mean or of quantiles to the outcome as it is.
        scale = "steady" if settings.outcome_recipe.traits.whole_distribution else None
        return replace(settings, groups=as_names(by), outcome_scale=scale)
    if by is None or settings.covariates is None or by in settings.covariates:
        return settings
    return replace(settings, groups=as_names(by))


def _signature() -> inspect.Signature:
    """With the shared arguments spelt out, for `help` and for editors."""
    own, by_name = inspect.signature(average_curve), inspect.Parameter.KEYWORD_ONLY
    shared = [inspect.Parameter(name, by_name, default=value) for name, value in _SHARED.items()]
    return own.replace(parameters=[*list(own.parameters.values())[:-1], *shared])


setattr(average_curve, "__signature__", _signature())


def _read(
    settings: Settings, data: pd.DataFrame, of_paper: bool
) -> tuple[Sample, list[str], tuple[Finding, ...]]:
    sample, notes = read_observed(settings, data)
    rows, least = sample.rows, 4 if of_paper else 2
    if len(np.unique(rows.given)) < least or len(rows) < 20 or rows.schema.dose.levels and of_paper:
        dose = "numeric dose" if of_paper else "dose"
        raise InputError(
            f"This average curve needs 20 rows and a {dose} with at least "
            f"{least} values. The default method takes a few classes too."
        )
    for note in notes:
        warn(note)
    return sample, notes, warn_of(settings, data, sample)
