"""Tables that say whether to trust a fit's bands."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dosebands.arrays import Array, effective_size, relative_weights
from dosebands.assignment import Marginal
from dosebands.data.schema import Rows
from dosebands.diagnose.findings import Finding, find
from dosebands.fit.fitted import LOG_TINY, Fit
from dosebands.predict.weights import blocks
from dosebands.stored import stored

_PEOPLE = 1000
_LARGEST = 10


@stored("diagnostics")
@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Whether to trust the bands. Print it for the verdict and the tables.

    Attributes:
        findings: What needs attention, each with its consequence and remedy.
        along_dose: The effective calibration size and the share of people unbounded, by dose.
        largest_weights: The calibration rows that weigh most, as multiples of the mean weight.
        balance: Each covariate's correlation with the dose, before and after weighting.
        figures: Overlap, the fit of the GPS, and BART's R-hat.
        sigma: BART's trace of sigma, chains by draws. Empty for other models.
    """

    findings: tuple[Finding, ...]
    along_dose: pd.DataFrame
    largest_weights: pd.DataFrame
    balance: pd.DataFrame
    figures: dict[str, float]
    sigma: Array

    @property
    def verdict(self) -> str:
        if any(finding.serious for finding in self.findings):
            return "Do not rely on these bands until the findings below are dealt with."
        if self.findings:
            return "The bands are usable, with the cautions below."
        return "These checks found no problem. They cannot detect an unmeasured confounder."

    def __repr__(self) -> str:
        tables = {
            "Along the dose": self.along_dose,
            "Largest weights": self.largest_weights,
            "Correlation with the dose": self.balance,
            "Figures": pd.DataFrame(self.figures.items(), columns=["figure", "value"]),
        }
        parts = ["\n".join([self.verdict, *(f"- {finding}" for finding in self.findings)])]
        for title, table in tables.items():
            if len(table):
                parts.append(f"{title}\n{table.round(3).to_string(index=False)}")
        return "\n\n".join(parts)


def diagnose(fit: Fit) -> Diagnostics:
    data, calibration = fit.require_data("diagnosis"), fit.calibration
    # In the shuffled order, so that the first rows are a fair sample.
    order = np.argsort(calibration.row)
    sample = data.sample[calibration.row[order]]
    rows, log_gps = sample.rows, calibration.log_gps[order]
    # These weights make the dose independent of the covariates, whatever the assignment is.
    marginal = Marginal().fit(data.design_rows(), fit.weighting.gps[0])
    log_marginal = marginal.log_density(rows)[:, 0]
    weights = relative_weights(log_marginal - log_gps)
    largest = np.argsort(-weights, kind="stable")[:_LARGEST]
    sigma = fit.learners[0].model.sigma
    compared = np.isfinite(log_marginal)
    tables = Diagnostics(
        findings=(),
        along_dose=_along_dose(fit, rows[:_PEOPLE].at(fit.doses)),
        largest_weights=pd.DataFrame(
            {
                "row": [data.labels[position] for position in sample.position[largest]],
                "dose": rows.schema.dose.show(rows.given[largest, 0]),
                "weight": weights[largest] / (weights.mean() or 1.0),
            }
        ),
        balance=_balance(rows, weights),
        figures={
            "calibration_rows": len(rows),
            "effective_rows": float(effective_size(weights)),
            "outside_overlap": fit.counts["outside"] / fit.counts["rows"],
            "gps_gain": float((log_gps - log_marginal)[compared].sum() / max(1, compared.sum())),
            "impossible_rows": int((log_gps <= LOG_TINY + 45).sum()),
            "r_hat": r_hat(sigma),
        },
        sigma=sigma,
    )
    findings = find(fit, tables.along_dose, tables.balance, tables.figures)
    return replace(tables, findings=tuple(findings))


def _along_dose(fit: Fit, rows: Rows) -> pd.DataFrame:
    effective, unbounded = np.zeros(rows.shape), np.ones(rows.shape)
    for block in blocks(fit, rows):
        effective.flat[block.questions] = block.effective_n
        rank = block.rank(fit.settings.confidence_level)
        unbounded.flat[block.questions] = rank == block.weights.shape[1]
    return pd.DataFrame(
        {
            "dose": fit.schema.dose.show(fit.doses),
            "effective_n": effective.mean(axis=0),
            "unbounded": unbounded.mean(axis=0),
        }
    )


def _balance(rows: Rows, weights: Array) -> pd.DataFrame:
    """For named classes, the correlation with whichever class's indicator is largest in size."""
    levels = rows.schema.dose.levels
    doses = rows.dose if levels is None else (rows.dose == np.arange(len(levels))).astype(float)
    table = {"covariate": [rows.schema.encoded_name(j) for j in range(rows.x.shape[1])]}
    for name, each in (("before", np.ones(len(rows))), ("after", weights)):
        found = _standard(rows.x, each).T @ _standard(doses, each)
        table[name] = found[np.arange(len(found)), np.abs(found).argmax(axis=1)]
    return pd.DataFrame(table)


def _standard(columns: Array, weights: Array) -> Array:
    shares = weights[:, None] / (weights.sum() or 1.0)
    centred = (columns - (shares * columns).sum(axis=0)) * np.sqrt(shares)
    size = np.linalg.norm(centred, axis=0)
    return centred / np.where(size > 1e-12 * np.abs(columns).max(axis=0), size, np.inf)


def r_hat(trace: Array) -> float:
    """Gelman and Rubin's split R-hat for chains by draws. NaN if there is no trace."""
    half = trace.shape[1] // 2
    if half < 2 or np.ptp(trace) == 0:
        return np.nan
    halves = np.vstack([trace[:, :half], trace[:, -half:]])
    within = halves.var(axis=1, ddof=1).mean()
    return float(np.sqrt((half - 1) / half + halves.mean(axis=1).var(ddof=1) / within))
