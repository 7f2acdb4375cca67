"""One contrast under other analyses. None of them fits an outcome model again."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.errors import InputError
from dosebands.fit.factors import ResponseWeights
from dosebands.population.dose_response import DoseResponse


def analyses(population: DoseResponse) -> dict[str, DoseResponse]:
    debiased = replace(population, debiased=True)
    fit, rows = population.fit, population.fit.require_data("the curve").sample.rows
    named = {
        "unadjusted": unadjusted(population),
        "regression": replace(population, debiased=False),
        "debiased": debiased,
    }
    usual = len(debiased.surface.spline.knots)
    for count in (3, 4, 5) if usual else ():
        if count != usual:
            named[f"debiased, {count} knots"] = replace(debiased, knots=count)
    named["debiased, trimmed to the overlap"] = _among(
        debiased, rows.by_pieces(fit.overlap.contains)
    )
    named["debiased, complete cases"] = complete_cases(debiased)
    return named


def unadjusted(population: DoseResponse) -> DoseResponse:
    return replace(population, debiased=False, adjusted=False)


def complete_cases(population: DoseResponse) -> DoseResponse:
    """Those with every covariate and the outcome, and no weights for the missing outcomes."""
    fit, sample = population.fit, population.fit.require_data("the curve").sample
    factors = tuple(each for each in fit.weighting.factors if not isinstance(each, ResponseWeights))
    fit = replace(fit, weighting=replace(fit.weighting, factors=factors))
    fit = replace(fit, data=fit.require_data("the curve").completed(0))
    return _among(replace(population, fit=fit), sample.seen & ~sample.rows.incomplete)


def _among(population: DoseResponse, chosen: Array) -> DoseResponse:
    data = population.fit.require_data("the curve")
    return replace(population, fit=replace(population.fit, data=data[chosen]))


def table(population: DoseResponse, first: float, second: float, scale: str) -> pd.DataFrame:
    lines = []
    for analysis, each in analyses(population).items():
        try:
            each.require_enough()
            changes, reason = each.contrasts(first, np.array([second]), scale), ""
        except InputError as error:
            changes, reason = {}, str(error).partition(". ")[0]
        for name in population.names:
            figures = {key: values[0] for key, values in changes.get(name, {}).items()}
            rows = len(each.surface.members(each.names.index(name))) if figures else 0
            lines.append(
                {"analysis": analysis, "group": name, **figures, "rows": rows, "reason": reason}
            )
    frame = pd.DataFrame(
        lines, columns="analysis group estimate lower upper se rows reason".split()
    )
    if population.by is None:
        return frame.drop(columns="group").set_index("analysis")
    return frame.set_index(["analysis", "group"])
