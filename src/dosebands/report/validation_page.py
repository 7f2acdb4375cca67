"""An external validation as one page."""

from os import PathLike

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes

from dosebands._utils.atomic import replacing
from dosebands._utils.summary import Summary
from dosebands.report import style
from dosebands.report.words import render


def write_validation_report(
    summary: Summary, plot: Axes, tables: dict[str, pd.DataFrame], path: str | PathLike[str]
) -> None:
    picture = style.as_svg(plot.figure)
    plt.close(plot.figure)
    markup = {
        name: table.round(3).rename(columns=_spaced).to_html(index=False, border=0)
        for name, table in tables.items()
    }
    page = render("validation.html", summary=summary._repr_html_(), picture=picture, tables=markup)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _spaced(name: str) -> str:
    return name.replace("_", " ")
