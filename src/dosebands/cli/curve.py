"""`dosebands curve`."""

from typing import Any

import click

from dosebands._utils.wording import readable
from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE
from dosebands.errors import InputError, warn

_METHODS = (
    "doubly_robust hirano_imbens msm subclassification gam spline kernel local_linear".split()
)


_MORE = {"e_value": "E-value:", "moved": "Share of people moved:"}


@click.command("curve")
@click.argument("data", type=FILE)
@shared.columns
@click.option("--method", type=click.Choice(_METHODS), help="[default: doubly_robust]")
@click.option("--bootstrap", type=int, help="Resamples, or 0 for no interval.")
@click.option("--features", metavar="A,B^2", help="The terms of a normal GPS's mean.")
@click.option("--bandwidth", type=float, help="For the default and the kernel methods.")
@click.option("--by", metavar="COLUMN", help="Give a curve for each of its values.")
@shared.above
@shared.below
@click.option(
    "--contrast",
    metavar="A,B",
    multiple=True,
    help="Say what going from dose A to B changes. Repeat it.",
)
@shared.scale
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
    if any(len(pair) != 2 for pair in pairs):
        raise InputError("--contrast takes two doses, such as 10,20.")
    if options["reference"] and options["times"]:
        raise InputError("Give --reference or --times: each chooses the table that is written.")
    if options["scale"] and not pairs:
        warn("--scale has no effect without --contrast.")
    shift = {
        name: options[f"shift_{name}"]
        for name in ("times", "by")
        if options[f"shift_{name}"] is not None
    }

    data = inputs.read(options["data"], options, [*inputs.named_columns(given), options["by"]])
    given.update(
        {
            n: options[n]
            for n in ("method", "bootstrap", "bandwidth", "by", "above", "below")
            if options[n] is not None
        }
    )
    given.update(
        features=inputs.names(options["features"]) or None, doses=inputs.doses(options["doses"])
    )
    with parallel.cluster(options["scheduler"]):
        found = average_curve(data, **given)
        changes = [
            (f"from {a} to {b}", found.contrast(a, b, scale=options["scale"] or "difference"))
            for a, b in pairs
        ]
    changes += [("under the shift", found.shift(**shift))] if shift else []
    table = (
        found.table(reference=options["reference"]) if options["reference"] else found.to_frame()
    )
    table = (
        found.survival(inputs.numbers(options["times"], "--times")) if options["times"] else table
    )
    output.table([table], options["out"])
    output.say(output.worded(found.summary()))
    for words, change in changes:
        what = "ratio" if "e_value" in change else "change"
        for name, row in change.iterrows() if change.ndim == 2 else [(None, change)]:
            estimate, lower, upper = map(readable, row.iloc[:3])
            more = "".join(
                f" {label} {readable(row[key])}."
                for key, label in _MORE.items()
                if row.get(key, -1) >= 0
            )
            output.say(
                f"The {what} {words}{'' if name is None else f' ({name})'} is {estimate} (interval "
                f"{lower} to {upper}).{more}"
            )
    if options["report"]:
        found.report(options["report"], reference=options["reference"])
        output.say(f"Wrote {options['report']}")
    if options["export_r"]:
        found.export_r(options["export_r"], **shift)
        output.say(f"Wrote {options['export_r']}; run `Rscript reference.R` there.")
    if options["plot"]:
        output.picture(found.plot(), options["plot"])
