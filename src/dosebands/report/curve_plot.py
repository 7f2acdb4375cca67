"""An average curve, or its contrasts with a reference dose, over the distribution of the doses."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from dosebands._utils.arrays import Array
from dosebands.average.curves import FEW_COULD, CurveEstimate
from dosebands.average.figure import CurveFigure
from dosebands.fit.seeds import shuffle
from dosebands.report import style

_MOST_SHADED = 3
# The histogram's bars, and the share of the plot's height that it takes.
_BARS, _STRIP = 40, 0.14


def plot_curve(figure: CurveFigure, ax: Axes | None, points: int = 250) -> Axes:
    own_figure = ax is None
    if ax is None:
        ax = style.new_figure((6.8, 4.8)).subplots()
    estimated, schema, table = figure.estimated, figure.rows.schema, figure.table().sort_values("x")
    population, crude = estimated.population, figure.unadjusted_table()
    style.tidy(ax)
    groups = list(table.groupby("group", sort=False)) if "group" in table else [(None, table)]
    if population is not None and population.by is not None:
        names = population.names
        groups.sort(key=lambda each: names.index(each[0]))
    crowded = len(groups) > _MOST_SHADED and not table["x"].isin(estimated.masses).all()
    for number, (name, own) in enumerate(groups):
        look = {
            "marker": "os^Dv<>P"[number % 8],
            "color": style.COLOURS[number % len(style.COLOURS)],
            "linestyle": style.DASHES[number % len(style.DASHES)],
        }
        label = (
            "estimate"
            if population is None or name is None
            else f"{schema.label(population.by)}: {name}"
        )
        # Groups' bars at one dose stand side by side.
        aside = 0.012 * np.ptp(table["x"].to_numpy()) * (number - (len(groups) - 1) / 2)
        at_mass = own["x"].isin(estimated.masses)
        if not at_mass.all():
            _line(ax, own[~at_mass], style.literal(label), look)
            if own["draws"].any() and not crowded:
                _shade(ax, own[~at_mass], look["color"], figure.band, labelled=number == 0)
        if at_mass.any():
            _bars(ax, own[at_mass], aside, style.literal(label) if at_mass.all() else "", look)
        if crude is not None:
            _unadjusted(
                ax,
                crude if name is None else crude[crude["group"] == name],
                estimated,
                look["color"],
                number == 0,
            )
    if "could_get" in table and (table["could_get"] < FEW_COULD).any():
        thin = table[table["could_get"] < FEW_COULD]
        words = f"under {FEW_COULD:.0%} of people could get this dose"
        ax.plot(
            thin["x"], thin["estimate"], "o", color=style.GREY, mfc="white", ms=3.5, label=words
        )
    _axes(ax, figure, table)
    if points:
        _histogram(ax, figure, table["x"].min(), table["x"].max())
        _rug(ax, figure, table["x"].min(), table["x"].max(), points)
    title = "\n".join(style.wrapped(each, 75) for each in (schema.title, estimated.title) if each)
    if crowded:
        title += "\nWith so many groups, the intervals are left to the table."
    ax.set_title(title, fontsize=10, loc="left")
    if own_figure:
        style.make_room(ax)
    style.legend_below(ax)
    return ax


def _line(ax: Axes, table: pd.DataFrame, label: str, look: dict[str, Any]) -> None:
    ax.plot(table["x"], table["estimate"], label=label, **{**look, "marker": ""})


def _shade(ax: Axes, table: pd.DataFrame, colour: str, band: bool, labelled: bool) -> None:
    shades = [("lower", "upper", 0.22, "confidence interval at each dose")]
    if band and "band_lower" in table:
        shades.append(("band_lower", "band_upper", 0.1, "confidence band for the whole curve"))
    for lower, upper, alpha, words in shades:
        ends = table[[lower, upper]].replace(np.inf, np.nan)
        ax.fill_between(
            table["x"],
            ends[lower],
            ends[upper],
            color=colour,
            alpha=alpha,
            lw=0,
            label=words if labelled else "",
        )


def _bars(ax: Axes, table: pd.DataFrame, aside: float, label: str, look: dict[str, Any]) -> None:
    ends = table[["lower", "upper"]].replace(np.inf, np.nan).to_numpy().T
    reach = np.abs(ends - table["estimate"].to_numpy())
    ax.errorbar(
        table["x"] + aside,
        table["estimate"],
        reach,
        fmt=look["marker"],
        color=look["color"],
        ms=4,
        capsize=3,
        label=label,
    )


def _unadjusted(
    ax: Axes, table: pd.DataFrame, estimated: CurveEstimate, colour: str, labelled: bool
) -> None:
    at_mass, label = table["x"].isin(estimated.masses), "unadjusted" if labelled else ""
    joined, apart = table[~at_mass], table[at_mass]
    if len(joined):
        ax.plot(joined["x"], joined["estimate"], ":", color=colour, lw=1.2, label=label)
    if len(apart):
        ax.plot(
            apart["x"], apart["estimate"], "x", color=colour, label="" if len(joined) else label
        )


def _axes(ax: Axes, figure: CurveFigure, table: pd.DataFrame) -> None:
    schema, population = figure.rows.schema, figure.estimated.population
    ax.margins(x=0.06 if len(figure.estimated.masses) else 0.02, y=0.08)
    if figure.reference is not None:
        ax.axhline(1.0 if figure.is_ratio else 0.0, color=style.GREY, lw=0.8)
    if figure.is_ratio:
        ends = table[["estimate", "lower", "upper"]].to_numpy()
        ax.set_yscale("log")
        ax.set_ylim(ratio_limits(ends))
        plain_ratios(ax.yaxis)
    elif schema.outcome_type.mean_is_risk or population and population.event:
        style.as_percent(ax.yaxis)
    ax.set_xlabel(
        textwrap.fill(style.dose_axis(ax, schema, table["x"].min(), table["x"].max()), 70)
    )
    ax.set_ylabel(style.wrapped(figure.quantity(), 45))


def ratio_limits(values: Array) -> tuple[float, float]:
    """A log axis that holds 1 and the values. A limit of 0 or infinity runs off it."""
    logs = np.log(np.append(values[np.isfinite(values) & (values > 0)], 1.0))
    margin = 0.08 * np.ptp(logs) or 0.1
    return float(np.exp(logs.min() - margin)), float(np.exp(logs.max() + margin))


def plain_ratios(axis: Axis) -> None:
    """Ticks such as 0.5, 1 and 2, however narrow the range."""
    low, high = axis.get_view_interval()
    wide = LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
    axis.set_major_locator(wide if high > 6 * low else MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def _rug(ax: Axes, figure: CurveFigure, low: float, high: float, points: int) -> None:
    """A tick for each of some people, which shows the gaps that a histogram hides."""
    doses = figure.rows.given[shuffle(len(figure.rows), 0)[:points], 0]
    doses = doses[(low <= doses) & (doses <= high) & ~np.isin(doses, figure.estimated.masses)]
    if len(doses):
        look: dict[str, Any] = {"color": style.GREY, "ms": 4, "mew": 0.5, "scaley": False}
        ax.plot(doses, 0 * doses + 0.008, "|", transform=ax.get_xaxis_transform(), **look)


def _histogram(ax: Axes, figure: CurveFigure, low: float, high: float) -> None:
    """In a strip under the curve, on no scale of its own."""
    rows, masses = figure.rows, figure.estimated.masses
    if rows.schema.dose.levels is not None or not low < high:
        return
    dose = rows.given[:, 0]
    spaced: Any = np.geomspace if ax.get_xscale() == "log" else np.linspace
    values = np.unique(dose[(low <= dose) & (dose <= high)])
    edges = spaced(low, high, min(_BARS, max(len(values), 1)) + 1)
    counts = np.histogram(dose, edges, weights=rows.weight * ~np.isin(dose, masses))[0]
    if not counts.any():
        return
    bottom, top = ax.yaxis.get_transform().transform(np.array(ax.get_ylim()))
    lowered = bottom - (top - bottom) * _STRIP / (1 - _STRIP)
    ax.set_ylim(bottom=ax.yaxis.get_transform().inverted().transform(np.array([lowered]))[0])
    ax.set_ylim(ax.get_ylim())
    ax.fill_between(
        edges,
        np.append(counts, 0) * _STRIP / counts.max(),
        step="post",
        color=style.GREY,
        alpha=0.3,
        lw=0,
        transform=ax.get_xaxis_transform(),
        label="people's doses",
    )
