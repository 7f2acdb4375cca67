"""`dosebands risk`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common.options import FILE


@click.command("risk")
@click.argument("data", type=FILE)
@shared.model
@shared.people
@shared.doses
@shared.above
@shared.below
@shared.interval
@shared.gamma
@shared.results
def command(**options: Any) -> None:
    """Fit on DATA and give each person's risk at each dose.

    A 0/1 outcome, or a time with --event, needs no threshold.
    """
    from dosebands.cli.common import answers, inputs

    options["risk"] = True
    answers.check(options)
    answers.give(*inputs.fitted_with_people(options), options)
