"""`dosebands diagnostics`."""

from typing import Any

import click

from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("diagnostics")
@click.argument("model", type=FILE)
def command(model: Any) -> None:
    """Print a saved MODEL's summary and diagnostics."""
    from dosebands import load

    loaded = load(model)
    click.echo(output.worded(f"{loaded.summary()}\n\n{loaded.diagnostics()}"))
