"""The diagnostics as pictures: balance, who gets which dose, and coverage."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.diagnose.findings import balance_limit
from dosebands.report import style

_BLUE, _MOST_COVARIATES, _MOST_GROUPS = style.COLOURS[0], 12, 20
_NOT_KEPT = "This model does not hold these figures.\nFit it again, on 60 rows or more."


def plot_checks(diagnostics: DiagnosticTables) -> Any:
    panels = _panels(diagnostics)
    figure = style.new_figure((4.85 * len(panels), 5.2))
    axes = figure.subplots(1, len(panels))
    for ax, draw in zip(axes, panels):
        draw(ax, diagnostics)
    if diagnostics.title:
        figure.suptitle(style.wrapped(diagnostics.title, 120))
    return axes


def _panels(diagnostics: DiagnosticTables) -> Sequence[Callable[[Axes, DiagnosticTables], None]]:
    """A curve has no bands, and so no coverage."""
    return _PANELS[:2] if _is_of_curve(diagnostics) else _PANELS


def _is_of_curve(diagnostics: DiagnosticTables) -> bool:
    return "could_get" in diagnostics.along_dose


def as_svg(diagnostics: DiagnosticTables) -> list[str]:
    """Each panel as markup for a page. Its words stay text."""
    pictures = []
    for draw in _panels(diagnostics):
        figure = style.TextFigure((4.9, 4.9), layout="constrained")
        draw(figure.subplots(), diagnostics)
        pictures.append(style.as_svg(figure))
    return pictures


def _frame(ax: Axes, title: str, across: str, names: list[str]) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_yticks(range(len(names)), [style.wrapped(name, 36) for name in names], fontsize=8)
    ax.set_ylim(max(1, len(names)) - 0.4, -0.6)
    ax.set_title(title, fontsize=10, loc="left", fontweight="bold")
    ax.set_xlabel(style.wrapped(across, 40), fontsize=9)
    if names:
        style.legend_below(ax, columns=1)


def _nothing(ax: Axes, title: str, words: str) -> None:
    ax.text(0.5, 0.5, words, ha="center", transform=ax.transAxes, fontsize=9)
    ax.set_title(title, fontsize=10, loc="left", fontweight="bold")
    ax.set_axis_off()


def _balance(ax: Axes, diagnostics: DiagnosticTables) -> None:
    table, words = diagnostics.balance, dict(diagnostics.labels)
    if not len(table):
        return _nothing(ax, "Balance", "There are no covariates.")
    table = table.loc[table[["before", "after"]].abs().max(axis=1).nlargest(_MOST_COVARIATES).index]
    place = np.arange(len(table))
    centre, limit = table.get("expected", 0 * table["after"]), balance_limit(diagnostics.figures)
    # A curve does not rest on the weights, so its balance is shown and not checked.
    if not _is_of_curve(diagnostics):
        ends = centre - limit, centre + limit
        ax.hlines(place, *ends, color="#dddddd", lw=7, label="what passes the check")
    ax.plot(table["before"], place, "o", color=style.GREY, mfc="white", label="before weighting")
    ax.plot(table["after"], place, "o", color=_BLUE, label="after weighting")
    if "expected" in table:
        label = "left by dose ranges alone"
        ax.plot(table["expected"], place, "|", color=style.COLOURS[1], ms=11, mew=1.5, label=label)
    names = [words.get(name, name) for name in table["covariate"]]
    _frame(ax, "Balance", f"correlation with {words.get('', 'the dose')}", names)
    ax.axvline(0, color=style.GREY, lw=0.8, zorder=0)


def _doses(ax: Axes, diagnostics: DiagnosticTables) -> None:
    title, table = "Who gets which dose", diagnostics.doses_given
    if table is None:
        return _nothing(ax, title, _NOT_KEPT)
    place, ends = np.arange(len(table)), table.iloc[:, 1:].to_numpy().T
    ax.hlines(place, ends[0], ends[4], color=_BLUE, lw=1.5, label="95% of them")
    ax.hlines(place, ends[1], ends[3], color=_BLUE, lw=12, alpha=0.35, label="the middle half")
    ax.plot(ends[2], place, "o", color=_BLUE, label="median")
    if diagnostics.classes:
        style.class_ticks(ax, diagnostics.classes)
    _frame(ax, title, dict(diagnostics.labels).get("", "dose"), list(table["expected"]))
    ax.set_ylabel("people, by the dose expected of them", fontsize=9)


def _coverage(ax: Axes, diagnostics: DiagnosticTables) -> None:
    title, words = "Coverage by dose and group", dict(diagnostics.labels)
    if diagnostics.coverage is None:
        return _nothing(ax, title, _NOT_KEPT)
    table, level = diagnostics.coverage[:_MOST_GROUPS], diagnostics.figures["confidence_level"]
    chance = 1.96 * np.sqrt(level * (1 - level) / table["effective_n"].clip(lower=1))
    place, ends = np.arange(len(table)), (level - chance, np.ones(len(table)))
    ax.hlines(place, *ends, color="#dddddd", lw=7, label="what keeps the promise, given chance")
    ax.axvline(level, color=style.GREY, lw=0.8, label="the promise")
    ax.plot(table["coverage"], place, "o", color=_BLUE, label="covered, among the answered")
    ax.plot(table["answered"], place, "x", color=style.COLOURS[1], label="share answered")
    style.as_percent(ax.xaxis)
    ax.locator_params(axis="x", nbins=4)
    dose = words.get("", "")
    words = {by: style.dose_name(label) if label == dose else label for by, label in words.items()}
    names = [f"{words.get(by, by)}: {each}" for by, each in zip(table["by"], table["level"])]
    _frame(ax, title, "share of the study’s rows", names)


_PANELS: tuple[Callable[[Axes, DiagnosticTables], None], ...] = (_balance, _doses, _coverage)
