"""The calibration of the mean, risks, quantiles and comparisons on held-out rows.

In each cell, the mean prediction is set against the mean outcome. The gap's standard error is the
design's, or the one that the predictions imply if that is larger.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dosebands._utils.arrays import Array, effective_size
from dosebands._utils.wording import percent, readable
from dosebands.data.outcome import Event
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.diagnose import advice
from dosebands.diagnose.contrasts import Contrast, DoseContrasts
from dosebands.finding import Finding
from dosebands.fit.fitted import Fit
from dosebands.inference.design import SamplingDesign
from dosebands.inference.estimates import Estimates
from dosebands.outcome.learner import required
from dosebands.predict.estimands import held_out, held_out_each, observed_value
from dosebands.predict.points import TestPoints
from dosebands.presentation.means import estimand_words

FAILED_CHECK = "failed the check on held-out rows"
COLUMNS = ["output", "of", "by", "level", "predicted", "observed", "se", "failed"]
_LEVELS = (0.1, 0.5, 0.9)
# Some sixty cells are tested. At this critical value, all of them pass by chance 97 times in 100.
_CRITICAL = 3.5
# A gap must also be large enough to matter: 4 percentage points, 30%, or 0.15 standard deviations.
_POINTS, _RATIO, _SDS = 0.04, 1.3, 0.15
# The comparisons' cells share this false-alarm rate, by Bonferroni's correction.
_COMPARISONS_SIZE = 0.01
# With fewer effective rows, a cell's mean is far from normal.
_LEAST_ROWS = 30
_NO_AND_YES, _PRODUCT = ("false", "true"), "product"
_PARTS: dict[int, tuple[str, ...]] = {
    5: ("lowest", "second", "middle", "fourth", "highest"),
    3: ("lowest", "middle", "highest"),
}
# What the rows are divided by, the part's name, and h(x) for each row.
Pattern = tuple[str, str, Array]


class _Tried(NamedTuple):
    of: str
    by: str
    level: str
    contrast: Contrast


def table(fit: Fit, sample: Sample, fold: Array, weight: Array, order: Array) -> pd.DataFrame:
    """Predicted against observed: overall, by fifth of the prediction, and by third of the dose."""
    kind, rows = fit.schema.outcome_type, sample.rows
    events: list[Event | None] = [*_events(fit, sample)]
    if not kind.mean_is_risk:
        events.insert(0, None)
    compared = [*events, *_along_time(fit, sample)]
    predicted = held_out_each(fit, rows, fold, compared)[:, :, 0]
    route = TestPoints(fit, rows).fold_predictions
    # Where each dose has its own calibration, that mends what the model alone gets wrong there.
    mended = (
        route.risk_is_share
        and fit.weighting.assignment.follows_question
        and not fit.calibration.pooled
    )
    doses, design, lines = list(_parts(rows.given[:, 0], 3, "dose")), rows.sampling_design, []

    def check(output: str, of: str, value: Array, guess: Array, ranked_by: Array) -> None:
        cells = [("all", "all", weight >= 0), *_parts(ranked_by, 5, "prediction")]
        if output == "mean" or not mended:
            cells += doses
        variance, least = _expected_noise(output, value, guess, weight)
        for by, level, inside in cells:
            if effective_size(weight[inside]) >= _LEAST_ROWS:
                share = weight * inside / weight[inside].sum()
                figures = _cell(share, design, value, guess, variance, least, output)
                lines.append([output, of, by, level, *figures])

    for event, guess in zip(events, predicted):
        of = _quantity(fit, event)
        check("risks" if event else "mean", of, observed_value(sample, event), guess, guess)
    signed = required(fit.residuals).signed[order]
    for level in () if kind.mean_is_risk else _LEVELS:
        under, expected = route.under_quantile(signed, weight, level)
        guess = np.full(len(under), expected)
        check("quantiles", f"share under the {level:.0%} quantile", under, guess, predicted[0])
    lines += _comparisons(fit, sample, weight, compared[:1] if mended else compared, predicted)
    return pd.DataFrame(lines, columns=COLUMNS).astype({"failed": bool})


def _comparisons(
    fit: Fit, sample: Sample, weight: Array, events: list[Event | None], predicted: Array
) -> Iterator[list[Any]]:
    """Lines for where the dose's effect is missed most: on any other risks, and on the first event.

    The first is what `compare` gives by default, and is tried in every pattern of the covariates.
    """
    rows, check = sample.rows, DoseContrasts.of(sample.rows, weight)
    everybody = [("all", "all", np.ones(len(sample)))]

    def contrasts(number: int, patterns: Iterable[Pattern]) -> Iterator[_Tried]:
        value = observed_value(sample, events[number])
        of = f"difference between higher and lower doses in the {_quantity(fit, events[number])}"
        for by, level, pattern in patterns:
            shares = check.shares(pattern)
            if effective_size(np.abs(shares)) >= _LEAST_ROWS:
                yield _Tried(of, by, level, check.contrast(shares, value, predicted[number]))

    products = ((name, _PRODUCT, pattern) for name, pattern in check.products(rows, predicted[0]))
    tried = {
        "risks": [each for k in range(1, len(events)) for each in contrasts(k, everybody)],
        "comparisons": list(contrasts(0, chain(everybody, _covariate_parts(rows), products))),
    }
    families = {output: cells for output, cells in tried.items() if cells}
    for output, cells in families.items():
        of, by, level, worst = max(cells, key=lambda each: each.contrast.z)
        critical = -ndtri(_COMPARISONS_SIZE / len(families) / len(cells) / 2)
        failed = worst.z > critical and worst.gap > _SDS * worst.residual_sd
        yield [output, of, by, level, worst.predicted, worst.observed, worst.se, failed]


def _quantity(fit: Fit, event: Event | None) -> str:
    return "mean" if event is None else estimand_words(fit.schema, event)


def _covariate_parts(rows: DoseRows) -> Iterator[Pattern]:
    for j, column in enumerate(rows.x.T):
        name = rows.schema.encoded_name(j, True)
        if np.isin(column, (0, 1)).all():
            yield from ((name, words, column == value) for value, words in enumerate(_NO_AND_YES))
        else:
            yield from _parts(column, 5, name)


def where(by: str, level: str) -> str:
    """A cell of the table, in words."""
    if by == "all":
        return "over all rows"
    if level == _PRODUCT:
        return f"for each standard deviation of {by}"
    return f"where {by} is {level}" if level in _NO_AND_YES else f"in the {level} by {by}"


def _events(fit: Fit, sample: Sample) -> list[Event]:
    """The usual one, any point mass at an end, and passing the median and the 90% point."""
    kind, y = fit.schema.outcome_type, np.sort(sample.y)
    if kind.mean_is_risk or sample.event is not None:
        halfway = [] if kind.mean_is_risk else [Event(below=(kind.origin + kind.horizon) / 2)]
        return [kind.usual_event() or Event(), *halfway]
    edge = max(10, len(y) // 50) % len(y)
    masses = [y[0]] if y[edge] == y[0] else []
    if y[-edge] == y[-1]:
        masses.append(y[y < y[-1]].max(initial=y[0]))
    # Short numbers, as they are printed.
    digits = 2 - int(np.floor(np.log10(y[9 * len(y) // 10] - y[len(y) // 10] or 1e-10)))
    usual = np.round(y[[len(y) // 2, 9 * len(y) // 10]], max(0, digits))
    cuts = sorted(cut for cut in {*masses, *usual} if y[0] <= cut < y[-1])
    return [Event(above=float(cut)) for cut in cuts]


def _along_time(fit: Fit, sample: Sample) -> list[Event]:
    """The risk by each decile of the event times, as the dose's effect may turn at any of them."""
    if sample.event is None or sample.event.sum() < _LEAST_ROWS:
        return []
    deciles = np.quantile(sample.y[sample.event], np.arange(1, 10) / 10)
    kind, times = fit.schema.outcome_type, sorted({float(f"{each:.3g}") for each in deciles})
    return [Event(below=time) for time in times if kind.origin < time < kind.horizon]


def _parts(values: Array, count: int, by: str) -> Iterator[Pattern]:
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
    design: SamplingDesign,
    value: Array,
    guess: Array,
    variance: Array,
    least: float,
    output: str,
) -> list[Any]:
    predicted, observed = float(share @ guess), float(share @ value)
    robust = Estimates.of_means((value - guess)[:, None], share, design).se[0]
    se, gap = max(robust, np.sqrt(share**2 @ variance)), abs(observed - predicted)
    relative = (
        output != "quantiles"
        and value.min() >= 0
        and max(observed, predicted) > _RATIO * min(observed, predicted)
    )
    return [
        predicted,
        observed,
        se,
        gap > _CRITICAL * se + 1e-9 * abs(observed) and (gap > least or relative),
    ]


def findings(fit: Fit, checked: pd.DataFrame) -> Iterator[Finding]:
    for output, cells in checked[checked["failed"]].groupby("output", sort=False):
        worst = cells.loc[
            ((cells["observed"] - cells["predicted"]).abs() / (cells["se"] + 1e-300)).idxmax()
        ]
        # A difference of two risks can be negative.
        is_share = output in ("risks", "quantiles") and min(worst[["predicted", "observed"]]) >= 0
        show: Any = percent if is_share else readable
        cell = where(worst["by"], worst["level"])
        yield advice.on_outputs(fit).given(
            f"The {output} {FAILED_CHECK}. {cell[0].upper()}{cell[1:]}, the {worst['of']} was "
            f"predicted as {show(worst['predicted'])} and came to {show(worst['observed'])}.",
            f"Do not rely on the {output}. The bands do not depend on this.",
        )


def discrimination(fit: Fit, sample: Sample, fold: Array, weight: Array) -> dict[str, float]:
    """Harrell's concordance of held-out risks, and its standard error if they told nothing."""
    event = None if sample.event is None else fit.schema.outcome_type.usual_event()
    risk = held_out(fit, sample.rows, fold, event)[:, 0]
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
