"""The average dose-response curve: what a dose does to a population's mean, not to one person."""

import inspect
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands.average import curves
from dosebands.average.paper_estimators import METHODS
from dosebands.average.population import Population
from dosebands.data.basis import Features
from dosebands.data.reading import Sample
from dosebands.errors import InputError, listing, warn
from dosebands.finding import Finding
from dosebands.fit import fitting, splitting
from dosebands.fit.seeds import settled
from dosebands.fit.settings import FOLDS, OF_BANDS_ALONE, Plan, Settings, as_names
from dosebands.fit.study import read_observed, warn_of
from dosebands.gps import Normal
from dosebands.outcome.base import Traits
from dosebands.queries.risk import stated_event
from dosebands.results.curve import Curve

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
    method: str = "doubly_robust",
    doses: Any = None,
    confidence_level: float = 0.95,
    bootstrap: int | None = None,
    features: Features = None,
    bandwidth: float | None = None,
    by: Any = None,
    above: Any = None,
    below: Any = None,
    **study: Any,
) -> Curve:
    """Estimate the mean outcome if everybody got each dose.

    Its interval is for that mean. For one person's outcome use `ConformalDoseResponse`, whose
    arguments of the same names mean the same. For a 0/1 outcome the mean is the risk, and for a
    time it is the mean time up to the horizon.

    Args:
        method: "doubly_robust", which is right if the model of the outcome or that of the dose is.
            Or one of the paper's: "hirano_imbens", "msm", "subclassification", "gam", "spline",
            "kernel" or "local_linear".
        bootstrap: The number of resamples, or 0 for no interval. By default 5,000 for the doubly
            robust band, and 200 for the paper's methods.
        features: The terms of a normal GPS's mean, as for `gps.Normal`.
        by: A column with a few values. Each gets a curve of its own.
        above: Give the share with an outcome over this, instead of the mean.
        below: Give the share at or under this or, for a time, the risk of the event by then.
        bandwidth: For the default method, on the dose's normal score, and chosen by itself. For
            the two kernel methods, on `dose_scale`, and by default 1.06 sd n^(-1/5).
    """
    checks.one_of("method", method, ("doubly_robust", *METHODS))
    robust = method == "doubly_robust"
    draws = (5000 if robust else 200) if bootstrap is None else bootstrap
    checks.whole("bootstrap", draws, least=0)
    if bandwidth is not None:
        checks.positive("bandwidth", bandwidth)
        if method not in ("doubly_robust", "kernel", "local_linear"):
            warn(f"method={method!r} has no kernel, so bandwidth= has no effect. Leave it out.")
    unknown = [name for name in study if name not in _SHARED]
    if unknown:
        raise TypeError(f"average_curve() got an unexpected keyword argument {unknown[0]!r}")
    study = {name: value for name, value in study.items() if not (value is None is _SHARED[name])}
    asked = [
        name
        for name, value in (("by", by), ("above", above), ("below", below))
        if value is not None
    ]
    newer = [name for name in [*study, *asked] if name not in _OF_EVERY_METHOD]
    if not robust and (newer or study.get("missing") == "impute"):
        named = listing(newer) or 'missing="impute"'
        raise InputError(f"method={method!r} cannot be combined with {named}. Use the default one.")
    if features is not None and study.setdefault("gps", Normal(features)) != Normal(features):
        raise InputError("features= describes a normal GPS. Give it or gps=, not both.")
    # A model of the mean or of quantiles is fitted to the outcome as it is.
    chooses_scale = Traits.of(study.get("outcome_model", Settings.outcome_model)).whole_distribution
    study.update(outcome_scale="steady" if chooses_scale else None)
    checks.share("confidence_level", confidence_level)
    if len(as_names(by)) > 1:
        raise InputError("by= takes one column. For combinations, join them into one first.")
    level: dict[str, Any] = {} if robust else {"confidence_level": confidence_level}
    settings = Settings(outcome, dose, covariates, groups=as_names(by), **level, **study)
    settings = replace(settings, random_state=settled(settings.random_state))
    sample, notes, cautions = _read(settings, data, robust)
    grid = None if doses is None else sample.rows.schema.read_doses(doses)
    if grid is not None:
        curves.warn_if_outside(grid, sample)
    if not robust:
        return Curve(
            curves.of_the_paper(settings, sample, grid, draws, bandwidth, method, features), sample
        )
    event = None if above is None is below else stated_event(sample.rows.schema, above, below)
    plan = Plan(folds=FOLDS)
    folded = splitting.assign_folds(
        sample, plan, settings.random_state, tuple(map(str, data.index))
    )
    fit = replace(fitting.fit(settings, plan, folded, notes), cautions=cautions)
    population = Population.of(fit, event, confidence_level, bandwidth, by is not None)
    return Curve(curves.doubly_robust(population, grid, draws), sample)


def _signature() -> inspect.Signature:
    """With the shared arguments spelt out, for `help` and for editors."""
    own, by_name = inspect.signature(average_curve), inspect.Parameter.KEYWORD_ONLY
    shared = [inspect.Parameter(name, by_name, default=value) for name, value in _SHARED.items()]
    return own.replace(parameters=[*list(own.parameters.values())[:-1], *shared])


setattr(average_curve, "__signature__", _signature())


def _read(
    settings: Settings, data: pd.DataFrame, robust: bool
) -> tuple[Sample, list[str], tuple[Finding, ...]]:
    sample, notes = read_observed(settings, data)
    rows, least = sample.rows, 2 if robust else 4
    if (
        len(np.unique(rows.given)) < least
        or len(rows) < 20
        or rows.schema.dose.levels
        and not robust
    ):
        raise InputError(
            f"This average curve needs 20 rows and a{' numeric' * (not robust)} dose with at least "
            f"{least} values. The default method takes a few classes too."
        )
    for note in notes:
        warn(note)
    return sample, notes, warn_of(settings, data, sample)
