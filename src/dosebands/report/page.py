"""The HTML report: one file that needs no network."""

import base64
from os import PathLike
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from dosebands.arrays import Array
from dosebands.atomic import replacing
from dosebands.data.columns import label
from dosebands.diagnose import describe
from dosebands.diagnose.diagnostics import Diagnostics
from dosebands.errors import InputError
from dosebands.predict.flags import UNBOUNDED, WORDS, Flag, has
from dosebands.predict.result import Result
from dosebands.predict.windows import CAVEAT, Goal

MOST_INTERVALS = 2_000_000

_TRACE_POINTS = 250


def write_report(
    result: Result, diagnostics: Diagnostics, path: str | PathLike[str], goal: Goal | None
) -> None:
    fit, flags = result.fit, result.answers.flags
    if len(flags) > MOST_INTERVALS:
        raise InputError(
            f"A report holds up to {MOST_INTERVALS:,} intervals, and these are {len(flags):,}. "
            "Report on fewer people or doses."
        )
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("dosebands.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = pages.get_template("report.html").render(
        result=result,
        question=_question(result),
        people=len(result.people),
        intervals=len(flags),
        unbounded=has(flags, UNBOUNDED).mean(),
        outside=has(flags, Flag.OUTSIDE_OVERLAP).mean(),
        diagnostics=diagnostics,
        facts=describe.facts(fit, diagnostics),
        notes=describe.notes(fit),
        promise=describe.promise(fit.settings.confidence_level),
        goal=goal,
        caveat=CAVEAT,
        call=describe.call(fit.settings),
        data=_data(result, diagnostics, goal),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _question(result: Result) -> str:
    outcome, dose = result.fit.schema.outcome, result.fit.schema.dose.name
    if result.reference is not None:
        verb, where = ("did", "their own") if "observed" in result.extra else ("would", "each")
        change = f"change a person’s {outcome}, against {result.reference}"
        return f"How much {verb} {where} {dose} {change}?"
    if result.along is not None:
        return f"What would a person’s {outcome} be on each path of {dose}?"
    return (
        f"What would a person’s {outcome} be at {'each' if result.rows.grid else 'their'} {dose}?"
    )


def _data(result: Result, diagnostics: Diagnostics, goal: Goal | None) -> dict[str, Any]:
    schema, rows, answers = result.fit.schema, result.rows, result.answers
    sigma, along = diagnostics.sigma, diagnostics.along_dose
    return {
        "ids": [str(each) for each in result.people],
        "starts": result.starts.tolist(),
        "perRow": rows.shape[1],
        "doses": rows.given.ravel().tolist(),
        "grid": rows.grid,
        "classes": _labels(schema.dose.levels),
        "masses": result.fit.weighting.gps[0].masses.tolist(),
        "logDose": schema.dose_scale.name == "log",
        "arms": [str(arm) for arm in result.extra.get("arm", ())],
        "steps": [float(step) for step in result.extra.get("step", ())],
        "names": {"dose": str(schema.dose.name), "y": result.quantity, "along": str(result.along)},
        "side": result.side,
        "covariates": [
            {"name": str(v.name), "levels": _labels(v.levels)} for v in schema.covariates
        ],
        "values": _packed(rows.values, "<f8"),
        # Single precision is ample for reading, and halves the page.
        **{name: _packed(getattr(answers, name), "<f4") for name in ("estimate", "lower", "upper")},
        "effective": _packed(answers.effective_n, "<f4"),
        "flags": _packed(answers.flags, "<u2"),
        "reasons": [[int(flag), words] for flag, words in WORDS.items()],
        "unboundedFlags": int(UNBOUNDED),
        "goal": goal and [end for end in (goal.above, goal.below) if np.isfinite(end)],
        "windows": _windows(result, goal) if goal and rows.grid else None,
        "usualDoses": result.fit.doses.tolist(),
        "along": {name: along[name].tolist() for name in ("effective_n", "unbounded")},
        "sigma": sigma[:, :: max(1, sigma.shape[1] // _TRACE_POINTS)].round(8).tolist(),
    }


def _windows(result: Result, goal: Goal) -> dict[str, list[Any]]:
    table = result.windows(goal).drop(columns="id")
    return {name: [_plain(value) for value in table[name].tolist()] for name in table}


def _plain(value: Any) -> Any:
    return None if pd.isna(value) else str(value) if value in (np.inf, -np.inf) else value


def _labels(levels: Any) -> list[str] | None:
    return None if levels is None else [label(level) for level in levels]


def _packed(values: Array, dtype: str) -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(values.astype(dtype).tobytes()).decode()
