"""The calibration of the mean, risks and quantiles, each row judged by the fit that left it out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array, effective_size, weighted_quantile
from dosebands._utils.wording import percent, readable
from dosebands.data.outcome import Event
from dosebands.data.reading import Sample
from dosebands.diagnose import advice
from dosebands.finding import Finding
from dosebands.fit.calibrating import require_residuals
from dosebands.fit.fitted import Fit
from dosebands.predict.confidence import has_draws
from dosebands.predict.estimands import estimand, held_out, observed_value, remembered

FAILED_CHECK = "failed the check on held-out rows"
COLUMNS = ["output", "of", "by", "level", "predicted", "observed", "se", "failed"]
_LEVELS = (0.1, 0.5, 0.9)
# Some sixty cells are tested, so each must be out by this many standard errors, and by enough to
# matter.
_Z, _POINTS, _RATIO, _SDS = 3.5, 0.04, 1.3, 0.15
_LEAST_ROWS = 30
_PARTS: dict[int, tuple[str, ...]] = {
    5: ("lowest", "second", "middle", "fourth", "highest"),
    3: ("lowest", "middle", "highest"),
}


def table(fit: Fit, sample: Sample, fold: Array, weight: Array, order: Array) -> pd.DataFrame:
    """Predicted against observed: overall, by fifth of the prediction, and by third of the dose."""
    kind, rows = fit.schema.outcome_type, sample.rows
    events = _events(fit, sample)
    wanted: list[Event | None] = [*[None] * (not kind.mean_is_risk), *events]
    predicted = held_out(
        fit,
        rows,
        fold,
        lambda at, _: np.column_stack([estimand(fit, at, each)[0] for each in wanted]),
        remembered,
    )
    # Where each dose has its own calibration, that mends what the model alone gets wrong there.
    by_dose = (
        has_draws(fit) or fit.calibration.pooled or not fit.weighting.assignment.follows_question
    )
    doses = list(_parts(rows.given[:, 0], 3, "dose"))
    unit, found = np.unique(rows.unit, return_inverse=True)[1], []

    def check(output: str, of: str, value: Array, guess: Array, ranked_by: Array) -> None:
        cells = [("all", "all", weight >= 0), *_parts(ranked_by, 5, "prediction")]
        variance, least = _expected_noise(output, value, guess, weight)
        for by, level, own in cells + doses * (by_dose or output == "mean"):
            if effective_size(weight[own]) >= _LEAST_ROWS:
                share = weight * own / weight[own].sum()
                found.append(
                    [
                        output,
                        of,
                        by,
                        level,
                        *_cell(share, unit, value, guess, variance, least, output),
                    ]
                )

    for event, guess in zip(wanted, predicted.T):
        of = "mean" if event is None else f"chance of {kind.event_words(event, fit.schema)}"
        check("risks" if event else "mean", of, observed_value(sample, event), guess, guess)
    signed = require_residuals(fit).signed[order]
    for level in () if kind.mean_is_risk else _LEVELS:
        cut = level if has_draws(fit) else weighted_quantile(signed, weight, [level])[0]
        under = 1.0 * (signed <= cut)
        guess = np.full(len(under), level if has_draws(fit) else np.average(under, weights=weight))
        check("quantiles", f"share under the {level:.0%} quantile", under, guess, predicted[:, 0])
    return pd.DataFrame(found, columns=COLUMNS).astype({"failed": bool})


def _events(fit: Fit, sample: Sample) -> list[Event]:
    """The usual one, any heap at an end, and the outcome's passing its middle and its 90% point."""
    kind, y = fit.schema.outcome_type, np.sort(sample.y)
    if kind.mean_is_risk or sample.event is not None:
        halfway = [] if kind.mean_is_risk else [Event(below=(kind.origin + kind.horizon) / 2)]
        return [kind.usual_event() or Event(), *halfway]
    edge = max(10, len(y) // 50) % len(y)
    heaps = [y[0]] * bool(y[edge] == y[0]) + [y[y < y[-1]].max(initial=y[0])] * bool(
        y[-edge] == y[-1]
    )
    # Short numbers, as they are printed.
    digits = 2 - int(np.floor(np.log10(y[9 * len(y) // 10] - y[len(y) // 10] or 1e-10)))
    usual = np.round(y[[len(y) // 2, 9 * len(y) // 10]], max(0, digits))
    cuts = sorted(cut for cut in {*heaps, *usual} if y[0] <= cut < y[-1])
    return [Event(above=float(cut)) for cut in cuts]


def _parts(values: Array, count: int, by: str) -> Iterator[tuple[str, str, Array]]:
    part = np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)
    for each in np.unique(part).tolist() if part.any() else []:
        yield by, f"{_PARTS[count][each]} {'fifth' if count == 5 else 'third'}", part == each


def _expected_noise(output: str, value: Array, guess: Array, weight: Array) -> tuple[Array, float]:
    """Each row's variance if the prediction is right, and the least gap that matters."""
    if output != "mean":
        return guess * (1 - guess), _POINTS
    # A cell with none of the rare large costs would otherwise seem sure of itself.
    size = guess if (guess > 0).all() and (value >= 0).all() else np.ones(len(guess))
    return size * (weight @ (value - guess) ** 2) / (weight @ size), _SDS * float(value.std())


def _cell(
    share: Array,
    unit: Array,
    value: Array,
    guess: Array,
    variance: Array,
    least: float,
    output: str,
) -> list[Any]:
    predicted, observed = float(share @ guess), float(share @ value)
    misses = np.bincount(unit, share * (value - guess - (observed - predicted)))
    se, gap = np.sqrt(np.maximum(misses @ misses, share**2 @ variance)), abs(observed - predicted)
    relative = (
        output != "quantiles"
        and value.min() >= 0
        and max(observed, predicted) > _RATIO * min(observed, predicted)
    )
    return [
        predicted,
        observed,
        se,
        gap > _Z * se + 1e-9 * abs(observed) and (gap > least or relative),
    ]


def findings(fit: Fit, checked: pd.DataFrame) -> Iterator[Finding]:
    for output, cells in checked[checked["failed"]].groupby("output", sort=False):
        worst = cells.loc[
            ((cells["observed"] - cells["predicted"]).abs() / (cells["se"] + 1e-300)).idxmax()
        ]
        show: Any = readable if output == "mean" else percent
        where = (
            "Over all rows" if worst["by"] == "all" else f"In the {worst['level']} by {worst['by']}"
        )
        yield advice.on_outputs(fit).given(
            f"The {output} {FAILED_CHECK}. {where}, the {worst['of']} was predicted as "
            f"{show(worst['predicted'])} and came to {show(worst['observed'])}.",
            f"Do not rely on the {output}. The bands do not depend on this.",
        )


def discrimination(fit: Fit, sample: Sample, fold: Array, weight: Array) -> dict[str, float]:
    """Harrell's concordance of held-out risks, and its standard error if they told nothing."""
    event = None if sample.event is None else fit.schema.outcome_type.usual_event()
    risk = held_out(
        fit, sample.rows, fold, lambda at, _: estimand(fit, at, event)[0, :, 0], remembered
    )
    events = observed_value(sample, event) == 1
    if events.all() or not events.any():
        return {}
    place = np.unique(risk, return_inverse=True)[1]
    cases, others = (np.bincount(place, weight * own) / (weight @ own) for own in (events, ~events))
    error = np.sqrt((1 / effective_size(weight[events]) + 1 / effective_size(weight[~events])) / 12)
    return {
        "concordance": float(cases @ (np.cumsum(others) - others / 2)),
        "concordance_se": float(error),
    }
