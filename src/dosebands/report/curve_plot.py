"""An average curve over a sample of the observed points."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dosebands.data.reading import Sample
from dosebands.report import style


def plot_curve(table: pd.DataFrame, title: str, points: Sample, ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = plt.subplots(figsize=(6.8, 4.4), layout="constrained")
    table, schema, blue = table.sort_values("dose"), points.rows.schema, style.COLOURS[0]
    dose, y = points.rows.given[:, 0], points.y
    style.tidy(ax)
    ax.plot(table["dose"], table["estimate"], color=blue, label="mean outcome")
    if table["draws"].any():
        ends = table["lower"], table["upper"]
        ax.fill_between(table["dose"], *ends, color=blue, alpha=0.25, lw=0, label="its interval")
    if len(y):
        # A few huge outcomes would flatten the curve, so they are shown at the edge and counted.
        first, third = np.quantile(y, [0.25, 0.75])
        fences = first - 6 * (third - first), third + 6 * (third - first)
        shown = np.clip(y, min(fences[0], ax.get_ylim()[0]), max(fences[1], ax.get_ylim()[1]))
        off = shown != y
        ax.plot(dose[~off], y[~off], "o", color=style.GREY, alpha=0.4, ms=3, mew=0, label="people")
        if off.any():
            label = f"{off.sum()} people off the scale"
            ax.plot(dose[off], shown[off], "x", color=style.GREY, ms=4, label=label)
    ax.set_xlabel(style.dose_axis(ax, schema, table["dose"].min(), table["dose"].max()))
    ax.set_ylabel(style.literal(schema.outcome))
    ax.set_title(title, fontsize=10, loc="left")
    ax.legend(fontsize=8, framealpha=0.9, edgecolor="none")
    return ax
