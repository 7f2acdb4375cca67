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


@click.command("curve")
@click.argument("data", type=FILE)
@shared.columns
@click.option("--method", type=click.Choice(_METHODS), help="[default: doubly_robust]")
@click.option("--bootstrap", type=int, help="Resamples, or 0 for no interval.")
@click.option("--features", metavar="A,B^2", help="The terms of a normal GPS's mean.")
@click.option("--bandwidth", type=float, help="For the default and the kernel methods.")
@click.option("--contrast", metavar="A,B", help="Also say what going from dose A to B changes.")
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

    answers.check(options)
    given, pair = inputs.arguments(options), inputs.numbers(options["contrast"], "--contrast")
    if pair is not None and len(pair) != 2:
        raise InputError("--contrast takes two doses, such as 10,20.")
    if options["scheduler"] and options["method"] in (None, "doubly_robust"):
        warn("--scheduler has no effect: only the paper's methods resample on a cluster.")
    data = inputs.read(options["data"], options, inputs.named_columns(given))
    given.update(
        {n: options[n] for n in ("method", "bootstrap", "bandwidth") if options[n] is not None}
    )
    given.update(
        features=inputs.names(options["features"]) or None, doses=inputs.doses(options["doses"])
    )
    with parallel.cluster(options["scheduler"]):
        found = average_curve(data, **given)
        change: Any = pair and found.contrast(*pair)
    output.table([found.to_frame()], options["out"])
    for note in found._estimated.notes:
        output.say(note)
    if pair:
        estimate, lower, upper = map(readable, change.iloc[:3])
        output.say(f"The change {change.name} is {estimate} (interval {lower} to {upper}).")
    if options["plot"]:
        output.picture(found.plot(), options["plot"])
