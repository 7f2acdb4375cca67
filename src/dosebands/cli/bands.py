"""`dosebands bands`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("bands")
@click.argument("data", type=FILE)
@shared.model
@click.option("--people", type=FILE, help="Whom to predict for. [default: every row of DATA]")
@shared.questions
@shared.reading
@shared.cores
def command(**options: Any) -> None:
    """Fit on DATA and give each person's band.

    DATA is a CSV, TSV, xlsx, dta, sas7bdat, xpt, rds or RData file, or - for standard input.
    """
    from dosebands.cli.common import answers, inputs

    answers.check(options)
    model, people = inputs.fitted(options)
    if options["people"] is None:
        output.say("These bands are for the study's own rows, read as new people like them.")
    else:
        wanted = [*inputs.model_columns(model), options["along"], options["arm"]]
        people = inputs.read(options["people"], options, wanted, main=False)
    answers.give(model, people, options)
