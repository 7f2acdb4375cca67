"""The look that all plots share."""

import io
import re
import textwrap
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import matplotlib
import matplotlib.pyplot as plt
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

from dosebands._utils.atomic import replacing
from dosebands.data.schema import Schema

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
# Lines differ in more than colour, so that they survive grey print.
DASHES = ("-", "--", "-.", ":")
GREY, PALE = "#666666", "#eeeeee"

# Characters that no font draws, and that XML forbids.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ufffe\uffff]")
_LEAST_PIXELS_PER_POINT = 1.2
# A picture this wide fits a screen of 375 pixels, with so many letters in a title's line or a name.
_PHONE_INCHES, _PHONE_LETTERS, _PHONE_NAME_LETTERS = 3.7, 34, 20
_LINE_INCHES = 0.1
# Fonts with Chinese, Japanese and Korean glyphs, on Linux, macOS and Windows.
_FALLBACK_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "PingFang SC",
    "Microsoft YaHei",
    "Arial Unicode MS",
)
_TEXT_AS_TEXT = {"svg.fonttype": "none", "pdf.fonttype": 42}
_PLAIN = ticker.FuncFormatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))


class TextFigure(Figure):
    """Saved as SVG or PDF, its words stay text that a journal can edit."""

    def draw(self, renderer: Any) -> None:
        """Letters that the usual font lacks come from any fallback font that is installed."""
        installed = {font.name for font in font_manager.fontManager.ttflist}
        for text in self.findobj(Text):
            families = text.get_fontfamily()
            text.set_fontfamily(
                [*families, *(n for n in _FALLBACK_FONTS if n in installed - {*families})]
            )
        super().draw(renderer)

    def savefig(self, *arguments: Any, **settings: Any) -> None:
        with matplotlib.rc_context(_TEXT_AS_TEXT):
            super().savefig(*arguments, **settings)


def new_figure(size: tuple[float, float] | None = None) -> Figure:
    return plt.figure(figsize=size, layout="constrained", FigureClass=TextFigure)


def literal(text: Any) -> str:
    """Users' text, safe from being read as a formula."""
    return _CONTROL.sub(" ", str(text)).replace("$", r"\$")


def wrapped(text: Any, width: int) -> str:
    """On three lines at most. Its middle gives way, as the end often holds a dose or a limit."""
    words, lines = str(text).split(), textwrap.wrap(str(text), width)
    kept = len(words)
    while len(lines) > 3 and kept > 2:
        kept -= 1
        lines = textwrap.wrap(" ".join([*words[: kept // 2], "…", *words[-kept // 2 :]]), width)
    return literal("\n".join(lines[:3]))


def dose_name(label: str) -> str:
    """For a place where the dose's value must still fit beside it."""
    return label if len(label) <= 24 else "dose"


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=9)
    ax.yaxis.set_major_formatter(_PLAIN)


def class_ticks(ax: Axes, classes: Sequence[Any]) -> None:
    count = len(classes)
    upright = count > 5 and sum(len(str(each)) + 1 for each in classes) > 40
    names = [wrapped(each, 22 if upright else 40 // count) for each in classes]
    ax.set_xticks(range(count), names, rotation=90 * upright, fontsize=8 if upright else 9)


def _points_below(ax: Axes) -> float:
    """About how far down the ticks' words and the axis's label reach."""
    depths = [
        5.0 * max(map(len, lines)) if each.get_rotation() else 11.0 * len(lines)
        for each in ax.get_xticklabels()
        for lines in [each.get_text().split("\n")]
    ]
    return max(depths, default=11) + 23 + 12 * ax.get_xlabel().count("\n")


def make_room(ax: Axes) -> None:
    """Lengthen the figure by what long words under this axis take."""
    ax.figure.set_figheight(ax.figure.get_figheight() + (_points_below(ax) - 34) / 72)


def dose_axis(ax: Axes, schema: Schema, low: float, high: float) -> str:
    """Scale the x axis as the model scales the dose, and return its label."""
    if schema.dose.levels is not None:
        class_ticks(ax, schema.dose.levels)
    elif schema.dose_scale.name == "log" and high > 5 * low:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3) if high > 30 * low else (1, 2, 5)))
        ax.xaxis.set_major_formatter(_PLAIN)
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        return f"{literal(schema.label(schema.dose.name))} (log scale)"
    else:
        ax.xaxis.set_major_formatter(_PLAIN)
    return literal(schema.label(schema.dose.name))


def legend_below(ax: Axes, *entries: Any, columns: int = 2, right: bool = False) -> None:
    """Under the axis's label, where it can cover nothing: in the middle, or on the `right`."""
    under = offset_copy(ax.transAxes, ax.figure, y=-_points_below(ax), units="points")
    ax.legend(
        *entries,
        loc="upper right" if right else "upper center",
        bbox_to_anchor=(1 if right else 0.5, 0),
        bbox_transform=under,
        ncol=columns,
        fontsize=8,
        frameon=False,
    )


def as_svg(figure: Figure) -> str:
    """Markup for a page, drawn twice: as it is, and for a phone. Its words stay text.

    Shrinking one picture to a phone's width would make its text too small to read.
    """
    wide = _svg(figure, "wide")
    figure.set_figwidth(_PHONE_INCHES)
    for ax in figure.axes:
        ax.set_title(textwrap.fill(ax.get_title("left"), _PHONE_LETTERS), loc="left", fontsize=9)
        _wrap_row_names(ax)
        if legend := ax.get_legend():
            # Matplotlib 3.7 renamed this attribute.
            handles = getattr(legend, "legend_handles", None) or legend.legendHandles
            entries = [text.get_text() for text in legend.get_texts()]
            legend_below(ax, handles, entries, columns=1, right=True)
    # Saving switches the layout off in Matplotlib 3.6. It takes a second pass to settle.
    figure.set_layout_engine("constrained")
    figure.draw_without_rendering()
    return wide + _svg(figure, "narrow")


def _wrap_row_names(ax: Axes) -> None:
    """Put long names on the y axis on two lines, and make room for them."""
    names = [label.get_text() for label in ax.get_yticklabels()]
    if any(len(name) > _PHONE_NAME_LETTERS for name in names):
        width = max(_PHONE_NAME_LETTERS, max(map(len, names)) // 2 + 1)
        ax.set_yticks(ax.get_yticks(), [textwrap.fill(name, width) for name in names])
        ax.figure.set_figheight(ax.figure.get_figheight() + _LINE_INCHES * len(names))


def _svg(figure: Figure, screen: str) -> str:
    stream, unsaid = io.StringIO(), dict.fromkeys(["Date", "Creator", "Format", "Type"])
    with matplotlib.rc_context(_TEXT_AS_TEXT):
        figure.savefig(stream, format="svg", metadata=unsaid, bbox_inches="tight", pad_inches=0.03)
    root = ElementTree.fromstring(stream.getvalue())
    titles = [ax.get_title("left") or ax.get_xlabel() for ax in figure.axes]
    # What still does not fit scrolls.
    least = _LEAST_PIXELS_PER_POINT * float(root.attrib["viewBox"].split()[2])
    root.attrib = {
        "viewBox": root.attrib["viewBox"],
        "class": f"on-{screen}",
        "role": "img",
        "aria-label": next(filter(None, titles), "A chart"),
        "style": f"--least:{least:.0f}px",
    }
    return ElementTree.tostring(_plain(root), encoding="unicode")


def _plain(node: ElementTree.Element) -> ElementTree.Element:
    """Without namespaces, and without groups that only have a name, which pictures would share."""
    node.tag = node.tag.rpartition("}")[2]
    node.attrib = {name.rpartition("}")[2]: value for name, value in node.attrib.items()}
    node[:] = [
        inner
        for child in map(_plain, list(node))
        for inner in (list(child) if child.tag == "g" and set(child.attrib) <= {"id"} else [child])
    ]
    return node


def save(figure: Figure, path: str | PathLike[str]) -> None:
    try:
        with replacing(path) as scratch, matplotlib.rc_context(_TEXT_AS_TEXT):
            figure.savefig(scratch, dpi=160, format=Path(path).suffix[1:].lower() or "png")
    finally:
        plt.close(figure)
