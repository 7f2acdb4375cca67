"""`dosebands effects`."""

from typing import Any

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common.options import FILE


@click.command("effects")
@click.argument("data", type=FILE)
@shared.model
@click.option("--reference", metavar="DOSE", required=True, help="The dose to compare with.")
@click.option("--cross-fits", type=int, default=5, help="How often to refit. [default: 5]")
@shared.gamma
@shared.out
@shared.plot
@shared.report
@shared.reading
@shared.n_jobs
def command(**options: Any) -> None:
    """What each row's dose did to its outcome: Y - Y(DOSE), cross-fitted."""
    from dosebands.cli.common import answers, inputs

    answers.check(options)
    model, data = inputs.fitted(options)
    asked = {name: options[name] for name in ("reference", "cross_fits", "gamma")}
    answers.write([model.observed_effects(data, **asked)], options)
