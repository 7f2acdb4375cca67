"""The look that all plots share."""

import textwrap
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dosebands._utils.atomic import replacing
from dosebands.data.schema import Schema

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY, PALE = "#666666", "#eeeeee"

_PLAIN = ticker.FuncFormatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))


def literal(text: Any) -> str:
    """Users' text, safe from being read as a formula."""
    return str(text).replace("$", r"\$")


def wrapped(text: Any, width: int) -> str:
    return literal(textwrap.fill(str(text), width, max_lines=3, placeholder="…"))


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=9)
    ax.yaxis.set_major_formatter(_PLAIN)


def dose_axis(ax: Axes, schema: Schema, low: float, high: float) -> str:
    """Scale the x axis as the model scales the dose, and return its label."""
    if schema.dose.levels is not None:
        ax.set_xticks(range(len(schema.dose.levels)), map(literal, schema.dose.levels))
    elif schema.dose_scale.name == "log" and high > 5 * low:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3) if high > 30 * low else (1, 2, 5)))
        ax.xaxis.set_major_formatter(_PLAIN)
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        return f"{literal(schema.label(schema.dose.name))} (log scale)"
    else:
        ax.xaxis.set_major_formatter(_PLAIN)
    return literal(schema.label(schema.dose.name))


def save(figure: Figure, path: str | PathLike[str]) -> None:
    try:
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=160, format=Path(path).suffix[1:].lower() or "png")
    finally:
        plt.close(figure)
