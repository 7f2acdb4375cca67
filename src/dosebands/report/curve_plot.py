"""An average curve, with the spread of the doses beneath it."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dosebands._utils.arrays import Array
from dosebands.average import words
from dosebands.average.curves import FEW_COULD, CurveEstimate
from dosebands.data.schema import DoseRows
from dosebands.fit.seeds import shuffle
from dosebands.report import style

_MOST_SHADED = 3


def plot_curve(curve: CurveEstimate, rows: DoseRows, ax: Axes | None, points: int) -> Axes:
    own_figure = ax is None
    if ax is None:
        ax = style.new_figure((6.8, 4.8)).subplots()
    schema, population = rows.schema, curve.population
    table = curve.table.assign(x=schema.dose.read(curve.table["dose"])).sort_values("x")
    style.tidy(ax)
    groups = list(table.groupby("group", sort=False)) if "group" in table else [(None, table)]
    crowded = len(groups) > _MOST_SHADED and not table["x"].isin(curve.masses).all()
    for number, (name, own) in enumerate(groups):
        own = own.assign(draws=0) if crowded else own
        look = {
            "marker": "os^Dv<>P"[number % 8],
            "color": style.COLOURS[number % len(style.COLOURS)],
            "linestyle": style.DASHES[number % len(style.DASHES)],
        }
        label = (
            "estimate"
            if name is None or population is None
            else f"{schema.label(population.by)}: {name}"
        )
        # Groups' bars at one dose stand side by side.
        aside = 0.012 * np.ptp(table["x"].to_numpy()) * (number - (len(groups) - 1) / 2)
        _series(
            ax,
            own,
            np.isin(own["x"], curve.masses),
            aside,
            style.literal(label),
            name is None,
            look,
        )
    thin = table[table.get("could_get", table["x"] * np.nan) < FEW_COULD]
    if len(thin):
        label = f"under {FEW_COULD:.0%} of people could get this dose"
        ax.plot(thin["x"], thin["estimate"], "o", color=style.GREY, mfc="white", ms=4, label=label)
    low, high = table["x"].min(), table["x"].max()
    doses = rows.given[shuffle(len(rows), 0)[:points], 0]
    doses = doses[(low <= doses) & (doses <= high) & ~np.isin(doses, curve.masses)]
    ax.margins(x=0.06 if len(curve.masses) else 0.02, y=0.1)
    if len(doses):
        ax.plot(
            doses,
            np.full(len(doses), 0.02),
            "|",
            color=style.GREY,
            alpha=0.4,
            transform=ax.get_xaxis_transform(),
            label="people's doses",
        )
    kind = schema.outcome_type
    if kind.mean_is_risk or population and population.event:
        style.as_percent(ax.yaxis)
    ax.set_xlabel(textwrap.fill(style.dose_axis(ax, schema, low, high), 70))
    ax.set_ylabel(
        style.wrapped(
            words.quantity(population)
            if population
            else kind.mean_words(schema.label(schema.outcome)),
            45,
        )
    )
    title = "\n".join(style.wrapped(each, 75) for each in (schema.title, curve.title) if each)
    if crowded:
        title += "\nWith so many groups, the intervals are left to the table."
    ax.set_title(title, fontsize=10, loc="left")
    if own_figure:
        style.make_room(ax)
    style.legend_below(ax)
    return ax


def _series(
    ax: Axes,
    table: pd.DataFrame,
    apart: Array,
    aside: float,
    label: str,
    alone: bool,
    look: dict[str, Any],
) -> None:
    joined, lone = table[~apart], table[apart]
    if len(joined):
        ax.plot(joined["x"], joined["estimate"], label=label, **{**look, "marker": ""})
    for lead, alpha, where in [("", 0.22, "at each dose"), ("band_", 0.1, "for the whole curve")][
        : 1 + alone
    ]:
        if len(joined) and f"{lead}lower" in table and table["draws"].any():
            ends = joined["x"], joined[f"{lead}lower"], joined[f"{lead}upper"]
            ax.fill_between(
                *ends, color=look["color"], alpha=alpha, lw=0, label=f"its interval {where}" * alone
            )
    if len(lone):
        reach = np.abs(lone[["lower", "upper"]].to_numpy().T - lone["estimate"].to_numpy())
        label = "at a single dose" * alone if len(joined) else label
        ax.errorbar(
            lone["x"] + aside,
            lone["estimate"],
            reach,
            fmt=look["marker"],
            color=look["color"],
            ms=4,
            capsize=3,
            label=label,
        )
