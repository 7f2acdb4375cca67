"""A curve's report, and the folder for a paper. Both show the same tables and figures."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from dosebands._utils.atomic import replacing
from dosebands._utils.progress import progress
from dosebands._utils.wording import readable
from dosebands.average import methods
from dosebands.average.paper import Paper
from dosebands.average.words import headline, quantity
from dosebands.data.columns import label
from dosebands.data.schema import Schema
from dosebands.diagnose import describe, reading
from dosebands.report import checks_plot, style
from dosebands.report.curve_plot import plot_curve
from dosebands.report.forest_plot import plot_forest
from dosebands.report.words import render
from dosebands.tables.writing import write_workbook

# A journal's column and a half, in inches.
_JOURNAL_SIZE = (5.5, 4.2)


def figures(paper: Paper) -> dict[str, Figure]:
    """With no titles, as a journal sets its own captions."""
    drawn = {}
    for name, shown in paper.figures().items():
        drawn[name] = style.TextFigure(_JOURNAL_SIZE, layout="constrained")
        plot_curve(shown, drawn[name].subplots()).set_title("", loc="left")
    if paper.population.by is not None:
        height = 1.3 + 0.35 * len(paper.population.names)
        drawn["forest"] = style.TextFigure((_JOURNAL_SIZE[0], height), layout="constrained")
        plot_forest(paper.population, paper.pair, paper.scale, drawn["forest"].subplots())
    return drawn


def write_curve_report(paper: Paper, path: str | PathLike[str]) -> None:
    population, schema = paper.population, paper.population.fit.schema
    page = render(
        "curve.html",
        title=schema.title,
        question=f"What would the {quantity(population)} be, if everybody got each level of "
        f"“{schema.label(schema.dose.name)}”?",
        analysed=describe.analysed(population.fit),
        method=paper.estimated.title,
        headline=headline(population),
        pictures=[style.as_svg(each) for each in figures(paper).values()],
        tables={title: _printed(table, schema) for title, table in paper.tables().items()},
        diagnostics=paper.diagnostics,
        checks=checks_plot.as_svg(paper.diagnostics),
        notes=paper.estimated.notes,
        columns_read=reading.table(population.fit),
        methods=methods.paragraph(population).splitlines(),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _printed(table: pd.DataFrame, schema: Schema) -> list[list[str]]:
    """The header and then the rows. A table with text for its intervals needs no other."""
    if any(str(name).endswith("CI)") for name in table):
        kept = ("group", "dose", "people", "events")
        table = table[[name for name in table if name in kept or name.endswith("CI)")]]
    if "covariate" in table:
        encoded = range(len(schema.encoded))
        words = {schema.encoded_name(j): schema.encoded_name(j, labelled=True) for j in encoded}
        words.update(schema.labels)
        table = table.assign(covariate=[words.get(name, name) for name in table["covariate"]])
    cells = [
        [_cell(name, value) for name, value in row.items()] for row in table.to_dict("records")
    ]
    return [[str(name).replace("_", " ") for name in table], *cells]


def _cell(column: Any, value: Any) -> str:
    if column in ("group", "dose") or not isinstance(value, float):
        return label(value)
    return "< 0.001" if column in ("p_value", "p_adjusted") and value < 0.001 else readable(value)


def write_folder(paper: Paper, folder: Path) -> list[Path]:
    """The tables as a workbook, each figure as PDF and SVG, and the methods as text."""
    folder.mkdir(parents=True, exist_ok=True)
    written = [folder / "tables.xlsx", folder / "methods.txt"]
    with progress("Writing the paper's tables and figures", 2) as advance:
        write_workbook(paper.tables(), written[0])
        with replacing(written[1]) as scratch:
            scratch.write_text(methods.paragraph(paper.population) + "\n", encoding="utf-8")
        advance(1)
        for name, figure in figures(paper).items():
            for suffix in ("pdf", "svg"):
                written.append(folder / f"{name}.{suffix}")
                style.save(figure, written[-1])
        advance(1)
    return written
