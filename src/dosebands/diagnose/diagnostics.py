"""Tables that say whether to trust a fit's bands."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dosebands._utils import parallel
from dosebands._utils.arrays import Array, effective_size, relative_weights, safe_log
from dosebands.data import balance
from dosebands.data.schema import DoseRows, Schema
from dosebands.diagnose import agreement
from dosebands.diagnose import calibration as outputs
from dosebands.diagnose import confounding, in_study
from dosebands.diagnose.findings import NO_BETTER, find
from dosebands.finding import Finding
from dosebands.fit.calibrating import calibration_sample, fit_marginal
from dosebands.fit.fitted import LOG_TINY, Fit
from dosebands.population.dose_response import DoseResponse
from dosebands.predict.points import TestPoints
from dosebands.queries.dose_tests import SIGNIFICANT, p_values

T = TypeVar("T", bound="DiagnosticTables")
# How many rows each check uses. More would cost time, and hardly change what it reports.
_PEOPLE = 1000
_LARGEST = 10
_PAIRS = 20_000
_MOST_ROWS = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class DiagnosticTables:
    """The fields of `Diagnostics`, which describes them."""

    findings: tuple[Finding, ...]
    along_dose: pd.DataFrame
    largest_weights: pd.DataFrame
    balance: pd.DataFrame
    figures: dict[str, float]
    sigma: Array
    coverage: pd.DataFrame | None = None
    doses_given: pd.DataFrame | None = None
    labels: tuple[tuple[str, str], ...] = ()
    classes: tuple[str, ...] = ()
    title: str | None = None
    calibration: pd.DataFrame | None = None

    @property
    def verdict(self) -> str:
        if any(finding.serious for finding in self.findings):
            return "Do not rely on these bands until the findings below are dealt with."
        if self.failed:
            return (
                f"The bands hold, but do not rely on the {' or the '.join(self.failed)}: see below."
            )
        if any(NO_BETTER in finding.finding for finding in self.findings):
            return "The bands hold, but are no better than knowing nothing of the person."
        if self.findings:
            return "The bands are usable, with the cautions below."
        said = "These checks found no problem."
        if self.calibration is None or not len(self.calibration):
            said = "The bands passed their checks. The mean, risks and quantiles were not checked."
        if self.figures.get("any_effect_p", 0) >= SIGNIFICANT:
            said = "The bands hold at the doses that people got, but no effect of the dose shows."
            return f"{said} The checks cannot detect an unmeasured confounder, or a titrated dose."
        return f"{said} They cannot detect an unmeasured confounder."

    @property
    def failed(self) -> tuple[str, ...]:
        """Which of "mean", "risks", "quantiles" and "comparisons" failed their check."""
        table = self.calibration
        return () if table is None else tuple(table["output"][table["failed"]].unique())

    @property
    def tone(self) -> str:
        """How a page colours the verdict."""
        if self.failed or any(finding.serious for finding in self.findings):
            return "bad"
        return "good" if "no problem" in self.verdict else "mixed"

    def _overall(self) -> pd.DataFrame | None:
        table = self.calibration
        return None if table is None else table[(table["by"] == "all") | table["failed"]]

    def __repr__(self) -> str:
        tables = {
            "Along the dose": self.along_dose,
            "Coverage in the study": self.coverage,
            "Predicted against observed": self._overall(),
            "Largest weights": self.largest_weights,
            "Correlation with the dose": self.balance,
            "Figures": pd.DataFrame(self.figures.items(), columns=["figure", "value"]),
        }
        parts = ["\n".join([self.verdict, *(f"- {finding}" for finding in self.findings)])]
        for title, table in tables.items():
            if table is not None and len(table):
                parts.append(f"{title}\n{table.round(3).to_string(index=False)}")
        return "\n\n".join(parts)


def diagnose(fit: Fit, population: DoseResponse | None = None) -> DiagnosticTables:
    """With the fit's `population`, the dose's effect is checked too."""
    data, calibration = fit.require_data("diagnosis"), fit.calibration
    order, sample, fold, design = calibration_sample(fit, _MOST_ROWS)
    rows, log_gps = sample.rows, calibration.log_gps[order]
    # These weights make the dose independent of the covariates, whatever the assignment is.
    marginal = fit_marginal(data.design_rows(), fit.weighting)
    log_marginal = marginal.log_density(rows)[:, 0]
    log_design, counted = safe_log(design), np.ones(len(rows), dtype=bool)
    if fit.weighting.assignment.restricts:
        counted = np.isfinite(calibration.log_weight[order])
    weights = relative_weights(np.where(counted, log_marginal - log_gps + log_design, -np.inf))
    # Those that weigh every calibration row stay together, so that their memory is needed once.
    checks: list[Callable[[], Any]] = [
        lambda: (p_values(fit), outputs.table(fit, sample, fold, design, order)),
        lambda: (
            _along_dose(fit, rows[:_PEOPLE].at(fit.doses), design[:_PEOPLE]),
            in_study.sharpness(fit, sample, design, order),
            in_study.coverage(fit, sample, design, order),
        ),
    ]
    threads = parallel.local_cores(fit.settings.n_jobs) if len(data) > _MOST_ROWS else 1
    (tests, checked), (along_dose, sharpness, coverage) = parallel.in_threads(
        lambda check: check(), checks, threads
    )
    largest = np.argsort(-weights, kind="stable")[:_LARGEST]
    sigma = fit.learners[0].model.sigma
    compared, gain = np.isfinite(log_marginal) & counted, log_gps - log_marginal
    tables = DiagnosticTables(
        findings=(),
        along_dose=along_dose,
        largest_weights=pd.DataFrame(
            {
                "row": [data.labels[position] for position in sample.position[largest]],
                "dose": rows.schema.dose.show(rows.given[largest, 0]),
                "weight": weights[largest] / (weights.mean() or 1.0),
            }
        ),
        balance=_balance(fit, rows, design, weights),
        figures={
            "calibration_rows": len(calibration.row),
            "effective_rows": float(effective_size(weights)) * len(calibration.row) / len(rows),
            "outside_overlap": fit.counts["outside"] / fit.counts["rows"],
            "gps_gain": float((design * gain)[compared].sum() / (design[compared].sum() or 1)),
            "impossible_rows": int((counted & (log_gps <= LOG_TINY + 45)).sum()),
            "r_hat": r_hat(sigma),
            "any_effect_p": tests[0],
            "confidence_level": fit.settings.confidence_level,
            **sharpness,
        },
        sigma=sigma,
        coverage=coverage,
        doses_given=in_study.doses_given(rows, design),
        calibration=checked,
    )
    findings = find(fit, tables.along_dose, tables.balance, tables.figures)
    findings += outputs.findings(fit, checked)
    if population is not None:
        findings += confounding.findings(population)
        findings += agreement.influential_row(population)
        findings += agreement.people_against_curve(population)
    return replace(tables, findings=tuple(sorted(findings, key=lambda each: not each.serious)))


def in_words(diagnostics: T, schema: Schema) -> T:
    """With the labels that its plot needs: for each column, and under "" for the dose."""
    labels = {str(name): words for name, words in schema.labels}
    labels.update(
        {schema.encoded_name(j): schema.encoded_name(j, True) for j in range(len(schema.encoded))}
    )
    pairs = (*labels.items(), ("", schema.label(schema.dose.name)))
    classes = tuple(map(str, schema.dose.levels or ()))
    return replace(diagnostics, labels=pairs, classes=classes, title=schema.title)


def _along_dose(fit: Fit, rows: DoseRows, design: Array) -> pd.DataFrame:
    support = TestPoints(fit, rows).answered(fit.settings.confidence_level)
    answered, effective = (each.reshape(rows.shape) for each in support)
    return pd.DataFrame(
        {
            "dose": fit.schema.dose.show(fit.doses),
            "effective_n": effective.sum(axis=0) / np.maximum((effective > 0).sum(axis=0), 1),
            "unbounded": np.average(~answered, axis=0, weights=design),
        }
    )


def _balance(fit: Fit, rows: DoseRows, design: Array, weights: Array) -> pd.DataFrame:
    table = balance.table(rows, design, weights)
    if fit.weighting.assignment.restricts:
        # Who cannot get a dose is not asked about it, so even true weights leave this much.
        some = np.arange(_PAIRS) % len(rows)
        other = np.random.RandomState(0).choice(len(rows), _PAIRS, p=design / design.sum())
        permuted = replace(rows[some], given=rows.given[other])
        supported = fit.weighting.weigh(permuted)[1] & permuted.allowed
        table["expected"] = balance.correlations(permuted, design[some] * supported[:, 0])
    return table


def r_hat(trace: Array) -> float:
    """Gelman and Rubin's split R-hat for chains by draws. NaN if there is no trace."""
    half = trace.shape[1] // 2
    if half < 2 or np.ptp(trace) == 0:
        return np.nan
    halves = np.vstack([trace[:, :half], trace[:, -half:]])
    within = halves.var(axis=1, ddof=1).mean()
    return float(np.sqrt((half - 1) / half + halves.mean(axis=1).var(ddof=1) / within))
