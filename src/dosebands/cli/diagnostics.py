"""`dosebands diagnostics`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("diagnostics")
@click.argument("model", type=FILE)
@shared.plot
@shared.words
def command(**options: Any) -> None:
    """Print a saved MODEL's summary and diagnostics."""
    from dosebands.cli.common import answers, inputs

    answers.check(options)
    model = inputs.loaded(options)
    click.echo(output.worded(f"{model.summary()}\n\n{model.diagnostics()}"))
    if options["plot"]:
        output.picture(model.diagnostics().plot(), options["plot"])
