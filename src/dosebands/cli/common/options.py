"""Options that several commands share. Each is named after its argument in the library."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click import option

FILE = click.Path(path_type=Path, allow_dash=True)


def _together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for each in reversed(options):
            command = each(command)
        return command

    return decorate


def _choice(*words: str) -> click.Choice:
    return click.Choice(words, case_sensitive=False)


reading = _together(
    option("--id", "id_column", metavar="COLUMN", help="Identifies people. [default: row number]"),
    option("--missing", type=_choice("error", "drop"), help="Incomplete rows. [default: error]"),
    option("--table", metavar="NAME", help="The sheet of a workbook, or frame of an RData file."),
    option("--encoding", metavar="NAME", help="The code page, if it is not found by itself."),
    option("--separator", metavar="CHAR", help="Between cells, if it is not found by itself."),
    option("--decimal", type=_choice(".", ","), help="The decimal mark, if it is ambiguous."),
)

columns = _together(
    option("--outcome", required=True, metavar="COLUMN", help="The outcome."),
    option("--dose", required=True, metavar="COLUMN", help="The dose."),
    option("--covariates", metavar="A,B", help="The confounders. [default: all but identifiers]"),
    option("--categorical", metavar="A,B", help="Columns whose numbers are codes."),
    option("--dose-scale", type=_choice("none", "log", "log1p"), help="[default: none]"),
    option("--confidence", "confidence_level", type=float, help="[default: 0.9; curve: 0.95]"),
    option("--seed", "random_state", type=int, help="For the split and every fit. [default: 0]"),
)

model = _together(
    columns,
    option("--side", type=_choice("both", "upper", "lower"), help="[default: both]"),
    option("--outcome-model", metavar="SPEC", help='Such as "Bart(trees=200)" or LinearQuantile.'),
    option("--gps", metavar="SPEC", help='Such as Normal or "Mixture(max_components=3)".'),
    option("--assignment", metavar="SPEC", help='Such as Marginal or "Normal(mean=1, sd=0.5)".'),
    option(
        "--outcome-scale", type=_choice("auto", "none", "log1p", "asinh"), help="[default: auto]"
    ),
    option("--outcome-bounds", metavar="LOW,HIGH", help='Such as "0,100" or "0,".'),
    option("--groups", metavar="A,B", help="Give the guarantee within each group."),
    option("--calibration", type=FILE, help="Held-out rows of your own, instead of a split."),
    option("--calibration-share", type=float, help="The share that calibrates. [default: 0.5]"),
    option("--folds", type=int, help="Use CV+ with this many folds, for a small study."),
    option("--trim", is_flag=True, help="Leave out the rows outside the overlap."),
)

out = option("--out", type=FILE, help="A .csv, .tsv or .xlsx file. [default: standard output]")
doses = option("--doses", metavar="1,2,5", help="Or FROM:TO:COUNT. [default: 25 across the data]")
plot = option("--plot", type=FILE, help="Draw a .png, .pdf or .svg.")
report = option("--report", type=FILE, help="Write one offline HTML page.")
gamma = option("--gamma", type=float, default=1.0, help="Allow for hidden confounding this strong.")
n_jobs = option("--n-jobs", type=int, default=-1, help="Cores to use. [default: all]")
cores = _together(
    n_jobs, option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
)

questions = _together(
    doses,
    option("--own-doses", is_flag=True, help="Each row at the dose in its own dose column."),
    option("--along", metavar="COLUMN", help="The rows are paths, with their steps in COLUMN."),
    option("--arm", metavar="COLUMN", default="arm", help="Names each path. [default: arm]"),
    option("--reference", metavar="DOSE", help="Give effects: Y(dose) - Y(DOSE)."),
    gamma,
    option("--adjust/--no-adjust", default=True, help="--no-adjust skips calibration, to compare."),
    option("--below", type=float, help="The outcome should stay at or under this."),
    option("--above", type=float, help="The outcome should stay at or over this."),
    out,
    option("--windows", type=FILE, help="Write each person's window for --below or --above."),
    plot,
    report,
    option(
        "--export-r", type=FILE, metavar="FOLDER", help="Write what plain R needs to repeat this."
    ),
)
