"""`dosebands choose`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common.options import FILE


@click.command("choose")
@click.argument("data", type=FILE)
@shared.model
@shared.people
@shared.doses
@shared.choosing
@shared.interval
@shared.gamma
@shared.results
def command(**options: Any) -> None:
    """Fit on DATA and choose a dose for each person. This is evidence, and no prescription."""
    from dosebands.cli.common import answers, inputs

    options["aim"] = options["aim"] or "high"
    answers.check(options)
    answers.give(*inputs.fitted_with_people(options), options)
