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
    if sampled := _sampled(fit):
        lines["Rows"] += f". {sampled}"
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


def _sampled(fit: Fit) -> str:
    """What each stage used, in a study too large for all of them to use every row."""
    spec, data, folds = fit.settings.outcome_model, fit.counts["training"], len(fit.learners)
    if data <= MOST_ROWS:
        return ""
    used, model = {True: list[str](), False: list[str]()}, fit.learners[0].model
    if isinstance(spec, WithTrees) and data * (1 - (folds > 1) / folds) > MOST_ROWS:
        used[isinstance(model, Hurdle)].append("the outcome's smooth model")
        if isinstance(model, Hurdle) and not model.mostly_smooth:
            used[False].append("its spread")
    if fit.schema.outcome_type.event is not None and fit.settings.entry is None:
        used[isinstance(model, Hurdle)].append("the model of censoring")
    if any(isinstance(each, ResponseWeights) for each in fit.weighting.factors):
        used[isinstance(model, Hurdle)].append("the model of lost outcomes")
    gps = getattr(fit.settings.gps, "rest", fit.settings.gps)
    used[getattr(gps, "all_rows", True) or not fit.weighting.gps[0].continuous].append("the GPS")
    said = [
        f"Terms are chosen on {MOST_ROWS:,} rows"
        + f", and trees use at most {MOST_TREE_ROWS:,}" * isinstance(spec, WithTrees),
        *(
            f"Coefficients come from {rows} for {listed(used[whole])}"
            for whole, rows in ((True, "all the training rows"), (False, f"{MOST_ROWS:,} rows"))
            if used[whole]
        ),
    ]
    return ". ".join(said[not (isinstance(spec, WithTrees) or isinstance(gps, Ranked)) :])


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
