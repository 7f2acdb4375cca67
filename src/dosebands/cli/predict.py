"""`dosebands predict`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common.options import FILE


@click.command("predict")
@click.argument("model", type=FILE)
@click.option("--people", type=FILE, required=True, help="Whom to predict for.")
@shared.questions
@click.option("--assignment", metavar="SPEC", help="Reweight the model for another assignment.")
@click.option("--gps", metavar="SPEC", help="Reweight the model with another GPS. May need R.")
@shared.words
@shared.reading
@shared.cores
def command(**options: Any) -> None:
    """Give bands, means, risks, comparisons or choices from a saved MODEL. Needs no R."""
    from dosebands.cli.common import answers, inputs

    answers.check(options)
    model = inputs.loaded(options)
    answers.give(model, inputs.for_model(options["people"], options, model), options)
