"""`dosebands fit`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("fit")
@click.argument("data", type=FILE)
@shared.model
@click.option("--save", type=FILE, required=True, help="The model file to write.")
@click.option("--keep-data/--no-keep-data", default=True, help="Whether it holds the study's rows.")
@shared.reading
@shared.cores
def command(**options: Any) -> None:
    """Fit on DATA and save the model."""
    from dosebands.cli.common import answers, inputs

    answers.check(options)
    inputs.fitted(options)[0].save(options["save"], keep_data=options["keep_data"])
    output.say(f"Wrote {options['save']}")
