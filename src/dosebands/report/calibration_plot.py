"""A calibration plot: what was observed against what was predicted."""

import pandas as pd
from matplotlib.axes import Axes

from dosebands.report import style


def plot_calibration(table: pd.DataFrame, quantity: str) -> Axes:
    ax = style.new_figure((5.0, 4.8)).subplots()
    style.tidy(ax)
    ends = [table["predicted"].min(), table["predicted"].max()]
    ax.plot(ends, ends, color=style.GREY, ls="--", lw=1, label="Perfect calibration")
    ax.vlines(table["predicted"], table["lower"], table["upper"], color=style.COLOURS[0])
    words = "A fifth of the rows, with its 95% interval"
    ax.plot(table["predicted"], table["observed"], "o", color=style.COLOURS[0], label=words)
    ax.set_xlabel(style.wrapped(f"Predicted {quantity}", 50))
    ax.set_ylabel(style.wrapped(f"Observed {quantity}", 44))
    ax.legend(frameon=False, fontsize=9, loc="upper left")
    return ax
