"""A fit in words."""

import math
from dataclasses import fields, is_dataclass, replace
from typing import Any

from dosebands._utils.wording import listed, readable
from dosebands.data.scales import Scale
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.errors import listing
from dosebands.fit.factors import ResponseWeights
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import Settings
from dosebands.gps import Ranked
from dosebands.outcome.learner import Learner
from dosebands.outcome.residual_trees import MOST_TREE_ROWS
from dosebands.presentation.association import sentence
from dosebands.presentation.bands import band_promise, kind_of_band
from dosebands.smooth.fitting import MOST_ROWS


def bounds_in_words(low: float, high: float) -> str:
    ends = {"at least": low, "at most": high}
    stated = [f"{words} {end:,g}" for words, end in ends.items() if math.isfinite(end)]
    return " and ".join(stated) or "none"


def analysed(fit: Fit) -> str:
    schema = fit.schema
    outcome = schema.label(schema.outcome) + schema.outcome_type.summary_words(schema, fit.counts)
    return (
        f"The study has {fit.counts['rows']:,} rows, and {len(schema.names)} covariates were "
        f"allowed for. The dose is {schema.label(schema.dose.name)}. The outcome is {outcome}."
    ) + ("" if fit.origin is None else f" {recalibration_words(fit)}")


def facts(fit: Fit, diagnostics: DiagnosticTables) -> dict[str, str]:
    """The lines of the summary, by heading."""
    settings, counts, figures = fit.settings, fit.counts, diagnostics.figures
    calibrating = len(fit.calibration.score)
    rows = f"{counts['training']:,} to train, {calibrating:,} to calibrate"
    if fit.plan.folds:
        rows = f"{counts['training']:,}, cross-fitted by CV+ in {len(fit.learners)} folds"
    if used := rows_used(fit):
        rows += f". {' '.join(used)}"
    lines = {
        "Bands": kind_of_band(settings.confidence_level, settings.side),
        "Does it matter?": sentence(fit),
        "Promise": band_promise(fit)[0],
        **study_facts(fit),
        **({} if fit.origin is None else {"Recalibrated": recalibration_words(fit)}),
        "Rows": rows,
        **model_facts(fit),
        "Assignment": assignment_words(fit),
        "Weights": f"worth {figures['effective_rows']:,.0f} of {calibrating:,} calibration rows",
        "Unbounded": f"{diagnostics.along_dose['unbounded'].mean():.1%} across the usual doses",
    }
    if fit.calibration.crossed:
        lines["Crossed"] = f"{fit.calibration.crossed:,} calibration rows have crossed quantiles"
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
    return lines


def recalibration_words(fit: Fit) -> str:
    site = f"{fit.schema.title or 'this site'} ({fit.counts['rows']:,} rows)"
    return f"The outcome model was fitted in {fit.origin}, and recalibrated at {site}."


def study_facts(fit: Fit) -> dict[str, str]:
    settings, schema, scale = fit.settings, fit.schema, fit.settings.dose_scale
    lines = {
        "Outcome": schema.named(settings.outcome)
        + schema.outcome_type.summary_words(schema, fit.counts),
        "Dose": schema.named(settings.dose) + (f", on the {scale} scale" if scale else ""),
    }
    design = {
        "Person-time": schema.person_time,
        "Survey weights": settings.weights,
        "Strata": settings.strata,
    }
    lines.update({role: schema.named(name) for role, name in design.items() if name is not None})
    if "imputations" in fit.counts:
        lines["Imputations"] = f"{fit.counts['imputations']}, pooled by Rubin's rules"
        if fit.missing_information is not None:
            fraction = fit.missing_information
            lines["Imputations"] += f"; fraction of missing information {fraction:.2f}"
    if settings.cluster is not None:
        lines["Clusters"] = f"{fit.counts['clusters']:,}, by {schema.named(settings.cluster)}"
    return lines


def model_facts(fit: Fit) -> dict[str, str]:
    return {
        "Outcome model": fit.outcome_model.description,
        "Outcome scale": _scales(fit),
        "GPS": fit.weighting.gps[0].description,
        "Overlap": f"{fit.counts['outside']:,} of {fit.counts['rows']:,} rows outside, "
        f"{'trimmed' if fit.plan.trim else 'kept and flagged'} ({fit.overlap.description})",
        "Seed": str(fit.settings.random_state),
    }


def rows_used(fit: Fit) -> list[str]:
    """What each smooth stage used, in a study too large to choose terms on every row."""
    rows, folds, traits = (
        fit.counts["training"],
        len(fit.learners),
        fit.settings.outcome_recipe.traits,
    )
    used_all: dict[str, bool] = {}
    limit = ""
    if (rows * (1 - 1 / folds) if folds > 1 else rows) > MOST_ROWS:
        used_all.update(fit.outcome_model.stages_on_all_rows())
        if used_all:
            limit = f", and trees used at most {MOST_TREE_ROWS:,}"
        if fit.settings.event is not None and fit.settings.entry is None:
            used_all["the model of censoring"] = traits.starts_from_sample
    if rows > MOST_ROWS:
        if any(isinstance(each, ResponseWeights) for each in fit.weighting.factors):
            used_all["the model of missing outcomes"] = traits.starts_from_sample
        gps = getattr(fit.settings.gps, "rest", fit.settings.gps)
        if isinstance(gps, Ranked) and fit.weighting.gps[0].continuous:
            used_all["the GPS"] = gps.all_rows
    sentences = [f"Terms were chosen on {MOST_ROWS:,} rows{limit}."] if used_all else []
    for every, source in ((True, "all the training rows"), (False, f"{MOST_ROWS:,} rows")):
        stages = [stage for stage, used in used_all.items() if used == every]
        if stages:
            sentences.append(f"Coefficients came from {source} for {listed(stages)}.")
    return sentences


def assignment_words(fit: Fit) -> str:
    assignment = fit.weighting.assignment
    if fit.calibration.pooled:
        return "all doses that the person could get, with one cutoff for them all"
    if assignment.log_pooled(fit.calibration.dose[:1]) is None:
        return assignment.description
    return f"{assignment.description}, as one cutoff for all doses missed too often at some"


def outcome_scales(fit: Fit) -> list[Scale]:
    return [each.model.own_scale or each.scale for each in fit.learners]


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
