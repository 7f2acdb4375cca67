"""`dosebands serve`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("serve")
@click.argument("model", type=FILE)
@click.option("--port", type=click.IntRange(0, 65535), default=8000, help="[default: 8000]")
@click.option("--host", default="127.0.0.1", help="The address to listen on. [default: 127.0.0.1]")
@click.option("--allow-host", metavar="NAME", multiple=True, help="A further name to answer to.")
@shared.words
def command(**options: Any) -> None:
    """A calculator for a saved MODEL, in the browser. Needs no R."""
    from dosebands.cli.common import inputs
    from dosebands.report import server
    from dosebands.report.calculator import Calculator

    model, host = inputs.loaded(options), options["host"]
    calculator = Calculator(model._predictor(), model.diagnostics())
    listening = server.listen(calculator, host, options["port"], options["allow_host"])
    if not server.is_loopback(host):
        output.say(
            "Warning: anybody who can reach this address can use the calculator, unencrypted."
        )
    port = getattr(listening, "effective_port", options["port"])
    output.say(f"Serving on http://{f'[{host}]' if ':' in host else host}:{port}/ until Ctrl-C.")
    listening.run()
