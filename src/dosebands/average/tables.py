"""A curve's tables for a paper: estimates by dose, the tests, and the modifiers."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.wording import decimals_for, with_limits
from dosebands.average.words import Answers, as_regression
from dosebands.data.columns import label
from dosebands.data.outcome import Event
from dosebands.data.reading import Sample
from dosebands.data.schema import MISSING, Schema
from dosebands.errors import InputError
from dosebands.population.dose_response import DoseResponse, groups_of
from dosebands.population.modifiers import holm
from dosebands.predict.estimands import observed_value

_FIGURES = ("estimate", "lower", "upper")


def by_dose(population: Answers, doses: Array, reference: float) -> pd.DataFrame:
    """Each dose's estimate, its difference and ratio to the reference, and the people near it."""
    curve = population.table(doses, 1)
    table = curve[[name for name in ("group", "dose") if name in curve]].copy()
    parts = {"estimate": {name: curve[name].to_numpy() for name in _FIGURES}}
    for scale in ("difference", "ratio") if population.never_negative else ("difference",):
        changes = population.contrasts(reference, doses, scale)
        parts[scale] = {
            figure: np.concatenate([changes[name][figure] for name in population.names])
            for figure in _FIGURES
        }
    for scale, figures in parts.items():
        names = _FIGURES if scale == "estimate" else (scale, f"{scale}_lower", f"{scale}_upper")
        table[list(names)] = np.column_stack(list(figures.values()))
    is_reference = np.tile(doses == reference, len(population.names))
    for scale, figures in parts.items():
        widths = figures["upper"] - figures["lower"]
        digits = decimals_for(widths[widths > 0].min(initial=np.inf))
        text = [with_limits(mid, low, high, digits) for mid, low, high in zip(*figures.values())]
        table[f"{scale} ({population.level * 100:g}% CI)"] = np.where(
            is_reference & (scale != "estimate"), "reference", text
        )
    return table.assign(**_near(as_regression(population), doses), could_get=curve["could_get"])


def _near(population: DoseResponse, doses: Array) -> dict[str, Array]:
    """Unweighted counts of the rows whose dose is nearer to each than to any other of `doses`."""
    study = replace(population.study, every_row=True)
    nearest = np.abs(study.rows.given - doses).argmin(axis=1)
    cell = groups_of(study.rows, population.by)[1] * len(doses) + nearest
    cells = len(population.names) * len(doses)
    counts = {"people": np.bincount(cell, minlength=cells)}
    events = event_counts(study.sample, population.event)
    if events is not None:
        counts["events"] = np.bincount(cell, events, cells).astype(int)
    return counts


def event_counts(sample: Sample, event: Event | None) -> Array | None:
    """Each row's number of events, or None for an outcome that has none."""
    schema = sample.rows.schema
    event = event or schema.outcome_type.usual_event()
    if event is not None:
        return np.where(sample.known, observed_value(sample, event), 0.0)
    return None if schema.person_time is None else np.nan_to_num(sample.y)


def tests(population: DoseResponse) -> pd.DataFrame:
    schema, link = population.fit.schema, population.study.link.name
    linked = {"identity": "difference", "log": "log ratio", "logit": "log odds"}[link]
    results = {"overall": (population.overall_test(), "any")}
    if schema.dose.levels is None:
        results["trend"] = population.trend_test(), "difference"
        if len(population.surface.spline.anchors) > 2:
            dose = f", against the {schema.dose_scale.name} dose" if schema.dose_scale.name else ""
            results["non-linearity"] = population.linearity_test(), linked + dose
    if len(population.names) > 1:
        results["interaction"] = population.interaction_test(), linked
    rows = [{**test._asdict(), "scale": scale} for test, scale in results.values()]
    return pd.DataFrame(rows, pd.Index(list(results), name="test"))


def modifiers(population: DoseResponse) -> pd.DataFrame:
    whole = population if population.by is None else replace(population, by=None)
    columns, changes = whole.slope_changes()
    if changes is None:
        raise InputError(
            "There is no covariate to try as a modifier, or there are too few rows for so many. "
            "Name a few covariates that you expect to matter."
        )
    schema, p_values = population.rows.schema, changes.p_values()
    names, changes_of = zip(*(_modifier_words(schema, column) for column in columns))
    figures = changes.interval(population.level)
    table = pd.DataFrame(
        {name: figures[name] for name in _FIGURES}, pd.Index(names, name="covariate")
    )
    return table.assign(
        p_value=p_values, p_adjusted=holm(p_values), se=changes.se, change=changes_of
    )


def _modifier_words(schema: Schema, column: int) -> tuple[Any, str]:
    """A column's name in the table, and the change in the covariate that its estimate is for."""
    number, level = schema.encoded[column]
    covariate = schema.covariates[number]
    if level == MISSING:
        return schema.encoded_name(column), "missing, against present"
    if covariate.levels is None:
        return covariate.name, "one unit more"
    first = next(each for source, each in schema.encoded if source == number)
    reference = covariate.levels[0 if len(covariate.levels) == 2 else first]
    name = covariate.name if len(covariate.levels) == 2 else schema.encoded_name(column)
    return name, f"{label(covariate.levels[level])}, against {label(reference)}"
