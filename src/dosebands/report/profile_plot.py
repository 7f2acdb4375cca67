"""Survival curves over time, and ordered levels stacked along the dose: a panel for each person."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dosebands._utils.arrays import Array
from dosebands.data import columns
from dosebands.predict.result import Result
from dosebands.presentation.registry import view_of
from dosebands.report import band_plot, style

_MOST_LINES = 4


def plot_profiles(
    result: Result, ids: Sequence[Any] | None, ax: Axes | None, figure: Figure | None = None
) -> Any:
    chosen = band_plot.chosen_people(result, ids, band_plot.PANELS if ax is None else 1)
    axes = band_plot.axes_for(len(chosen), ax, figure)
    keys: dict[str, Any] = {}
    doses = _answered_most(result.of_people(chosen))
    for number, (each, person) in enumerate(zip(axes, chosen)):
        own = result.of_people(np.array([person]))
        table = view_of(own).frame()
        style.tidy(each)
        style.as_percent(each.yaxis)
        across, up = (
            _survival(each, table, own, doses) if "time" in table else _stacked(each, table, own)
        )
        handles, labels = each.get_legend_handles_labels()
        keys.update(zip(labels, handles))
        band_plot.label_panel(each, number, len(axes), result.name(own.ids[0]), across, up)
    return band_plot.finished(axes, keys, ax is None, result)


def profile_figure(result: Result) -> Figure:
    plot_profiles(result, None, None, figure := Figure(layout="constrained"))
    return figure


def _answered_most(result: Result) -> Array:
    """A few doses, spread over those at which most of these people get an answer."""
    answered = (~result.predictions.unbounded).reshape(result.rows.shape).mean(axis=0)
    places = np.flatnonzero((answered >= 0.8 * answered.max()) | (len(answered) <= _MOST_LINES))
    return places[np.unique(np.linspace(0, len(places) - 1, _MOST_LINES).round().astype(int))]


def _survival(ax: Axes, table: pd.DataFrame, result: Result, doses: Array) -> tuple[str, str]:
    schema, count = result.rows.schema, table["time"].nunique()
    kind, dose = schema.outcome_type, style.dose_name(schema.label(schema.dose.name))
    for number, place in enumerate(doses):
        own = table[place * count : (place + 1) * count]
        time, look = np.append(kind.origin, own["time"]), {"color": style.COLOURS[number]}
        # With competing events, one less the risk is not survival, so the risk is drawn.
        values = np.array([np.append(0, own[name]) for name in ("risk", "ci_lower", "ci_upper")])
        line, *ends = values if kind.competing else 1 - values
        ax.plot(
            time,
            line,
            style.DASHES[number],
            label=f"{dose} {columns.label(own['dose'].iloc[0])}",
            **look,
        )
        ax.fill_between(time, *ends, alpha=0.12, lw=0, **look)
    ax.fill_between(
        [], [], color=style.GREY, alpha=0.2, lw=0, label=view_of(result).drawing().shade
    )
    return (
        style.wrapped(schema.label(schema.outcome), 40),
        "cumulative incidence" if kind.competing else "survival",
    )


def _stacked(ax: Axes, table: pd.DataFrame, result: Result) -> tuple[str, str]:
    schema, x = result.rows.schema, result.rows.given[0]
    levels, order = table["level"].cat.categories, np.argsort(x)
    shares = table["probability"].to_numpy().reshape(len(x), -1)[order].T
    tops, x = np.cumsum(shares, axis=0), x[order]
    apart = np.isin(x, result.fit.weighting.gps[0].masses) | (len(x) == 1)
    width = 0.7 * (np.diff(x).min() if len(x) > 1 else 1)
    for level, share, top, colour in zip(
        levels, shares, tops, matplotlib.colormaps["cividis_r"](np.linspace(0, 1, len(levels)))
    ):
        ax.fill_between(
            x[~apart], (top - share)[~apart], top[~apart], color=colour, lw=0, label=str(level)
        )
        ax.bar(x[apart], share[apart], width, (top - share)[apart], color=colour)
    ax.set_ylim(0, 1)
    # So that doses with no answer show as a gap.
    ax.update_datalim([(x.min(), 0), (x.max(), 1)])
    ax.autoscale_view(scaley=False)
    return (
        style.dose_axis(ax, schema, x.min(), x.max()),
        f"chance of each level of {schema.label(schema.outcome)}",
    )
