"""`dosebands curve`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE

_METHODS = "hirano_imbens msm subclassification gam spline kernel local_linear".split()


@click.command("curve")
@click.argument("data", type=FILE)
@shared.columns
@click.option("--method", type=click.Choice(_METHODS), help="[default: hirano_imbens]")
@click.option("--bootstrap", type=int, help="Resamples, or 0 for no interval. [default: 200]")
@click.option("--features", metavar="A,B^2", help="The terms of the GPS's mean.")
@click.option("--bandwidth", type=float, help="For the kernel methods.")
@shared.doses
@shared.out
@shared.plot
@shared.reading
@shared.cores
def command(**options: Any) -> None:
    """The average dose-response curve of DATA, with a bootstrap interval."""
    from dosebands import average_curve, parallel
    from dosebands.cli.common import answers, inputs

    answers.check(options)
    given = inputs.arguments(options)
    data = inputs.read(options["data"], options, inputs.named_columns(given))
    given.update(
        {n: options[n] for n in ("method", "bootstrap", "bandwidth") if options[n] is not None}
    )
    given.update(
        features=inputs.names(options["features"]) or None, doses=inputs.doses(options["doses"])
    )
    with parallel.cluster(options["scheduler"]):
        found = average_curve(data, **given)
    output.table([found.to_frame()], options["out"])
    if options["plot"]:
        output.picture(found.plot(), options["plot"])
