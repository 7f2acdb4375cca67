"""A fit in words."""

from dataclasses import fields, is_dataclass
from typing import Any

from dosebands.diagnose.diagnostics import Diagnostics
from dosebands.errors import listing
from dosebands.fit.fitted import Fit, Learner
from dosebands.fit.settings import Settings
from dosebands.predict.result import kind_of_band


def promise(level: float) -> list[str]:
    """What a band does and does not say."""
    return [
        f"About {level * 100:g} in 100 outcomes fall inside their interval, on average over people "
        "like those in the data and over the doses that the assignment gives.",
        "That needs every confounder among the covariates, and the GPS or the outcome quantiles "
        "to be about right. The data cannot confirm the first.",
        "It holds dose by dose, not for the whole curve at once, not for each person exactly, "
        "and not for a dose picked because its band looks best.",
        "An unbounded interval means that the data cannot tell.",
    ]


def facts(fit: Fit, diagnostics: Diagnostics) -> dict[str, str]:
    """The lines of the summary, by heading."""
    settings, counts, figures = fit.settings, fit.counts, diagnostics.figures
    calibrating, scale = len(fit.calibration.score), settings.dose_scale
    rows = f"{counts['training']:,} to train, {calibrating:,} to calibrate"
    if fit.plan.folds:
        worst = max(0.0, 2 * settings.confidence_level - 1)
        rows = f"{calibrating:,}, by CV+ in {fit.plan.folds} folds (worst case {worst:.0%})"
    lines = {
        "Bands": kind_of_band(settings.confidence_level, settings.side),
        "Outcome": str(settings.outcome),
        "Dose": str(settings.dose) + (f", on the {scale} scale" if scale else ""),
        "Covariates": ", ".join(map(str, fit.schema.names)) or "none",
        "Rows": rows,
        "Outcome model": fit.learners[0].model.description,
        "Outcome scale": "; ".join(dict.fromkeys(_scale(each, fit) for each in fit.learners)),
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
        lines["Outcome bounds"] = "{:g} to {:g}".format(*settings.bounds)
    return lines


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
