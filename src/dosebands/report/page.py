"""The HTML report: one file that needs no network."""

import base64
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.atomic import replacing
from dosebands._utils.wording import readable
from dosebands.diagnose import describe, methods
from dosebands.diagnose.diagnostics import DiagnosticTables, in_words
from dosebands.errors import InputError
from dosebands.predict.flags import UNBOUNDED, Flag, has
from dosebands.predict.result import Result
from dosebands.queries.dose_tests import p_values, sentence
from dosebands.queries.windows import CAVEAT, Goal, windows
from dosebands.report import checks_plot
from dosebands.report.band_data import band_data, labels
from dosebands.report.words import render

MOST_INTERVALS = 2_000_000


def write_report(
    result: Result, diagnostics: DiagnosticTables, path: str | PathLike[str], goal: Goal | None
) -> None:
    fit, flags = result.fit, result.predictions.flags
    if len(flags) > MOST_INTERVALS:
        raise InputError(
            f"A report holds up to {MOST_INTERVALS:,} intervals, and these are {len(flags):,}. "
            "Report on fewer people or doses."
        )
    schema = result.rows.schema
    fit, diagnostics = replace(fit, schema=schema, p_values=p_values(fit)), in_words(
        diagnostics, schema
    )
    page = render(
        "report.html",
        result=result,
        title=schema.title,
        question=result.question,
        people=len(result.people),
        intervals=len(result.query.flags(result)),
        unbounded=has(result.query.flags(result), UNBOUNDED).mean(),
        tests=sentence(fit),
        readable=readable,
        outside=has(flags, Flag.OUTSIDE_OVERLAP).mean(),
        diagnostics=diagnostics,
        checks=checks_plot.as_svg(diagnostics),
        facts=describe.facts(fit, diagnostics),
        notes=describe.notes(fit),
        promise=result.query.promise(fit),
        methods=methods.paragraph(fit, schema).splitlines(),
        goal=goal,
        caveat=CAVEAT,
        data=_data(result, diagnostics, goal),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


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
