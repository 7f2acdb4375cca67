"""One person's band on one Axes. Each function returns its entries for the legend."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dosebands.arrays import Array
from dosebands.predict.flags import UNBOUNDED, Flag, has
from dosebands.predict.result import Result
from dosebands.predict.windows import Goal
from dosebands.report.style import COLOURS, GREY

_UNBOUNDED = "unbounded: the data cannot tell"
_CAUTION = Flag.OUTSIDE_DOSES | Flag.OUTSIDE_ASSIGNMENT | Flag.FEW_EFFECTIVE | Flag.CROSSED


def draw(ax: Axes, rows: pd.DataFrame, result: Result, joined: bool) -> dict[str, Any]:
    if result.along is None:
        # No line may join a point mass or a class to its neighbours: nothing lies between.
        masses = np.isin(rows["x"], result.fit.weighting.gps[0].masses)
        apart = masses | (not joined) | (len(rows) == 1)
        return _series(ax, rows, apart, result, COLOURS[0], f"{result.kind} band", GREY)
    keys = {}
    for arm, colour in zip(pd.unique(result.extra["arm"]), cycle(COLOURS)):
        path = rows[rows["arm"] == arm]
        if len(path):
            apart = np.full(len(path), len(path) == 1)
            found = _series(ax, path, apart, result, colour, f"{arm}: {result.kind} band", colour)
            keys.update(found)
    keys.pop("estimate")
    return {**keys, "estimate": Line2D([], [], color=GREY, linestyle="--", lw=1)}


def _series(
    ax: Axes, rows: pd.DataFrame, apart: Array, result: Result, colour: str, name: str, hatch: str
) -> dict[str, Any]:
    order = np.argsort(rows["x"].to_numpy(), kind="stable")
    x, estimate, lower, upper, flags = (
        rows[column].to_numpy()[order] for column in ("x", "estimate", "lower", "upper", "flags")
    )
    apart, unbounded, (floor, ceiling) = apart[order], has(flags, UNBOUNDED), ax.get_ylim()
    drawn = ~apart & ~unbounded
    bottom, top = np.where(np.isinf(lower), floor, lower), np.where(np.isinf(upper), ceiling, upper)
    keys = {name: ax.fill_between(x, bottom, top, where=drawn, color=colour, alpha=0.16, lw=0)}
    for side, end in (("lower", lower), ("upper", upper)):
        if result.side in ("both", side):
            ax.plot(x, np.where(drawn, end, np.nan), color=colour, lw=1.5)
            edge = (apart | _alone(drawn)) & ~unbounded
            ax.plot(x[edge], end[edge], "_", color=colour, markersize=8, markeredgewidth=1.5)
    bars = (apart | _alone(drawn)) & ~unbounded
    ax.vlines(x[bars], bottom[bars], top[bars], color=colour, alpha=0.35, lw=4)
    (keys["estimate"],) = ax.plot(x, np.where(apart, np.nan, estimate), "--", color=colour, lw=1)
    ax.plot(x[apart], estimate[apart], "o", color=colour, markersize=3)
    if (unbounded & apart).any():
        lone = x[unbounded & apart]
        keys["unbounded here"] = ax.vlines(lone, floor, ceiling, color=GREY, lw=1.2, linestyles=":")
    for start, stop in _stretches(unbounded & ~apart):
        # It reaches to the nearest bounded doses: nothing is known in between either.
        span = x[max(0, start - 1)], x[min(len(x) - 1, stop)]
        keys[_UNBOUNDED] = ax.axvspan(
            *span, facecolor="none", edgecolor=hatch, hatch="////", alpha=0.45, lw=0
        )
    marks = (
        ("flagged: see the table's reason", has(flags, _CAUTION), 0.94, "x", GREY),
        (
            "bounded, but above the scale",
            np.isfinite(upper) & (upper > ceiling),
            0.985,
            "^",
            colour,
        ),
        ("bounded, but below the scale", np.isfinite(lower) & (lower < floor), 0.015, "v", colour),
    )
    for label, where, height, shape, tint in marks:
        marked = x[where & ~unbounded]
        if len(marked):
            place = marked, np.full(len(marked), height)
            (keys[label],) = ax.plot(
                *place, shape, color=tint, ms=4, transform=ax.get_xaxis_transform()
            )
    ax.margins(x=0.06 if apart.any() else 0.01)
    return keys


def draw_goal(ax: Axes, rows: pd.DataFrame, goal: Goal, window: Any) -> dict[str, Any]:
    keys, green = {}, COLOURS[2]
    for threshold in filter(np.isfinite, (goal.below, goal.above)):
        keys[f"goal: {goal}"] = ax.axhline(threshold, color="black", lw=0.8, linestyle=":")
    if window is None:
        return keys
    rows = rows.sort_values("x")
    x, clears = rows["x"].to_numpy(), goal.margin(*rows[["lower", "upper"]].to_numpy().T) >= 0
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
