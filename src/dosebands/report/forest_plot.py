"""A forest plot: one contrast, for each group."""

import numpy as np
from matplotlib.axes import Axes

from dosebands._utils.arrays import Array
from dosebands._utils.wording import with_limits
from dosebands.average.figure import contrast_words
from dosebands.average.words import Answers
from dosebands.data.columns import label
from dosebands.report import style
from dosebands.report.curve_plot import plain_ratios, ratio_limits


def plot_forest(population: Answers, pair: Array, scale: str, ax: Axes | None) -> Axes:
    schema, names = population.fit.schema, population.names
    if ax is None:
        ax = style.new_figure((6.8, 1.6 + 0.4 * len(names))).subplots()
    changes = population.contrasts(pair[0], pair[1:], scale)
    figures = np.array(
        [[changes[name][key][0] for key in ("estimate", "lower", "upper")] for name in names]
    )
    place = np.arange(len(names))
    ax.axvline(0.0 if scale == "difference" else 1.0, color=style.GREY, lw=0.8)
    shown = figures
    if scale != "difference":
        ax.set_xscale("log")
        ax.set_xlim(ratio_limits(figures))
        plain_ratios(ax.xaxis)
        shown = np.clip(figures, *ax.get_xlim())
    estimate, lower, upper = shown.T
    ax.hlines(place, lower, upper, color=style.COLOURS[0])
    ax.plot(estimate, place, "s", color=style.COLOURS[0], ms=5)
    groups = [
        "Everybody" if name is None else f"{schema.label(population.by)}: {name}" for name in names
    ]
    ax.set_yticks(place, [style.wrapped(each, 24) for each in groups])
    ax.set_ylim(len(names) - 0.5, -0.5)
    numbers = ax.secondary_yaxis("right")
    numbers.set_ticks(place, [with_limits(*each) for each in figures])
    numbers.tick_params(length=0)
    numbers.spines["right"].set_visible(False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    first, second = map(label, schema.dose.show(pair))
    change = f"from {schema.label(schema.dose.name)} {first} to {second}"
    words = f"{contrast_words(population, scale)}, {change} ({population.level * 100:g}% CI)"
    ax.set_xlabel(style.wrapped(words, 45))
    return ax
