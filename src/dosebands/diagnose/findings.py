"""Diagnostics put into words: what was found, what follows from it, and what to do."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dosebands.conformal.quantile import rows_needed
from dosebands.fit.fitted import Fit
from dosebands.stored import stored


@stored("finding")
@dataclass(frozen=True)
class Finding:
    """A serious finding is also raised as a warning when the model is fitted."""

    finding: str
    consequence: str
    remedy: str
    serious: bool = False

    def __str__(self) -> str:
        return f"{self.finding} {self.consequence} {self.remedy}"


def find(
    fit: Fit, along_dose: pd.DataFrame, balance: pd.DataFrame, figures: dict[str, float]
) -> list[Finding]:
    found = [
        *(list(_too_few_rows(fit)) or _unbounded(along_dose)),
        *_weights(figures),
        *_imbalance(balance, figures),
        *_overlap_and_sampler(fit, figures),
    ]
    return sorted(found, key=lambda finding: not finding.serious)


def _too_few_rows(fit: Fit) -> Iterator[Finding]:
    level = fit.settings.confidence_level
    fewest = np.unique(fit.calibration.group, return_counts=True)[1].min()
    if fewest < rows_needed(level):
        where = " in the smallest group" if fit.schema.groups else ""
        yield Finding(
            f"There are {fewest} calibration rows{where}, and a {level * 100:g}% band needs at "
            f"least {rows_needed(level)}.",
            "Intervals will be unbounded, or rest on a handful of rows.",
            "Use more data, a lower confidence_level, or folds=5 so that every row calibrates.",
            serious=True,
        )


def _unbounded(along_dose: pd.DataFrame) -> Iterator[Finding]:
    share, worst = along_dose["unbounded"].mean(), along_dose["unbounded"].idxmax()
    if share > 0.05:
        yield Finding(
            f"{share:.0%} of intervals across the usual doses are unbounded, and "
            f"{along_dose['unbounded'][worst]:.0%} at {along_dose['dose'][worst]}.",
            "For those people and doses the data cannot tell.",
            "Ask about doses that such people really get, or widen the assignment.",
            serious=bool(share > 0.5),
        )


def _weights(figures: dict[str, float]) -> Iterator[Finding]:
    rows, effective = figures["calibration_rows"], figures["effective_rows"]
    if figures["impossible_rows"]:
        yield Finding(
            f"The GPS gives {figures['impossible_rows']:,} calibration rows next to no chance of "
            "the dose that they really got.",
            "Where the assignment reaches those doses, such a row alone sets the cutoff.",
            "Check those rows for errors, use a GPS with wider tails, or give it an offset.",
            serious=True,
        )
    elif effective < 0.1 * rows:
        yield Finding(
            f"After weighting, {rows:,} calibration rows are worth about {effective:,.0f}.",
            "A few rows with unusual doses carry much of the weight, so bands are noisy there.",
            "Look at the largest weights, and try another GPS or trim=True.",
            serious=bool(effective < 10),
        )
    if figures["gps_gain"] < -0.1 and rows >= 50:
        yield Finding(
            "On held-out rows the GPS predicts the dose worse than the dose's own distribution "
            f"does (by {-figures['gps_gain']:.2f} in mean log density).",
            "The weights may add error, and then coverage rests on the outcome model.",
            "Try a dose_scale, gps.Flexible(), or fewer covariates.",
        )


def _imbalance(balance: pd.DataFrame, figures: dict[str, float]) -> Iterator[Finding]:
    # Beyond 0.1, the usual limit, and beyond what chance gives at this effective size.
    limit = max(0.1, 3 / np.sqrt(max(1.0, figures["effective_rows"])))
    left = balance["after"].abs()
    if (left > limit).any():
        worst = balance.loc[left.idxmax()]
        yield Finding(
            f"After weighting, {worst['covariate']} still has a correlation of "
            f"{worst['after']:.2f} with the dose ({worst['before']:.2f} before).",
            "The weights have not removed all confounding, so coverage leans on the outcome model.",
            "Try gps.Flexible(), add features to the GPS, or use trim=True.",
        )


def _overlap_and_sampler(fit: Fit, figures: dict[str, float]) -> Iterator[Finding]:
    if figures["outside_overlap"] > 0.1 and not fit.plan.trim:
        yield Finding(
            f"{figures['outside_overlap']:.0%} of people lie outside the overlap.",
            "People like them are not seen across the doses, so their bands are flagged.",
            "Read flagged bands with care, or use trim=True to speak of the others only.",
        )
    if figures["r_hat"] > 1.1:
        yield Finding(
            f"BART's chains disagree on sigma (R-hat {figures['r_hat']:.2f}).",
            "Coverage holds all the same, but bands may be wider than they need be.",
            "Raise burn and draws in outcome.Bart().",
        )
