"""`dosebands overlap`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("overlap")
@click.argument("data", type=FILE)
@click.option("--dose", required=True, metavar="COLUMN", help="The dose.")
@click.option("--covariates", required=True, metavar="A,B", help="The confounders.")
@click.option("--categorical", metavar="A,B", help="Columns whose numbers are codes.")
@click.option("--dose-scale", type=click.Choice(["none", "log", "log1p"]), help="[default: none]")
@click.option("--classes", type=int, default=3, help="More are stricter. [default: 3]")
@shared.out
@shared.reading
def command(**options: Any) -> None:
    """Say which rows of DATA lie in the common support."""
    from dosebands import in_overlap
    from dosebands.cli.common import answers, inputs

    answers.check(options)
    given = inputs.arguments(options)
    data = inputs.read(options["data"], options, inputs.named_columns(given))
    inside = in_overlap(data, classes=options["classes"], **given)
    output.table([inside.rename_axis("id").reset_index()], options["out"])
    output.say(f"{inside.sum():,} of {len(inside):,} rows lie in the overlap.")
