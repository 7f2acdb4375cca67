"""Bands as a figure: a panel for each person."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dosebands._utils.arrays import Array
from dosebands.errors import InputError, listing
from dosebands.fit.settings import as_names
from dosebands.predict.result import Result
from dosebands.presentation.registry import view_of
from dosebands.presentation.view import Drawing
from dosebands.queries.windows import Goal, clears_goal, windows
from dosebands.report import panel, style

PANELS, _MOST_PANELS, _MOST_ROWS = 6, 36, 100


def plot_bands(
    result: Result, ids: Sequence[Any] | None, ax: Axes | None, goal: Goal | None
) -> Any:
    single_doses = not result.rows.grid and result.along is None
    chosen = chosen_people(result, ids, _MOST_ROWS if single_doses else PANELS if ax is None else 1)
    shown = result.of_people(chosen)
    drawing = view_of(shown).drawing()
    table = shown.band_frame().assign(x=shown.positions, flags=shown.predictions.flags)
    table = table.assign(estimate=drawing.centre, lower=drawing.lower, upper=drawing.upper)
    table = table.join(pd.DataFrame(shown.predictions.quantiles).add_prefix("quantile"))
    table["clears"] = goal is not None and clears_goal(shown, goal)
    tables = [table.iloc[a:b] for a, b in zip(shown.starts[:-1], shown.starts[1:])]
    tables = [table] if single_doses else tables
    axes = axes_for(len(tables), ax)
    cleared = windows(shown, goal) if goal is not None and shown.rows.grid else None
    past = _past(shown, drawing)
    limits, keys = _limits(table, goal, drawing, past[:, 1]), {}
    for number, (each, rows) in enumerate(zip(axes, tables)):
        style.tidy(each)
        each.set_ylim(limits)
        if drawing.percent:
            style.as_percent(each.yaxis)
        label = style.literal(result.along)
        if result.along is None:
            label = style.dose_axis(each, result.rows.schema, table["x"].min(), table["x"].max())
        keys.update(panel.draw(each, rows, shown, joined=not single_doses))
        if number < len(past):
            keys["the last two doses, and what followed"] = each.plot(
                *past[number], "o", color=style.COLOURS[2], ms=5, zorder=5
            )[0]
        if drawing.chosen:
            keys.update(panel.draw_choice(each, drawing.chosen, number))
        if goal is not None:
            window = None if cleared is None else cleared.iloc[number]
            keys.update(panel.draw_goal(each, rows, goal, window))
        label_panel(
            each,
            number,
            len(axes),
            _title(rows, single_doses, result),
            label,
            view_of(result).quantity(),
        )
        if not drawing.line and result.rows.schema.outcome_type.has_ordered_levels:
            levels = result.rows.schema.outcome_type.levels or ()
            each.set_yticks(range(len(levels)), [style.wrapped(level, 14) for level in levels])
        if not single_doses and not rows["in_overlap"].all():
            each.set_title(
                f"{each.get_title('left')}\n(unlike most in the study)", fontsize=10, loc="left"
            )
    return finished(axes, keys, ax is None, result)


def label_panel(ax: Axes, number: int, count: int, title: str, across: str, up: str) -> None:
    ax.set_title(
        style.literal(textwrap.shorten(title, 40, placeholder="…")), fontsize=10, loc="left"
    )
    if number >= count - min(3, count):
        ax.set_xlabel(textwrap.fill(across, 38 if count > 1 else 70))
    if number % 3 == 0:
        ax.set_ylabel(style.wrapped(up, 32 if count > 1 else 44))


def finished(axes: list[Axes], keys: dict[str, Any], own_figure: bool, result: Result) -> Any:
    """With the legend and the study's title: the one Axes, or an array of them."""
    if own_figure:
        for each in axes[::3]:
            style.make_room(each)
    _legend(axes[0], keys, own_figure, len(axes))
    if own_figure and result.rows.schema.title:
        axes[0].figure.suptitle(style.wrapped(result.rows.schema.title, 60 + 8 * len(axes)))
    return axes[0] if len(axes) == 1 else np.array(axes)


def chosen_people(result: Result, ids: Sequence[Any] | None, most: int) -> np.ndarray:
    people = result.people
    if ids is None:
        return np.arange(min(most, len(people)))
    places = [np.flatnonzero(people.isin([each])) for each in as_names(ids)]
    unknown = [each for each, where in zip(as_names(ids), places) if not len(where)]
    if unknown or not places:
        raise InputError(f"No person has the id {listing(unknown)}. The ids are {listing(people)}.")
    return pd.unique(np.concatenate(places))


def axes_for(count: int, ax: Axes | None, figure: Figure | None = None) -> list[Axes]:
    if count > (_MOST_PANELS if ax is None else 1):
        raise InputError(
            f"{count} people are too many: one Axes holds one, and a figure {_MOST_PANELS}. "
            "Pass fewer ids, or use report() to browse everybody."
        )
    if ax is not None:
        return [ax]
    across, down = min(3, count), math.ceil(count / 3)
    size = (6.4, 4.4) if count == 1 else (3.3 * across + 0.4, 2.6 * down + 0.9)
    figure = figure or style.new_figure()
    figure.set_size_inches(size)
    grid = figure.subplots(down, across, sharey=True, squeeze=False)
    for unused in grid.flat[count:]:
        unused.remove()
    return list(grid.flat[:count])


def _past(result: Result, drawing: Drawing) -> Array:
    """A titration's people, by dose and outcome, by visit. None if the axis is not the outcome."""
    schema, layout = result.rows.schema, result.rows.schema.history
    if layout is None or not result.rows.grid or drawing.percent or drawing.no_effect is not None:
        return np.zeros((0, 2, 0))
    names = [layout.of(each)[:2] for each in (layout.dose, layout.outcome)]
    visits = 2 if all(each[1] in schema.names for each in names) else 1
    return result.rows.values[:, [[schema.names.index(n) for n in each[:visits]] for each in names]]


def _limits(
    table: pd.DataFrame, goal: Goal | None, drawing: Drawing, past: Array
) -> tuple[float, float]:
    drawn = table.filter(regex="^quantile" if drawing.levels else "^(estimate|lower|upper)$")
    values = drawn[~table["unbounded"]].to_numpy().ravel()
    values = np.append(
        values[np.isfinite(values)],
        [
            each
            for each in (0.0 if drawing.percent else None, drawing.no_effect)
            if each is not None
        ],
    )
    if len(values) >= 50 and not (drawing.line or drawing.chosen):
        # A band soars just before it turns unbounded. Such ends are marked at the edge instead.
        low, high = np.quantile(values, [0.02, 0.98])
        values = np.clip(values, low - (high - low) / 4, high + (high - low) / 4)
    values = np.append(np.append(values, past), [] if goal is None else [goal.below, goal.above])
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    margin = 0.07 * (high - low if high - low > 1e-9 * abs(high) else max(1.0, abs(high)))
    return low - margin, high + margin


def _title(rows: pd.DataFrame, single_doses: bool, result: Result) -> str:
    if single_doses:
        return f"{len(rows):,} of {len(result.people):,} rows, each at its own dose"
    return result.name(rows["id"].iloc[0])


def _legend(ax: Axes, keys: dict[str, Any], own_figure: bool, panels: int) -> None:
    entries = (
        list(keys.values()),
        [f" {style.literal(textwrap.shorten(label, 60, placeholder='…'))}" for label in keys],
    )
    if not own_figure:
        style.legend_below(ax, *entries)
        return
    across = min(len(keys), 2 if panels < 3 else 3)
    strip = 0.24 * math.ceil(len(keys) / across) / ax.figure.get_figheight() + 0.015
    ax.figure.get_layout_engine().set(rect=(0, strip, 1, 1 - strip))
    ax.figure.legend(*entries, loc="lower center", ncol=across, frameon=False, fontsize=9)
