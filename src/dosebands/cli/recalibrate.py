"""`dosebands recalibrate`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("recalibrate")
@click.argument("model", type=FILE)
@click.argument("data", type=FILE)
@click.option("--save", type=FILE, help="The new model file. [default: only validate]")
@click.option("--keep-data/--no-keep-data", default=True, help="Whether it holds the site's rows.")
@click.option("--weights", metavar="COLUMN", help="The site's survey weights.")
@click.option("--cluster", metavar="COLUMN", help="The site's clusters.")
@click.option("--strata", metavar="COLUMN", help="The site's strata.")
@click.option("--title", "site", help="The site's name.")
@shared.plot
@shared.report
@shared.reading
@shared.n_jobs
def command(**options: Any) -> None:
    """Validate a saved MODEL on another site's DATA, and recalibrate it there."""
    from dosebands.cli.common import inputs

    files = {f"--{name}": options[name] for name in ("save", "plot", "report")}
    output.guard([options["model"], options["data"]], files)
    model = inputs.loaded(options)
    design = {name: options[name] for name in ("weights", "cluster", "strata")}
    rows = inputs.for_model(options["data"], options, model, *design.values())
    if options["plot"] or options["report"] or not options["save"] or model.entry is None:
        validation = model.diagnostics(rows, **design)
        click.echo(output.worded(repr(validation)))
    if options["plot"]:
        output.picture(validation.plot(), options["plot"])
    if options["report"]:
        validation.report(options["report"])
    if options["save"]:
        local = model.recalibrate(rows, title=options["site"], **design)
        output.say(output.worded(local.summary()))
        local.save(options["save"], keep_data=options["keep_data"])
        output.say(f"Wrote {options['save']}")
