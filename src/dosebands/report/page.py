"""The HTML report: one file that needs no network."""

import base64
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import limits
from dosebands._utils.arrays import Array
from dosebands._utils.atomic import replacing
from dosebands._utils.wording import readable
from dosebands.average import curves, words
from dosebands.average.figure import CurveFigure
from dosebands.average.methods import estimator
from dosebands.diagnose import calibration, describe, methods, reading
from dosebands.diagnose.diagnostics import DiagnosticTables, in_words
from dosebands.fit.fitted import Fit
from dosebands.population.dose_response import DoseResponse
from dosebands.predict.flags import UNBOUNDED, Flag, has
from dosebands.predict.query import Query
from dosebands.predict.result import Result
from dosebands.presentation.association import sentence
from dosebands.presentation.registry import view_of
from dosebands.queries.dose_tests import can_test, tested
from dosebands.queries.profile import RiskProfile
from dosebands.queries.windows import CAVEAT, Goal, windows
from dosebands.report import checks_plot, style
from dosebands.report.band_data import band_data, labels
from dosebands.report.curve_plot import plot_curve
from dosebands.report.profile_plot import profile_figure
from dosebands.report.words import render


def write_report(
    result: Result, diagnostics: DiagnosticTables, path: str | PathLike[str], goal: Goal | None
) -> None:
    fit, flags = result.fit, result.predictions.flags
    limits.check_report(len(flags))
    schema = result.rows.schema
    fit, diagnostics = replace(tested(fit), schema=schema), in_words(diagnostics, schema)
    population = _population(fit, result.query)
    page = render(
        "report.html",
        result=result,
        view=view_of(result),
        title=schema.title,
        question=view_of(result).asked(),
        people=len(result.people),
        intervals=len(view_of(result).flags()),
        unbounded=has(view_of(result).flags(), UNBOUNDED).mean(),
        tests=sentence(fit),
        outputs=_outputs(diagnostics),
        outside=has(flags, Flag.OUTSIDE_OVERLAP).mean(),
        diagnostics=diagnostics,
        checks=checks_plot.as_svg(diagnostics),
        facts=describe.facts(fit, diagnostics),
        notes=describe.notes(fit),
        promise=view_of(result).promise(),
        columns_read=reading.table(replace(result.fit, schema=result.rows.schema)),
        methods=methods.paragraph(
            fit,
            schema,
            [*view_of(result).methods(), *(estimator(population)[:1] if population else ())],
        ).splitlines(),
        analysed=describe.analysed(fit),
        curve=population and _curve(population),
        profile=style.as_svg(profile_figure(result))
        if isinstance(result.query, RiskProfile)
        else None,
        goal=goal,
        caveat=CAVEAT,
        data=_data(result, diagnostics, goal),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _population(fit: Fit, query: Query) -> DoseResponse | None:
    """A model that has kept its rows gives the population's curve too."""
    return DoseResponse(fit, getattr(query, "event", None)) if can_test(fit) else None


def _curve(population: DoseResponse) -> dict[str, Any]:
    figure = style.TextFigure((6.8, 4.4), layout="constrained")
    rows = replace(population.rows, schema=replace(population.fit.schema, title=None))
    plot_curve(CurveFigure(curves.by_regression(population, None, 1), rows), figure.subplots())
    return {"picture": style.as_svg(figure), "headline": words.headline(population)[0]}


def _outputs(diagnostics: DiagnosticTables) -> list[list[str]]:
    """The header, and each check of an output over all rows."""
    lines = [["Output", "Predicted", "Observed", "Standard error", "Check"]]
    for row in () if diagnostics.calibration is None else diagnostics.calibration.itertuples():
        if row.by == "all" or row.output == "comparisons":
            name = (
                row.of if row.by == "all" else f"{row.of}, {calibration.where(row.by, row.level)}"
            )
            verdict = "failed" if row.output in diagnostics.failed else "passed"
            lines.append([name, *map(readable, (row.predicted, row.observed, row.se)), verdict])
    return lines


def _data(result: Result, diagnostics: DiagnosticTables, goal: Goal | None) -> dict[str, Any]:
    schema, rows, along = result.rows.schema, result.rows, diagnostics.along_dose
    return {
        # Single precision is ample for reading, and halves the page.
        **band_data(result, _packed),
        "ids": [str(each) for each in result.people],
        "covariates": [
            {"name": schema.label(v.name), "levels": labels(v.levels)} for v in schema.covariates
        ],
        "values": _packed(rows.values, "<f8"),
        "goal": goal and [end for end in (goal.above, goal.below) if np.isfinite(end)],
        "windows": _windows(result, goal) if goal and rows.grid else None,
        "usualDoses": result.fit.doses.tolist(),
        "along": {name: along[name].tolist() for name in ("effective_n", "unbounded")},
    }


def _windows(result: Result, goal: Goal) -> dict[str, list[Any]]:
    table = windows(result, goal).drop(columns="id")
    return {name: [_plain(value) for value in table[name].tolist()] for name in table}


def _plain(value: Any) -> Any:
    return None if pd.isna(value) else str(value) if value in (np.inf, -np.inf) else value


def _packed(values: Array, dtype: str) -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(values.astype(dtype).tobytes()).decode()
