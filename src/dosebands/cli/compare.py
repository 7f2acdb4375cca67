"""`dosebands compare`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common.options import FILE


@click.command("compare")
@click.argument("data", type=FILE)
@shared.model
@shared.people
@shared.doses
@click.option("--reference", metavar="DOSE", required=True, help="The dose to compare with.")
@shared.scale
@shared.above
@shared.below
@shared.interval
@shared.gamma
@shared.results
def command(**options: Any) -> None:
    """Fit on DATA and give the change in each person's mean from a reference dose.

    With --above or --below it is the change in that risk.
    """
    from dosebands.cli.common import answers, inputs

    options["compare"] = True
    answers.check(options)
    answers.give(*inputs.fitted_with_people(options), options)
