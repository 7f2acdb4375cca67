"""An average curve over a sample of the observed points."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dosebands.average.curves import FEW_COULD, CurveEstimate
from dosebands.data.reading import Sample
from dosebands.report import style

_BLUE = style.COLOURS[0]


def plot_curve(curve: CurveEstimate, points: Sample, ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = plt.subplots(figsize=(6.8, 4.4), layout="constrained")
    table, schema = curve.table.sort_values("dose"), points.rows.schema
    apart, kind = table["dose"].isin(curve.masses), schema.outcome_type
    style.tidy(ax)
    if not apart.all():
        _joined(ax, table[~apart])
    if apart.any():
        lone = table[apart]
        reach = np.abs(lone[["lower", "upper"]].to_numpy().T - lone["estimate"].to_numpy())
        look: dict[str, Any] = {"fmt": "o", "color": _BLUE, "ms": 4, "capsize": 3}
        ax.errorbar(lone["dose"], lone["estimate"], reach, label="mean at a single dose", **look)
    thin = table[table.get("could_get", table["dose"] * np.nan) < FEW_COULD]
    if len(thin):
        label = f"under {FEW_COULD:.0%} of people could get this dose"
        ax.plot(thin["dose"], thin["estimate"], "o", color=_BLUE, mfc="white", ms=4, label=label)
    if kind.mean_is_risk:
        style.as_percent(ax.yaxis)
    elif len(points):
        _people(ax, points.rows.given[:, 0], points.y)
    ax.set_xlabel(style.dose_axis(ax, schema, table["dose"].min(), table["dose"].max()))
    ax.set_ylabel(style.wrapped(kind.mean_words(schema.label(schema.outcome)), 45))
    title = "\n".join(style.wrapped(each, 75) for each in (schema.title, curve.title) if each)
    ax.set_title(title, fontsize=10, loc="left")
    ax.legend(fontsize=8, framealpha=0.9, edgecolor="none")
    return ax


def _joined(ax: Axes, table: pd.DataFrame) -> None:
    ax.plot(table["dose"], table["estimate"], color=_BLUE, label="mean outcome")
    for lead, alpha, label in (("", 0.25, "at each dose"), ("band_", 0.1, "for the whole curve")):
        if f"{lead}lower" in table and table["draws"].any():
            ends = table["dose"], table[f"{lead}lower"], table[f"{lead}upper"]
            ax.fill_between(*ends, color=_BLUE, alpha=alpha, lw=0, label=f"its interval {label}")


def _people(ax: Axes, dose: np.ndarray, y: np.ndarray) -> None:
    # A few huge outcomes would flatten the curve, so they are shown at the edge and counted.
    first, third = np.quantile(y, [0.25, 0.75])
    fences = first - 3 * (third - first), third + 3 * (third - first)
    shown = np.clip(y, min(fences[0], ax.get_ylim()[0]), max(fences[1], ax.get_ylim()[1]))
    off = shown != y
    ax.plot(dose[~off], y[~off], "o", color=style.GREY, alpha=0.4, ms=3, mew=0, label="people")
    if off.any():
        label = f"{off.sum()} people off the scale"
        ax.plot(dose[off], shown[off], "x", color=style.GREY, ms=4, label=label)
