"""`dosebands history`."""

import shlex
from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("history")
@click.argument("data", type=FILE)
@click.option("--time", required=True, metavar="COLUMN", help="Orders the visits: days or dates.")
@click.option("--dose", required=True, metavar="COLUMN", help="The dose.")
@click.option("--outcome", required=True, metavar="COLUMN", help="The response.")
@click.option(
    "--measured",
    required=True,
    type=click.Choice(["before", "after"]),
    help="Whether a row's response was measured before or after its dose.",
)
@click.option("--covariates", metavar="A,B", help="Your own. [default: all the others]")
@click.option("--next-visits", type=FILE, help="Write the visits that await a dose.")
@shared.out
@shared.reading
def command(**options: Any) -> None:
    """Turn the visits in DATA, whose patient is --id, into rows with their history."""
    from dosebands import with_history
    from dosebands.cli.common import inputs

    if options["id_column"] is None:
        raise click.UsageError("Missing option '--id', the column that names the patient.")
    output.guard(
        [options["data"]], {"--out": options["out"], "--next-visits": options["next_visits"]}
    )
    roles = {name: options[name] for name in ("time", "dose", "outcome")}
    patient, own = options["id_column"], options["covariates"] and inputs.names(
        options["covariates"]
    )
    visits = inputs.read(
        options["data"], options, [patient, *roles.values(), *(own or ())], ids=False
    )
    history = with_history(
        visits, id=patient, measured=options["measured"], covariates=own, **roles
    )
    output.say(history.summary())
    output.table([history.rows], options["out"])
    if options["next_visits"]:
        output.table([history.next_visits], options["next_visits"])
    covariates = ",".join(f'"{name}"' if "," in name else name for name in history.covariates)
    words = ["dosebands", "fit", str(options["out"] or "rows.csv"), "--outcome", roles["outcome"]]
    words += ["--dose", roles["dose"], "--cluster", patient, "--covariates", covariates]
    output.say(f"Next, run: {shlex.join([*words, '--save', 'model.dosebands'])}")
