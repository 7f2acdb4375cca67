"""Diagnostics put into words: what was found, what follows from it, and what to do."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dosebands._utils.wording import readable
from dosebands.conformal.quantile import rows_needed
from dosebands.diagnose import advice
from dosebands.errors import listing
from dosebands.finding import Finding
from dosebands.fit.fitted import Fit

# Bands wider than this share of those that know nothing of the person have learnt next to nothing.
_NO_BETTER = 0.9
# Reporting limits. They decide what is said, and change no estimate. The shares of unbounded
# intervals worth a remark, where the assignment refuses some doses by design and where it does not:
_UNBOUNDED_BY_DESIGN, _UNBOUNDED = 0.25, 0.05
# The usual limits for a covariate's correlation with the dose (Zhu, Coffman and Ghosh 2015), and
# for R-hat (Gelman et al. 2013).
_CORRELATION, _R_HAT = 0.1, 1.1
# A tenth of the rows: as an effective size it is few, and outside the overlap it is many.
_TENTH = 0.1
# The loss in mean log density, against the dose's own distribution, that chance rarely gives.
_WORSE_FIT, _LEAST_ROWS_FOR_FIT = 0.1, 50
NO_BETTER = "no better than"


def find(
    fit: Fit, along_dose: pd.DataFrame, balance: pd.DataFrame, figures: dict[str, float]
) -> list[Finding]:
    findings = [
        *fit.cautions,
        *(list(_too_few(fit)) or _unbounded(fit, along_dose, figures)),
        *_no_better(fit, figures),
        *_rare(fit),
        *_weights(fit, figures),
        *_imbalance(fit, balance, figures),
        *_overlap_and_sampler(fit, figures),
    ]
    return sorted(findings, key=lambda finding: not finding.serious)


def _too_few(fit: Fit) -> Iterator[Finding]:
    level, calibration = fit.settings.confidence_level, fit.calibration
    units = calibration.row if calibration.cluster is None else calibration.cluster
    groups = np.unique(calibration.group)
    fewest = min(len(np.unique(units[calibration.group == each])) for each in groups)
    if fewest < rows_needed(level):
        what = "rows" if calibration.cluster is None else "clusters"
        where = " in the smallest group" if fit.schema.groups else ""
        yield advice.on_size(fit).given(
            f"There are {fewest} calibration {what}{where}, and a {level * 100:g}% band needs at "
            f"least {rows_needed(level)}.",
            f"Intervals will be unbounded, or rest on a handful of {what}.",
            serious=True,
        )


def _unbounded(fit: Fit, along_dose: pd.DataFrame, figures: dict[str, float]) -> Iterator[Finding]:
    share, worst = along_dose["unbounded"].mean(), along_dose["unbounded"].idxmax()
    # Where bands are meant to stop at each person's own range, some gaps are no fault.
    restricted = fit.weighting.assignment.restricts or fit.settings.dose_limits is not None
    if share > (_UNBOUNDED_BY_DESIGN if restricted else _UNBOUNDED):
        yield Finding(
            f"{share:.0%} of intervals across the usual doses are unbounded, and "
            f"{along_dose['unbounded'][worst]:.0%} at {along_dose['dose'][worst]}.",
            "For those people and doses the data cannot tell.",
            "Ask about doses that such people really get.",
            serious=bool(figures["answered_at_own_dose"] < 0.5 if restricted else share > 0.5),
        )


def _no_better(fit: Fit, figures: dict[str, float]) -> Iterator[Finding]:
    if figures.get("concordance", 1) < 0.5 + 2 * figures.get("concordance_se", 0):
        yield advice.on_outcome(fit).given(
            f"The risks are {NO_BETTER} the overall rate, which knows nothing of the person.",
            f"They do not tell people apart: their concordance is {figures['concordance']:.2f}.",
        )
    if figures.get("width", 0) > _NO_BETTER * figures.get("blind_width", 0):
        what = "width" if fit.settings.side == "both" else "reach from the estimate"
        yield advice.on_outcome(fit).given(
            f"The bands are {NO_BETTER} one that knows nothing of the person: their median "
            f"{what} is {readable(figures['width'])}, against {readable(figures['blind_width'])}.",
            "They hold, but say little about any one person.",
        )


def _rare(fit: Fit) -> Iterator[Finding]:
    names = [
        fit.schema.encoded_name(j, True) + ("" if value else " = 0") for j, value in fit.schema.rare
    ]
    if any("(missing)" in name for name in names):
        yield Finding(
            f"Under ten rows show {listing(names)}.",
            "Next to nothing can be learnt about such people, so their answers are flagged.",
            "Fill in those values, in the study and for new people.",
        )


def _weights(fit: Fit, figures: dict[str, float]) -> Iterator[Finding]:
    rows, effective = figures["calibration_rows"], figures["effective_rows"]
    if figures["impossible_rows"]:
        yield advice.on_weights(fit).given(
            f"The model of the dose gives {figures['impossible_rows']:,} calibration rows next to "
            "no chance of the dose that they really got.",
            "Where the assignment reaches those doses, such a row alone sets the cutoff, so check "
            "those rows for errors.",
            serious=True,
        )
    elif effective < _TENTH * rows:
        yield advice.on_weights(fit).given(
            f"After weighting, {rows:,} calibration rows are worth about {effective:,.0f}.",
            "A few rows with unusual doses carry much of the weight, so bands are noisy there.",
            serious=bool(effective < 10),
        )
    if figures["gps_gain"] < -_WORSE_FIT and rows >= _LEAST_ROWS_FOR_FIT:
        yield advice.on_weights(fit).given(
            "The model of the dose predicts it worse than the dose's own distribution does "
            f"(by {-figures['gps_gain']:.2f} in mean log density).",
            "The weights may add error, and then coverage rests on the outcome model.",
        )


def balance_limit(figures: dict[str, float]) -> float:
    """0.1, the usual limit, or what chance gives at this effective size."""
    return max(_CORRELATION, 3 / np.sqrt(max(1.0, figures["effective_rows"])))


def _imbalance(fit: Fit, balance: pd.DataFrame, figures: dict[str, float]) -> Iterator[Finding]:
    limit = balance_limit(figures)
    left = balance["after"].abs()
    if fit.weighting.assignment.restricts:
        left = (balance["after"] - balance["expected"]).abs()
    if (left > limit).any():
        worst = balance.loc[left.idxmax()]
        yield advice.on_weights(fit).given(
            f"After weighting, {fit.schema.encoded_name(left.idxmax(), True)} still has a "
            f"correlation of {worst['after']:.2f} with the dose ({worst['before']:.2f} before).",
            "The weights have not removed all confounding, so coverage rests on the outcome model.",
        )


def _overlap_and_sampler(fit: Fit, figures: dict[str, float]) -> Iterator[Finding]:
    if figures["outside_overlap"] > _TENTH and not fit.plan.trim:
        yield Finding(
            f"{figures['outside_overlap']:.0%} of people lie outside the overlap.",
            "People like them are not seen across the doses, so their bands are flagged.",
            "Read flagged bands with care, or report on the others only.",
            setting="trim=True",
        )
    if figures["r_hat"] > _R_HAT:
        yield Finding(
            f"BART's chains disagree on sigma (R-hat {figures['r_hat']:.2f}).",
            "Coverage holds all the same, but bands may be wider than they need be.",
            "Use the default outcome model, which runs longer where it must.",
            setting="outcome_model=outcome.Distributional()",
        )
