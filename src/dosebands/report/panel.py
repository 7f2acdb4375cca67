"""One person's band on one Axes. Each function returns its entries for the legend."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dosebands._utils.arrays import Array
from dosebands.predict.flags import REFUSED, UNBOUNDED, Flag, has
from dosebands.predict.result import Result
from dosebands.presentation.registry import view_of
from dosebands.presentation.view import Drawing
from dosebands.queries.windows import Goal
from dosebands.report.style import COLOURS, GREY, PALE

_UNBOUNDED = "unbounded: the data cannot tell"
_REFUSED = "doses out of range for them"
_CAUTION = Flag.OUTSIDE_DOSES | Flag.OUTSIDE_ASSIGNMENT | Flag.FEW_EFFECTIVE | Flag.CROSSED


def draw(ax: Axes, rows: pd.DataFrame, result: Result, joined: bool) -> dict[str, Any]:
    """`rows` has the frame's columns, and `x`, `flags` and any `quantile0`, `quantile1`..."""
    keys, horizon = {}, result.fit.schema.outcome_type.horizon
    drawing = view_of(result).drawing()
    if result.along is None:
        # No line may join a point mass or a class to its neighbours: nothing lies between.
        masses = np.isin(rows["x"], result.fit.weighting.gps[0].masses)
        rows = rows.assign(apart=masses | (not joined) | (len(rows) == 1))
        keys.update(_series(ax, rows, drawing, view_of(result).side(), COLOURS[0], "", GREY))
    for arm, colour in zip(pd.unique(result.extra.get("arm", np.zeros(0))), cycle(COLOURS)):
        path = rows[rows["arm"] == arm]
        if len(path):
            path = path.assign(apart=len(path) == 1)
            keys.update(
                _series(ax, path, drawing, view_of(result).side(), colour, f"{arm}: ", colour)
            )
    if result.along is not None and keys.pop("estimate", None):
        keys["estimate"] = Line2D([], [], color=GREY, linestyle="--", lw=1)
    if drawing.no_effect is not None:
        keys["no effect"] = ax.axhline(drawing.no_effect, color="black", lw=0.8, linestyle=":")
    if not drawing.line and horizon <= ax.get_ylim()[1]:
        keys["the horizon: then or later"] = ax.axhline(horizon, color=GREY, lw=0.8, linestyle="-.")
    return keys


def _series(
    ax: Axes, rows: pd.DataFrame, drawing: Drawing, side: str, colour: str, arm: str, hatch: str
) -> dict[str, Any]:
    rows = rows.sort_values("x", kind="stable")
    ax.update_datalim(np.column_stack([rows["x"], rows["x"]]), updatey=False)
    ax.margins(x=0.06 if rows["apart"].any() else 0.01)
    keys, within = {}, np.flatnonzero(~has(rows["flags"].to_numpy(), REFUSED))
    if len(within):
        shown = rows.iloc[within[0] : within[-1] + 1]
        keys = (
            _fan(ax, shown, drawing, colour)
            if drawing.levels
            else _band(ax, shown, drawing, side, colour, arm)
        )
        keys.update(_marks(ax, shown, colour, ends=not drawing.levels))
    return {**keys, **_gaps(ax, rows, hatch)}


def _shade(ax: Axes, rows: pd.DataFrame, low: Any, high: Any, colour: str, alpha: float) -> Array:
    """Fill between two ends, or draw bars where a dose stands alone. Returns where those are."""
    x, given, (floor, ceiling) = rows["x"].to_numpy(), ~rows["unbounded"].to_numpy(), ax.get_ylim()
    drawn = given & ~rows["apart"].to_numpy()
    low, high = np.where(np.isinf(low), floor, low), np.where(np.isinf(high), ceiling, high)
    ax.fill_between(x, low, high, where=drawn, color=colour, alpha=alpha, lw=0)
    bars = given & (~drawn | _alone(drawn))
    ax.vlines(x[bars], low[bars], high[bars], color=colour, alpha=1.5 * alpha, lw=5)
    return bars


def _line(ax: Axes, rows: pd.DataFrame, name: str, bars: Array, mark: str, **look: Any) -> Line2D:
    x, y = rows["x"].to_numpy(), rows[name].to_numpy()
    ax.plot(x, np.where(rows["unbounded"] | bars, np.nan, y), **look)
    ax.plot(x[bars], y[bars], mark, color=look["color"], ms=3.5 if mark == "o" else 8)
    return Line2D([], [], marker=mark if bars.any() else "", ms=3.5, **look)


def _band(
    ax: Axes, rows: pd.DataFrame, drawing: Drawing, side: str, colour: str, arm: str
) -> dict[str, Any]:
    bars, shade = _shade(ax, rows, rows["lower"], rows["upper"], colour, 0.16), to_rgba(
        colour, 0.16
    )
    if drawing.line:
        line = _line(ax, rows, "estimate", bars, "o", color=colour, lw=1.8)
        return {drawing.line: line, drawing.shade: Patch(color=shade, lw=0)}
    for end in ("lower", "upper") if side == "both" else (side,):
        _line(ax, rows, end, bars, "_", color=colour, lw=1.5)
    return {
        f"{arm}{drawing.shade}": Patch(facecolor=shade, edgecolor=colour, lw=1.2),
        "estimate": _line(ax, rows, "estimate", bars, "o", color=colour, lw=1, linestyle="--"),
    }


def _fan(ax: Axes, rows: pd.DataFrame, drawing: Drawing, colour: str) -> dict[str, Any]:
    """Levels are paired from the outside in, and one that is left over is a line."""
    keys, words, bars = (
        {},
        [f"{100 * level:g}%" for level in drawing.levels],
        rows["apart"].to_numpy(),
    )
    for low, high in zip(range(len(words) // 2), reversed(range(len(words)))):
        bars = _shade(ax, rows, rows[f"quantile{low}"], rows[f"quantile{high}"], colour, 0.18)
        shade = to_rgba(colour, 1 - 0.82 ** (low + 1))
        keys[f"{words[low]} to {words[high]} quantile"] = Patch(color=shade, lw=0)
    if len(words) % 2:
        middle = len(words) // 2
        name = "median" if words[middle] == "50%" else f"{words[middle]} quantile"
        keys[name] = _line(ax, rows, f"quantile{middle}", bars, "o", color=colour, lw=1.6)
    return keys


def _gaps(ax: Axes, rows: pd.DataFrame, hatch: str) -> dict[str, Any]:
    keys, (x, apart, flags) = dict[str, Any](), (
        rows[n].to_numpy() for n in ("x", "apart", "flags")
    )
    unbounded, refused = has(flags, UNBOUNDED), has(flags, REFUSED)
    if (unbounded & apart).any():
        lone = x[unbounded & apart]
        keys["no answer at this dose"] = ax.vlines(lone, *ax.get_ylim(), color=GREY, linestyles=":")
    for start, stop in _stretches(unbounded & ~apart):
        # It reaches to the nearest bounded doses: nothing is known in between either.
        span = x[max(0, start - 1)], x[min(len(x) - 1, stop)]
        if refused[start:stop].any():
            keys[_REFUSED] = ax.axvspan(*span, color=PALE, lw=0, zorder=0)
        else:
            look: dict[str, Any] = {"facecolor": "none", "edgecolor": hatch, "alpha": 0.45, "lw": 0}
            keys[_UNBOUNDED] = ax.axvspan(*span, hatch="////", **look)
    return keys


def _marks(ax: Axes, rows: pd.DataFrame, colour: str, ends: bool) -> dict[str, Any]:
    keys, (floor, ceiling), given = {}, ax.get_ylim(), rows[~rows["unbounded"]]
    values = (given[["lower", "upper"]] if ends else given.filter(regex="^quantile")).to_numpy()
    over, under = (np.isfinite(values) & far for far in (values > ceiling, values < floor))
    marks = (
        (
            "read with care: see the table",
            has(given["flags"].to_numpy(), _CAUTION),
            0.94,
            "x",
            GREY,
        ),
        ("bounded, but above the scale", over.any(axis=1), 0.985, "^", colour),
        ("bounded, but below the scale", under.any(axis=1), 0.015, "v", colour),
    )
    for label, where, height, shape, tint in marks:
        if where.any():
            place = given["x"].to_numpy()[where], np.full(where.sum(), height)
            (keys[label],) = ax.plot(
                *place, shape, color=tint, ms=4, transform=ax.get_xaxis_transform()
            )
    return keys


def draw_choice(ax: Axes, chosen: dict[str, Array], person: int) -> dict[str, Any]:
    own, keys, orange = {name: each[person] for name, each in chosen.items()}, {}, COLOURS[1]
    if np.isfinite(own["window_low"]):
        (keys["window: where the best dose may lie"],) = ax.plot(
            [own["window_low"], own["window_high"]],
            [0.02, 0.02],
            "|-",
            color=orange,
            lw=3,
            ms=9,
            transform=ax.get_xaxis_transform(),
        )
    if np.isfinite(own["dose"]):
        ends = np.clip([own["lower"], own["upper"]], *ax.get_ylim())
        ax.plot([own["dose"]] * 2, ends, color=orange, lw=1.5)
        (keys["chosen dose: its mean, and its own band"],) = ax.plot(
            own["dose"], own["mean"], "D", color=orange, mec="black", ms=6
        )
    return keys


def draw_goal(ax: Axes, rows: pd.DataFrame, goal: Goal, window: Any) -> dict[str, Any]:
    keys, green = {}, COLOURS[2]
    for threshold in filter(np.isfinite, (goal.below, goal.above)):
        keys[f"goal: {goal}"] = ax.axhline(threshold, color="black", lw=0.8, linestyle=":")
    if window is None:
        return keys
    rows = rows.sort_values("x")
    x, clears = rows["x"].to_numpy(), rows["clears"].to_numpy()
    for start, stop in _stretches(clears):
        (keys["doses whose band clears the goal"],) = ax.plot(
            x[[start, stop - 1]],
            [0.015, 0.015],
            "s-",
            color=green,
            lw=4,
            ms=3,
            transform=ax.get_xaxis_transform(),
        )
    best = x[rows["dose"].to_numpy() == window["best_dose"]]
    if len(best):
        clear = window["stands_out"]
        label = "picked after looking: not covered" if clear else "no better than the others"
        (keys[f"best worst case ({label})"],) = ax.plot(
            best[:1], [window["worst_case"]], "D", color="black", mfc=green if clear else "white"
        )
    return keys


def _stretches(where: Array) -> Array:
    return np.flatnonzero(np.diff(where, prepend=False, append=False)).reshape(-1, 2)


def _alone(where: Array) -> Array:
    padded = np.pad(where, 1)
    return where & ~padded[:-2] & ~padded[2:]
