"""`dosebands curve`."""

import math
from typing import Any

import click

from dosebands._utils.wording import readable
from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE
from dosebands.errors import InputError, warn

_METHODS = """debiased regression doubly_robust hirano_imbens msm subclassification gam spline
    kernel local_linear""".split()
_OF_THE_CURVE = ("method", "bootstrap", "bandwidth", "by", "above", "below", "folds")
_MORE = {
    "e_value": "E-value:",
    "moved": "Share of people moved:",
    "attributable_fraction": "Attributable fraction:",
}


@click.command("curve")
@click.argument("data", type=FILE)
@shared.columns
@click.option("--method", type=click.Choice(_METHODS), help="[default: debiased]")
@click.option("--bootstrap", type=int, help="Resamples, or 0 for no interval.")
@click.option("--features", metavar="A,B^2", help="The terms of a normal GPS's mean.")
@click.option("--bandwidth", type=float, help="For doubly_robust and the kernel methods.")
@click.option("--by", metavar="COLUMN", help="Give a curve for each of its values.")
@shared.above
@shared.below
@click.option(
    "--contrast",
    metavar="A,B",
    multiple=True,
    help="Say what going from dose A to B changes. Repeat it.",
)
@click.option(
    "--scale",
    type=click.Choice(["difference", "ratio", "odds ratio"], case_sensitive=False),
    help="Of contrasts, policies and the plot. [default: difference]",
)
@click.option("--at-most", type=float, help="Say what a cap on everybody's dose changes.")
@click.option("--at-least", type=float, help="Say what a floor under everybody's dose changes.")
@click.option("--per", type=float, help="Give the slope for this many units of dose.")
@click.option("--unadjusted", is_flag=True, help="Draw the unadjusted curve too.")
@click.option("--band", is_flag=True, help="Draw the band for the whole curve too.")
@click.option("--paper", type=FILE, metavar="FOLDER", help="Write a paper's tables and figures.")
@shared.folds
@shared.trim
@click.option(
    "--shift-times", type=float, help="Say what multiplying everybody's dose by this changes."
)
@click.option("--shift-by", type=float, help="Say what adding this to everybody's dose changes.")
@click.option(
    "--reference", metavar="DOSE", help="Write a table for a paper, with contrasts against DOSE."
)
@click.option("--times", metavar="1,5,10", help="Write the survival curve at these times.")
@shared.report
@shared.export_r
@shared.doses
@shared.out
@shared.plot
@shared.reading
@shared.cores
def command(**options: Any) -> None:
    """The average dose-response curve of DATA, with its confidence intervals."""
    from dosebands import average_curve
    from dosebands._utils import parallel
    from dosebands.cli.common import answers, inputs

    answers.guard(options)
    given, pairs = inputs.arguments(options), [inputs.names(each) for each in options["contrast"]]
    policy = {"times": options["shift_times"], "by": options["shift_by"]}
    policy.update(at_most=options["at_most"], at_least=options["at_least"])
    policy = {name: value for name, value in policy.items() if value is not None}
    _check(options, pairs, policy)

    data = inputs.read(options["data"], options, [*inputs.named_columns(given), options["by"]])
    given.update({name: options[name] for name in _OF_THE_CURVE if options[name] is not None})
    features, doses = inputs.names(options["features"]) or None, inputs.doses(options["doses"])
    with parallel.cluster(options["scheduler"]):
        curve = average_curve(data, features=features, doses=doses, trim=options["trim"], **given)
        scale = options["scale"] or "difference"
        what = "change" if scale == "difference" else scale
        changes = {f"{what} from {a} to {b}": curve.contrast(a, b, scale=scale) for a, b in pairs}
    if policy:
        changes[f"{what} under the shift"] = curve.shift(**policy, scale=scale)
    if options["per"] is not None:
        changes[f"change per {options['per']:g}"] = curve.slope(options["per"])

    if options["times"]:
        table = curve.survival(inputs.numbers(options["times"], "--times"))
    elif options["reference"]:
        table = curve.table(reference=options["reference"])
    else:
        table = curve.to_frame()
    output.table([table], options["out"])
    output.say(output.worded(curve.summary()))
    for words, change in changes.items():
        _say_change(words, change)
    _write_files(curve, options, policy)


def _check(options: dict[str, Any], pairs: list[Any], policy: dict[str, float]) -> None:
    if any(len(pair) != 2 for pair in pairs):
        raise InputError("--contrast takes two doses, such as 10,20.")
    if options["reference"] and options["times"]:
        raise InputError("Give --reference or --times: each chooses the table that is written.")
    if options["scale"] and not (pairs or policy or options["plot"]):
        warn("--scale has no effect without --contrast.")
    if options["paper"] and options["paper"].is_file():
        raise InputError(f"{options['paper']} is a file. Give --paper the name of a folder.")


def _say_change(words: str, change: Any) -> None:
    for name, row in change.iterrows() if change.ndim == 2 else [(None, change)]:
        estimate, lower, upper = map(readable, row.iloc[:3])
        group = "" if name is None else f" ({name})"
        more = "".join(
            f" {label} {readable(row[key])}."
            for key, label in _MORE.items()
            if math.isfinite(row.get(key, math.nan))
        )
        output.say(f"The {words}{group} is {estimate} (interval {lower} to {upper}).{more}")


def _write_files(curve: Any, options: dict[str, Any], policy: dict[str, float]) -> None:
    if options["report"]:
        curve.report(options["report"], reference=options["reference"])
        output.say(f"Wrote {options['report']}")
    if options["paper"]:
        from dosebands.report.curve_page import write_folder

        written = write_folder(curve._paper(options["reference"]), options["paper"])
        output.say(f"Wrote {', '.join(each.name for each in written)} to {options['paper']}")
    if options["export_r"]:
        shift = {name: policy[name] for name in ("times", "by") if name in policy}
        curve.export_r(options["export_r"], **shift)
        output.say(f"Wrote {options['export_r']}; run `Rscript reference.R` there.")
    if options["plot"]:
        shown = {name: options[name] for name in ("reference", "scale", "unadjusted", "band")}
        output.picture(curve.plot(**shown), options["plot"])
