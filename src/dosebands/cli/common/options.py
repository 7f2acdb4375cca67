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


def number_or_word(text: str) -> float | str:
    """A threshold, which for an ordered outcome is one of its levels."""
    try:
        return float(text)
    except ValueError:
        return text


reading = _together(
    option("--id", "id_column", metavar="COLUMN", help="Identifies people. [default: row number]"),
    option(
        "--missing",
        type=_choice("error", "multiple", "impute", "drop"),
        help="Rows with missing values. [default: error]",
    ),
    option("--table", metavar="NAME", help="The sheet or data set, in a file of several."),
    option("--encoding", metavar="NAME", help="The code page, if it is not found by itself."),
    option("--separator", metavar="CHAR", help="Between cells, if it is not found by itself."),
    option("--decimal", type=_choice(".", ","), help="The decimal mark, if it is ambiguous."),
    option("--missing-words", metavar="NA,-9", help="The only cells that mean missing."),
    option("--percents", type=_choice("points", "shares"), help="Read 12% as 12 or as 0.12."),
    option("--layout", type=_choice("plain"), help="Skip no title, units, total or footnote."),
)

words = _together(
    option("--labels", metavar="COLUMN=WORDS", multiple=True, help="What readers see. Repeat it."),
    option("--title", help="The study's name, for plots and reports."),
)
columns = _together(
    option("--outcome", required=True, metavar="COLUMN", help="The outcome."),
    option("--dose", required=True, metavar="COLUMN", help="The dose."),
    option("--covariates", metavar="A,B", help="The confounders. [default: all but identifiers]"),
    option("--categorical", metavar="A,B", help="Columns whose numbers are codes."),
    option("--dose-scale", type=_choice("none", "log", "log1p"), help="[default: none]"),
    option("--confidence", "confidence_level", type=float, help="[default: 0.9; curve: 0.95]"),
    option("--seed", "random_state", type=int, help="For the split and every fit. [default: 0]"),
    option("--outcome-model", metavar="SPEC", help='Such as "Bart(trees=200)" or LinearQuantile.'),
    option("--gps", metavar="SPEC", help='Such as Normal or "Mixture(max_components=3)".'),
    option(
        "--event", metavar="COLUMN", help="1 where the outcome is an event's time, 0 if censored."
    ),
    option("--horizon", type=float, help="With --event, the last time that answers are for."),
    option("--weights", metavar="COLUMN", help="Survey weights."),
    option("--cluster", metavar="COLUMN", help="Says which rows share a site, family or person."),
    option(
        "--strata", metavar="COLUMN", help="A survey's strata, within which clusters are numbered."
    ),
    option("--event-value", metavar="VALUE", help="The value that means the event."),
    option(
        "--competing",
        metavar="A,B",
        help='Values of --event that rule the event out, or "" for none.',
    ),
    option("--person-time", metavar="COLUMN", help="The time over which a count was taken."),
    option("--imputations", metavar="20|COLUMN", help="How many, or what numbers your own copies."),
    option("--entry", metavar="COLUMN", help="The time at which each row entered the study."),
    option(
        "--outcome-kind",
        type=str.lower,
        metavar="KIND",
        help="Such as number, binary, count or ordered. [default: auto]",
    ),
    words,
)

folds = option("--folds", type=int, help="Of the cross-fit. [default: 5, or 10 in a small study]")
trim = option("--trim", is_flag=True, help="Leave out the rows outside the overlap.")
model = _together(
    columns,
    option("--side", type=_choice("both", "upper", "lower"), help="[default: both]"),
    option("--recipe", type=_choice("paper"), help="The paper's parts and its half split."),
    option(
        "--dose-limits", metavar="LOW,HIGH", help='Numbers or columns, such as "0,most" or "0,".'
    ),
    option("--assignment", metavar="SPEC", help='Such as Marginal or "Normal(mean=1, sd=0.5)".'),
    option(
        "--outcome-scale",
        type=_choice("steady", "auto", "none", "log1p", "asinh"),
        help="[default: steady]",
    ),
    option("--outcome-bounds", metavar="LOW,HIGH", help='Such as "0,100" or "0,".'),
    option("--groups", metavar="A,B", help="Give the guarantee within each group."),
    option("--calibration", type=FILE, help="Held-out rows of your own, instead of a split."),
    option("--calibration-share", type=float, help="Split once, and calibrate on this share."),
    folds,
    trim,
)

out = option("--out", type=FILE, help="A .csv, .tsv or .xlsx file. [default: standard output]")
doses = option("--doses", metavar="1,2,5", help="Or FROM:TO:COUNT. [default: round numbers]")
plot = option("--plot", type=FILE, help="Draw a .png, .pdf or .svg.")
report = option("--report", type=FILE, help="Write one offline HTML page.")
gamma = option("--gamma", type=float, default=1.0, help="Allow for hidden confounding this strong.")
n_jobs = option("--n-jobs", type=int, default=-1, help="Cores to use. [default: all]")
cores = _together(
    n_jobs, option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
)

export_r = option(
    "--export-r", type=FILE, metavar="FOLDER", help="Write what plain R needs to repeat this."
)
people = option("--people", type=FILE, help="Whom to predict for. [default: every row of DATA]")
above = option("--above", type=number_or_word, help="The chance of an outcome over this.")
below = option(
    "--below",
    type=number_or_word,
    help="The chance of one at or under this, or of an event by then.",
)
interval = option(
    "--confidence-level",
    "interval_level",
    type=float,
    default=0.95,
    help="Of confidence intervals. [default: 0.95]",
)
scale = option(
    "--scale", type=_choice("difference", "ratio"), help="Of a comparison. [default: difference]"
)
choosing = _together(
    option(
        "--aim",
        metavar="high|low|2:3",
        help="Choose a dose for this. An end of a range may be blank.",
    ),
    option("--enough", type=float, help="Choose the lowest dose that gives the aim this chance."),
    option("--rule-value", type=FILE, help="Write what choosing is worth."),
)
results = _together(out, plot, report, export_r, reading, cores)

questions = _together(
    doses,
    option("--own-doses", is_flag=True, help="Each row at the dose in its own dose column."),
    option("--along", metavar="COLUMN", help="The rows are paths, with their steps in COLUMN."),
    option("--arm", metavar="COLUMN", help="Names each path. [default: arm]"),
    option("--reference", metavar="DOSE", help="Give effects: Y(dose) - Y(DOSE)."),
    gamma,
    option("--adjust/--no-adjust", default=True, help="--no-adjust skips calibration, to compare."),
    option("--below", type=number_or_word, help="The outcome should stay at or under this."),
    option("--above", type=number_or_word, help="The outcome should stay at or over this."),
    option("--levels", metavar="0.1,0.5,0.9", help="Give these quantiles instead of a band."),
    option(
        "--risk", is_flag=True, help="Give the chance of --above, --below or the event instead."
    ),
    option("--times", metavar="1,5,10", help="Give the survival curve at these times instead."),
    option("--each-level", is_flag=True, help="Give the chance of each ordered level instead."),
    option("--mean", is_flag=True, help="Give the mean and its confidence interval instead."),
    option("--compare", is_flag=True, help="Give the mean's or a risk's change from --reference."),
    scale,
    choosing,
    interval,
    out,
    option("--dose-range", type=FILE, help="Write each person's lowest and highest dose."),
    option(
        "--windows", type=FILE, help="Write the doses at which each band clears --below or --above."
    ),
    plot,
    report,
    export_r,
)
