"""Calibrate a frozen outcome model on another site's rows.

The site fits its own GPS, and cross-fits a small update of the outcome model. The frozen model
never saw these rows, so the bands' coverage there does not depend on how the sites differ.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from dosebands.conformal.quantile import rows_needed
from dosebands.data.reading import missing_counts
from dosebands.errors import InputError
from dosebands.fit import fitting, splitting
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import FOLDS, Plan, Settings
from dosebands.gps import Known
from dosebands.outcome.learner import required
from dosebands.outcome.updated import Frozen
from dosebands.outcome.updating import Update
from dosebands.transport.site import (
    other_units,
    read_site,
    site_schema,
    site_settings,
    without_learnt_parts,
)

# Ten rows for each of the update's three parameters (Harrell 2015).
_LEAST_ROWS = 30


def recalibrated(fit: Fit, frame: pd.DataFrame, design: dict[str, Any], title: str | None) -> Fit:
    settings = site_settings(fit, frame, design)
    # A known GPS is the first site's way of prescribing.
    gps = Settings.gps if isinstance(settings.gps, Known) else settings.gps
    settings = replace(settings, gps=gps, title=title, recipe=None, covariates=fit.schema.names)
    schema = replace(without_learnt_parts(site_schema(fit.schema, settings)), title=title)
    sample = read_site(fit, schema, frame, settings.missing)
    least = max(_LEAST_ROWS, rows_needed(settings.confidence_level))
    if sample.known.sum() < least:
        raise InputError(
            f"{sample.known.sum()} rows with a known outcome are too few to recalibrate on. Gather "
            f"at least {least}, and better 100 or more."
        )
    cautions = tuple(other_units(fit, sample))
    residuals = None if fit.outcome_model.signed_score == "pit" else required(fit.residuals)
    update = Update(tuple(Frozen(each, residuals, fit.schema) for each in fit.learners))
    plan = Plan(folds=max(len(fit.learners), FOLDS))
    data = splitting.assign_folds(sample, plan, settings.random_state, tuple(map(str, frame.index)))
    local = fitting.fit(replace(settings, outcome_model=update), plan, data, [])
    rows = len(local.calibration.score)
    level = settings.confidence_level
    note = (
        f"With {rows:,} rows, the coverage that this one site gets varies about its promise with "
        f"a standard deviation of at least {(level * (1 - level) / rows) ** 0.5:.1%}."
    )
    origin = fit.origin or f"{fit.schema.title or 'another study'} ({fit.counts['rows']:,} rows)"
    return replace(
        local,
        settings=settings,
        schema=replace(local.schema, missing=missing_counts(schema, frame)),
        cautions=cautions,
        notes=(*local.notes, note),
        origin=origin,
    )
