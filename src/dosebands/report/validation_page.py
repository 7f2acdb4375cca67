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
    markup = {name: each.round(3).to_html(index=False, border=0) for name, each in tables.items()}
    page = render("validation.html", summary=summary._repr_html_(), picture=picture, tables=markup)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
