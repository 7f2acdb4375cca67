"""`dosebands methods`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common.options import FILE


@click.command("methods")
@click.argument("model", type=FILE)
@shared.words
def command(**options: Any) -> None:
    """Print a saved MODEL's paragraph for a methods section, with its references."""
    from dosebands.cli.common import inputs

    click.echo(inputs.loaded(options).methods())
