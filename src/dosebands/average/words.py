"""A curve in words, and as a table for a paper."""

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.summary import Summary
from dosebands._utils.wording import readable
from dosebands.average.curves import CurveEstimate
from dosebands.average.population import Population
from dosebands.data import columns
from dosebands.diagnose import describe
from dosebands.diagnose import methods as model_methods
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.diagnose.findings import NO_BETTER
from dosebands.finding import Finding
from dosebands.presentation.means import estimand_words


def quantity(population: Population) -> str:
    return estimand_words(population.fit.schema, population.event)


def paper_table(population: Population, doses: Array, reference: float) -> pd.DataFrame:
    found = population.table(doses, 1)
    table = found[[name for name in ("group", "dose") if name in found]].copy()
    parts = {"": {name: found[name].to_numpy() for name in _FIGURES}}
    for scale in ("difference", "ratio")[: 1 + (population.groups[0][1].limits[0] >= 0)]:
        each = list(population.contrasts(reference, doses, scale == "ratio").values())[
            : len(population.groups)
        ]
        parts[scale] = {name: np.concatenate([own[name] for own in each]) for name in _FIGURES}
    is_reference = np.tile(doses == reference, len(population.groups))
    for scale, figures in parts.items():
        names = [scale, f"{scale}_lower", f"{scale}_upper"] if scale else _FIGURES
        table[list(names)] = np.column_stack(list(figures.values()))
    for scale, figures in parts.items():
        digits = _decimals(figures["upper"] - figures["lower"])
        text = [with_limits(mid, low, high, digits) for mid, low, high in zip(*figures.values())]
        table[f"{scale or 'estimate'} ({population.level * 100:g}% CI)"] = np.where(
            is_reference & bool(scale), "reference", text
        )
    return table


_FIGURES = ("estimate", "lower", "upper")


def _decimals(widths: Array) -> int:
    """Those that give the narrowest interval's width two figures."""
    widths = widths[np.isfinite(widths) & (widths > 0)]
    return max(0, 1 - int(np.floor(np.log10(widths.min())))) if len(widths) else 0


def with_limits(estimate: float, lower: float, upper: float, digits: int | None = None) -> str:
    if not np.isfinite([estimate, lower, upper]).all() or upper <= lower:
        return readable(estimate)
    digits = _decimals(np.array([upper - lower])) if digits is None else digits
    return "{} ({} to {})".format(
        *(f"{round(each, digits) + 0.0:,.{digits}f}" for each in (estimate, lower, upper))
    )


def headline(population: Population) -> list[str]:
    """The change across the middle half of the doses, or from the first class to the last."""
    schema, grid = population.fit.schema, population.fit.doses
    ends = grid[[0, -1]]
    if population.fit.weighting.gps[0].continuous:
        ends = grid[
            np.abs(
                grid[:, None] - np.quantile(population.groups[0][1].rows.given, [0.25, 0.75])
            ).argmin(axis=0)
        ]
        ends = ends if ends[0] < ends[1] else grid[[0, -1]]
    low, high = map(columns.label, schema.dose.show(ends))
    changes = list(population.contrasts(ends[0], ends[1:], False).items())[: len(population.groups)]
    return [
        f"If everybody{'' if name is None else f' with {schema.label(population.by)} = {name}'} "
        f"went from {schema.label(schema.dose.name)} {low} to {high}, the {quantity(population)} "
        f"would change by {with_limits(*(each[figure][0] for figure in _FIGURES))}, with "
        f"{population.level * 100:g}% confidence."
        for name, each in changes
    ]


def verdict(found: DiagnosticTables) -> tuple[str, list[Finding]]:
    """That for the curve, and the findings that bear on it. The others are about bands."""
    findings = [
        each for each in found.findings if not any(words in each.finding for words in _OF_BANDS)
    ]
    if findings:
        return (
            "Read the curve with the cautions below. It is right if either of its two models is.",
            findings,
        )
    return "These checks found no problem. They cannot detect an unmeasured confounder.", []


_OF_BANDS = (NO_BETTER, "are unbounded", "band needs", "The quantiles")


def summary(estimated: CurveEstimate, population: Population, found: DiagnosticTables) -> Summary:
    fit, (said, findings) = population.fit, verdict(found)
    facts = describe.facts(fit, found)
    facts.update(Rows=f"{fit.counts['training']:,}, cross-fitted in {len(fit.learners)} folds")
    for name in ("Bands", "Promise", "Assignment", "Unbounded", "Crossed", "Groups", "Weights"):
        facts.pop(name, None)
    facts = {
        "Estimand": f"the population's {quantity(population)}, if all got one dose",
        "Change": " ".join(headline(population)),
        **facts,
    }
    return Summary.of(
        fit.schema.title or estimated.title,
        facts,
        {"Notes": estimated.notes, said: list(map(str, findings))},
    )


def sentences(population: Population) -> list[str]:
    schema = population.fit.schema
    by = "" if population.by is None else f", within each level of {schema.label(population.by)}"
    found = [
        f"We estimated the average dose-response function of the {quantity(population)} across "
        f"{schema.label(schema.dose.name)}{by} with a doubly robust estimator (after Kennedy et "
        "al. 2017): the average of cross-fitted outcome predictions, plus their residuals "
        "smoothed along the dose under stabilized inverse probability weights, truncated at twice "
        "the root of the sample size. That correction was shrunk toward zero by its "
        "signal-to-noise ratio.",
        f"Its {population.level * 100:g}% confidence intervals come from the influence function"
        f"{', summed by cluster' * (schema.cluster is not None)}"
        f"{', centred within strata' * (schema.strata is not None)}, and a jackknife over the "
        "folds.",
    ]
    return found


def methods(population: Population) -> str:
    fit = population.fit
    covariates = (
        model_methods.listed([fit.schema.label(name) for name in fit.schema.names])
        or "no covariates"
    )
    first, second = sentences(population)
    adjusted = (
        f"We adjusted for {covariates}, in {fit.counts['training']:,} rows and {len(fit.learners)} "
        "folds."
    )
    return model_methods.with_sources(
        [
            first,
            adjusted,
            *model_methods.models(fit, fit.schema),
            second,
            *model_methods.study(fit, fit.schema),
        ]
    )
