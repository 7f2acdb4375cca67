"""A fit in words."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

from dosebands.diagnose.diagnostics import Diagnostics
from dosebands.errors import listing
from dosebands.fit.fitted import Fit, Learner
from dosebands.fit.settings import Settings
from dosebands.predict.result import kind_of_band
from dosebands.wording import readable


def promise(fit: Fit) -> list[str]:
    """What a band does and does not say."""
    level, restricts = fit.settings.confidence_level, fit.weighting.assignment.restricts
    who = "the population that was sampled" if fit.settings.weights is not None else "the study"
    who += ", from a new cluster" if fit.schema.cluster is not None else ""
    first = (
        f"Of the intervals that are given at or near a dose, about {level * 100:g} in 100 hold the "
        f"outcome, on average over people like those in {who}."
        if restricts
        else f"About {level * 100:g} in 100 outcomes fall inside their interval, on average over "
        f"people like those in {who}, and over the doses that the assignment gives."
    )
    worst = f" In the worst case that cross-fitting allows, it is {_worst(fit) * 100:.0f} in 100."
    return [
        first + (worst if fit.plan.folds else ""),
        "That needs every confounder among the covariates, and the model of the dose or that of "
        "the outcome to be about right. The data cannot confirm the first.",
        "It holds dose by dose, not for the whole curve at once, not for each person exactly, "
        "and not for a dose picked because its band looks best.",
        "Where there is no band, the data cannot tell.",
    ]


def _worst(fit: Fit) -> float:
    return max(0.0, 2 * fit.settings.confidence_level - 1)


def named(fit: Fit, name: Any) -> str:
    """A column's label, with its own name beside that."""
    label = fit.schema.label(name)
    return label if label == str(name) else f"{label} [{name}]"


def outcome_words(fit: Fit) -> str:
    kind, counts = fit.schema.outcome_type, fit.counts
    if kind.event is not None:
        return (
            f", a time to {named(fit, kind.event.name)}, up to a horizon of {kind.horizon:g}; "
            f"{counts['events']:,} events, and {counts['censored']:,} rows censored before then"
        )
    if kind.kind == "binary":
        return f", a 0/1 outcome; the event is {(kind.levels or (0, 1))[1]}"
    return ", treated as a count: ends are whole and not negative" if kind.whole else ""


def bounds_in_words(low: float, high: float) -> str:
    ends = [f"at least {low:,g}"] * math.isfinite(low) + [f"at most {high:,g}"] * math.isfinite(
        high
    )
    return " and ".join(ends) or "none"


def facts(fit: Fit, diagnostics: Diagnostics) -> dict[str, str]:
    """The lines of the summary, by heading."""
    settings, counts, figures = fit.settings, fit.counts, diagnostics.figures
    calibrating, scale = len(fit.calibration.score), settings.dose_scale
    rows = f"{counts['training']:,} to train, {calibrating:,} to calibrate"
    if fit.plan.folds:
        rows = f"{counts['training']:,}, cross-fitted by CV+ in {len(fit.learners)} folds"
    lines = {
        "Bands": kind_of_band(settings.confidence_level, settings.side),
        "Promise": promise(fit)[0],
        "Outcome": named(fit, settings.outcome) + outcome_words(fit),
        "Dose": named(fit, settings.dose) + (f", on the {scale} scale" if scale else ""),
        "Covariates": ", ".join(named(fit, name) for name in fit.schema.names) or "none",
        "Rows": rows,
        "Outcome model": fit.learners[0].model.description,
        "Outcome scale": _scales(fit),
        "GPS": fit.weighting.gps[0].description,
        "Assignment": fit.weighting.assignment.description,
        "Overlap": f"{counts['outside']:,} of {counts['rows']:,} rows outside, "
        f"{'trimmed' if fit.plan.trim else 'kept and flagged'} ({fit.overlap.description})",
        "Weights": f"worth {figures['effective_rows']:,.0f} of {calibrating:,} calibration rows",
        "Unbounded": f"{diagnostics.along_dose['unbounded'].mean():.1%} across the usual doses",
        "Crossed": f"{fit.calibration.crossed:,} calibration rows have crossed quantiles",
        "Seed": str(settings.random_state),
    }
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
        lines["Survey weights"] = named(fit, settings.weights)
    if settings.cluster is not None:
        lines["Clusters"] = f"{counts['clusters']:,}, by {named(fit, settings.cluster)}"
    return lines


def _scales(fit: Fit) -> str:
    scales = [each.scale for each in fit.learners]
    if len(set(scales)) > 1 and {scale.name for scale in scales} == {"asinh"}:
        low, high = (readable(end(scale.unit for scale in scales)) for end in (min, max))
        return f"asinh(y / u), with u from {low} to {high} by fold"
    return "; ".join(dict.fromkeys(_scale(each, fit) for each in fit.learners))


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
