"""`dosebands bands`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common.options import FILE


@click.command("bands")
@click.argument("data", type=FILE)
@shared.model
@shared.people
@shared.questions
@shared.reading
@shared.cores
def command(**options: Any) -> None:
    """Fit on DATA and give each person's band.

    DATA is a CSV, TSV, Excel, Stata, SAS, SPSS, Parquet or R file, or - for standard input.
    """
    from dosebands.cli.common import answers, inputs

    answers.check(options)
    answers.give(*inputs.fitted_with_people(options), options)
