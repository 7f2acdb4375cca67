"""The commands that check a model, the data, or the installation."""

from typing import Any

import click

from dosebands.cli import options as shared
from dosebands.cli import output
from dosebands.cli.options import FILE


@click.command()
@click.argument("model", type=FILE)
def diagnostics(model: Any) -> None:
    """Print a saved MODEL's summary and diagnostics."""
    from dosebands import load

    loaded = load(model)
    click.echo(output.worded(f"{loaded.summary()}\n\n{loaded.diagnostics()}"))


@click.command()
@click.argument("model", type=FILE)
@click.argument("data", type=FILE)
@click.option("--by", metavar="A,B", help="Further columns to break the figures down by.")
@shared.out
@shared.reading
@shared.n_jobs
def evaluate(**options: Any) -> None:
    """A saved MODEL's coverage and width on held-out DATA."""
    from dosebands.cli import answers, inputs

    answers.check(options)
    model, by = inputs.loaded(options), inputs.names(options["by"])
    held_out = inputs.read(options["data"], options, [*inputs.model_columns(model), *by])
    output.table([model.evaluate(held_out, by)], options["out"])


@click.command()
@click.argument("data", type=FILE)
@click.option("--dose", required=True, metavar="COLUMN", help="The dose.")
@click.option("--covariates", required=True, metavar="A,B", help="The confounders.")
@click.option("--categorical", metavar="A,B", help="Columns whose numbers are codes.")
@click.option("--dose-scale", type=click.Choice(["none", "log", "log1p"]), help="[default: none]")
@click.option("--classes", type=int, default=3, help="More are stricter. [default: 3]")
@shared.out
@shared.reading
def overlap(**options: Any) -> None:
    """Say which rows of DATA lie in the common support."""
    from dosebands import in_overlap
    from dosebands.cli import answers, inputs

    answers.check(options)
    given = inputs.arguments(options)
    data = inputs.read(options["data"], options, inputs.named_columns(given))
    inside = in_overlap(data, classes=options["classes"], **given)
    output.table([inside.rename_axis("id").reset_index()], options["out"])
    output.say(f"{inside.sum():,} of {len(inside):,} rows lie in the overlap.")


@click.command()
@click.option("--install", is_flag=True, help="Install the missing R packages first.")
@click.pass_context
def doctor(context: click.Context, install: bool) -> None:
    """List versions and all that is missing, then try a tiny fit."""
    from dosebands.cli import health

    context.exit(0 if health.examine(install) else 3)


COMMANDS = (diagnostics, evaluate, overlap, doctor)
