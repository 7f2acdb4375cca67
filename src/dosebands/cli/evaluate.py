"""`dosebands evaluate`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("evaluate")
@click.argument("model", type=FILE)
@click.argument("data", type=FILE)
@click.option("--by", metavar="A,B", help="Further columns to break the figures down by.")
@shared.out
@shared.reading
@shared.n_jobs
def command(**options: Any) -> None:
    """A saved MODEL's coverage and width on held-out DATA."""
    from dosebands.cli.common import answers, inputs

    answers.check(options)
    model, by = inputs.loaded(options), inputs.names(options["by"])
    held_out = inputs.for_model(options["data"], options, model, *by)
    output.table([model.evaluate(held_out, by)], options["out"])
