"""Checks of the population's curve. None of them is about bands."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array, effective_size
from dosebands._utils.wording import readable
from dosebands.data import balance
from dosebands.diagnose import agreement, confounding
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.diagnose.in_study import doses_given
from dosebands.finding import Finding
from dosebands.fit.calibrating import fit_marginal, own_log_gps
from dosebands.inference.estimates import Estimates
from dosebands.population.dose_response import DoseResponse

# More rows would slow the checks, and hardly change what they report.
_MOST_ROWS = 50_000
# A check fails at this many standard errors, which chance reaches twice in a thousand.
_CRITICAL = 3.1


def stabilised_weights(population: DoseResponse) -> tuple[Array, Array]:
    """Rows, and f(T) / f(T | X) for each, which makes the dose independent of the covariates.

    The ratios are truncated at twice the root of their number (compare Ionides 2008).
    """
    study, weighting = population.study, population.fit.weighting
    members = np.flatnonzero(study.weight > 0)[:_MOST_ROWS]
    rows = study.rows[members]
    log_marginal = fit_marginal(rows, weighting).log_density(rows)
    log_ratio = (log_marginal - own_log_gps(weighting, rows, study.fold[members]))[:, 0]
    return members, np.exp(np.minimum(log_ratio, np.log(2 * np.sqrt(len(rows)))))


def balance_table(population: DoseResponse) -> pd.DataFrame:
    members, ratio = stabilised_weights(population)
    tables = []
    for number, name in enumerate(population.names):
        inside = population.surface.group[members] == number
        weight = population.study.weight[members[inside]]
        table = balance.table(population.rows[members[inside]], weight, weight * ratio[inside])
        tables.append(table if name is None else table.assign(group=name))
    return pd.concat(tables, ignore_index=True)


def curve_findings(population: DoseResponse) -> list[Finding]:
    return [
        *confounding.findings(population),
        *agreement.influential_row(population),
        *agreement.influential_dose(population),
        *_weighted_residuals(population),
    ]


def _weighted_residuals(population: DoseResponse) -> Iterator[Finding]:
    """The doubly robust correction (Kennedy et al. 2017), by third of the dose. It should be 0.

    The regression averages an effect that it has missed with overlap weights. Under the stabilised
    weights, its residuals show whether the whole population's average is another.
    """
    members, ratio = stabilised_weights(population)
    study, surface = population.study, population.surface
    dose, residual = study.rows.given[members, 0], (study.y - surface.glm.fitted)[members]
    third = np.searchsorted(np.quantile(dose, [1 / 3, 2 / 3]), dose)
    design = study.rows[members].sampling_design
    for number in np.unique(third):
        weight = study.weight[members] * ratio * (third == number)
        mean = Estimates.of_means(residual[:, None], weight, design)
        # The residuals' overall spread guards against a cell that happens to lack large ones.
        pooled = np.sqrt(
            np.average(residual**2, weights=study.weight[members])
            / np.maximum(effective_size(weight), 1)
        )
        if abs(mean.values[0]) > _CRITICAL * max(mean.se[0], pooled) + 1e-9 * np.abs(study.y).max():
            yield Finding(
                f"Weighted to the whole population, outcomes in the "
                f"{('lowest', 'middle', 'highest')[number]} third of the doses differ from the "
                f"curve's regression by {readable(mean.values[0])}.",
                "The effect differs between people in a way that the regression has missed, so "
                "the curve applies mostly to those who often get such doses.",
                "Report the curve by subgroup, and this as a limit of the study.",
            )
            return


def diagnose_curve(
    population: DoseResponse, table: pd.DataFrame, balanced: pd.DataFrame
) -> DiagnosticTables:
    """`table` is the curve's, and `balanced` is what its `balance` gives."""
    fit, study = population.fit, population.study
    members, ratio = stabilised_weights(population)
    rows, weight = study.rows[members], study.weight[members]
    largest = np.argsort(-ratio, kind="stable")[:10]
    labels = fit.require_data("the curve").labels
    findings = sorted(
        [*fit.cautions, *curve_findings(population)], key=lambda each: not each.serious
    )
    return DiagnosticTables(
        findings=tuple(findings),
        along_dose=table[[name for name in ("group", "dose", "could_get") if name in table]],
        largest_weights=pd.DataFrame(
            {
                "row": [labels[position] for position in study.sample.position[members[largest]]],
                "dose": rows.schema.dose.show(rows.given[largest, 0]),
                "weight": ratio[largest] / ratio.mean(),
            }
        ),
        balance=balanced,
        figures={
            "rows": len(study.rows),
            "effective_rows": float(effective_size(weight * ratio)) * len(study.rows) / len(rows),
            "outside_overlap": fit.counts["outside"] / fit.counts["rows"],
            "any_effect_p": population.overall_test().p_value,
            "confidence_level": population.level,
        },
        sigma=np.zeros((0, 0)),
        doses_given=doses_given(rows, weight),
    )
