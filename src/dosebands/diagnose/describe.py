"""A fit in words."""

import math
from dataclasses import fields, is_dataclass, replace
from typing import Any

from dosebands._utils.wording import listed, readable
from dosebands.data.scales import Scale
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.errors import listing
from dosebands.fit.factors import ResponseWeights
from dosebands.fit.fitted import Fit, Learner
from dosebands.fit.settings import Settings
from dosebands.gps import Ranked
from dosebands.outcome.hurdle import Hurdle
from dosebands.outcome.residual_trees import MOST_TREE_ROWS, WithTrees
from dosebands.queries.band import band_promise, kind_of_band
from dosebands.queries.dose_tests import sentence
from dosebands.smooth.fitting import MOST_ROWS


def bounds_in_words(low: float, high: float) -> str:
    ends = [f"at least {low:,g}"] * math.isfinite(low) + [f"at most {high:,g}"] * math.isfinite(
        high
    )
    return " and ".join(ends) or "none"


def analysed(fit: Fit) -> str:
    schema = fit.schema
    outcome = schema.label(schema.outcome) + schema.outcome_type.summary_words(schema, fit.counts)
    return (
        f"The study has {fit.counts['rows']:,} rows, and {len(schema.names)} covariates were "
        f"allowed for. The dose is {schema.label(schema.dose.name)}. The outcome is {outcome}."
    )


def facts(fit: Fit, diagnostics: DiagnosticTables) -> dict[str, str]:
    """The lines of the summary, by heading."""
    settings, counts, figures = fit.settings, fit.counts, diagnostics.figures
    calibrating, scale = len(fit.calibration.score), settings.dose_scale
    rows = f"{counts['training']:,} to train, {calibrating:,} to calibrate"
    if fit.plan.folds:
        rows = f"{counts['training']:,}, cross-fitted by CV+ in {len(fit.learners)} folds"
    lines = {
        "Bands": kind_of_band(settings.confidence_level, settings.side),
        "Does it matter?": sentence(fit),
        "Promise": band_promise(fit)[0],
        "Outcome": fit.schema.named(settings.outcome)
        + fit.schema.outcome_type.summary_words(fit.schema, counts),
        "Dose": fit.schema.named(settings.dose) + (f", on the {scale} scale" if scale else ""),
        "Covariates": ", ".join(fit.schema.named(name) for name in fit.schema.names) or "none",
        "Rows": rows,
        "Outcome model": fit.learners[0].model.description,
        "Outcome scale": _scales(fit),
        "GPS": fit.weighting.gps[0].description,
        "Assignment": assignment_words(fit),
        "Overlap": f"{counts['outside']:,} of {counts['rows']:,} rows outside, "
        f"{'trimmed' if fit.plan.trim else 'kept and flagged'} ({fit.overlap.description})",
        "Weights": f"worth {figures['effective_rows']:,.0f} of {calibrating:,} calibration rows",
        "Unbounded": f"{diagnostics.along_dose['unbounded'].mean():.1%} across the usual doses",
        "Crossed": f"{fit.calibration.crossed:,} calibration rows have crossed quantiles",
        "Seed": str(settings.random_state),
    }
    if used := rows_used(fit):
        lines["Rows"] += f". {' '.join(used)}"
    if fit.calibration.capped:
        lines["Weights"] += f"; {fit.calibration.capped:,} capped, far out in the GPS's tails"
    if settings.groups:
        lines["Groups"] = f"calibrated within {listing(settings.groups)}"
    if settings.outcome_bounds:
        lines["Outcome bounds"] = bounds_in_words(*settings.bounds)
    if "answered_at_own_dose" in figures:
        lines["Unbounded"] += f"; {1 - figures['answered_at_own_dose']:.1%} at people's own doses"
    if settings.dose_limits:
        ends = (
            "no limit" if end is None else fit.schema.label(end) for end in settings.dose_limits
        )
        lines["Dose limits"] = " to ".join(ends)
    if settings.weights is not None:
        lines["Survey weights"] = fit.schema.named(settings.weights)
    if settings.strata is not None:
        lines["Strata"] = fit.schema.named(settings.strata)
    if settings.cluster is not None:
        lines["Clusters"] = f"{counts['clusters']:,}, by {fit.schema.named(settings.cluster)}"
    return lines


def rows_used(fit: Fit) -> list[str]:
    """What each smooth stage used, in a study too large to choose terms on every row."""
    rows, folds, model = fit.counts["training"], len(fit.learners), fit.learners[0].model
    trees, stepped = isinstance(fit.settings.outcome_model, WithTrees), isinstance(model, Hurdle)
    by_fold, whole = rows * (1 - (folds > 1) / folds) > MOST_ROWS, dict[str, bool]()
    if by_fold and trees:
        whole["the outcome's smooth model"] = stepped
        if isinstance(model, Hurdle) and not model.mostly_smooth:
            whole["the outcome's spread"] = False
    if by_fold and fit.settings.event is not None and fit.settings.entry is None:
        whole["the model of censoring"] = stepped
    if rows > MOST_ROWS:
        if any(isinstance(each, ResponseWeights) for each in fit.weighting.factors):
            whole["the model of lost outcomes"] = stepped
        gps = getattr(fit.settings.gps, "rest", fit.settings.gps)
        if isinstance(gps, Ranked) and fit.weighting.gps[0].continuous:
            whole["the GPS"] = gps.all_rows
    limit = f", and trees used at most {MOST_TREE_ROWS:,}" * (by_fold and trees)
    return [f"Terms were chosen on {MOST_ROWS:,} rows{limit}."] * bool(whole) + [
        f"Coefficients came from {words} for {listed(stages)}."
        for every, words in ((True, "all the training rows"), (False, f"{MOST_ROWS:,} rows"))
        if (stages := [stage for stage, used in whole.items() if used == every])
    ]


def assignment_words(fit: Fit) -> str:
    assignment = fit.weighting.assignment
    if fit.calibration.pooled:
        return "all doses that the person could get, with one cutoff for them all"
    tried = assignment.log_pooled(fit.calibration.dose[:1]) is not None
    return assignment.description + ", as one cutoff for all doses missed too often at some" * tried


def outcome_scales(fit: Fit) -> list[Scale]:
    """Each fold's, which a model of the whole distribution keeps in its main part."""
    bodies = [
        each.model.segments[each.model.main].body
        for each in fit.learners
        if isinstance(each.model, Hurdle)
    ]
    return [body.scale if body else Scale() for body in bodies] or [
        each.scale for each in fit.learners
    ]


def _scales(fit: Fit) -> str:
    scales = outcome_scales(fit)
    if len(set(scales)) > 1 and {scale.name for scale in scales} == {"asinh"}:
        low, high = (readable(end(scale.unit for scale in scales)) for end in (min, max))
        return f"asinh(y / u), with u from {low} to {high} by fold"
    return "; ".join(
        dict.fromkeys(
            _scale(replace(each, scale=scale), fit) for each, scale in zip(fit.learners, scales)
        )
    )


def _scale(learner: Learner, fit: Fit) -> str:
    if not learner.losses:
        return str(learner.scale)
    chosen = f"{learner.scale}, chosen on the training rows"
    losses = ", ".join(f"{name.lower()} {loss:.4g}" for name, loss in learner.losses.items())
    return chosen if fit.plan.folds else f"{chosen} (pinball loss: {losses})"


def notes(fit: Fit) -> list[str]:
    parts: list[Any] = [*fit.weighting.gps, *(learner.model for learner in fit.learners)]
    return list(dict.fromkeys([*fit.notes, *(note for part in parts for note in part.notes)]))


def call(settings: Settings) -> str:
    """The constructor call that gives these settings, leaving out the defaults."""
    return f"ConformalDoseResponse({_arguments(settings)})"


def _arguments(spec: Any) -> str:
    values = [(field, getattr(spec, field.name)) for field in fields(spec)]
    return ", ".join(f"{f.name}={_code(value)}" for f, value in values if value != f.default)


def _code(value: Any) -> str:
    module = type(value).__module__.split(".")
    if module[0] == "dosebands" and is_dataclass(value):
        own_words = hasattr(value, "distribution")
        text = repr(value) if own_words else f"{type(value).__name__}({_arguments(value)})"
        return f"db.{module[1]}.{text}"
    return str(getattr(value, "__name__", repr(value)))
