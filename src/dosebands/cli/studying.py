"""The commands for average curves and for the paper's studies."""

from pathlib import Path
from typing import Any

import click

from dosebands.cli import options as shared
from dosebands.cli import output
from dosebands.cli.options import FILE

_METHODS = "hirano_imbens msm subclassification gam spline kernel local_linear".split()


@click.command()
@click.argument("data", type=FILE)
@shared.columns
@click.option("--method", type=click.Choice(_METHODS), help="[default: hirano_imbens]")
@click.option("--bootstrap", type=int, help="Resamples, or 0 for no interval. [default: 200]")
@click.option("--features", metavar="A,B^2", help="The terms of the GPS's mean.")
@click.option("--bandwidth", type=float, help="For the kernel methods.")
@shared.doses
@shared.out
@shared.plot
@shared.reading
@shared.cores
def curve(**options: Any) -> None:
    """The average dose-response curve of DATA, with a bootstrap interval."""
    from dosebands import average_curve, parallel
    from dosebands.cli import answers, inputs

    answers.check(options)
    given = inputs.arguments(options)
    data = inputs.read(options["data"], options, inputs.named_columns(given))
    given.update(
        {n: options[n] for n in ("method", "bootstrap", "bandwidth") if options[n] is not None}
    )
    given.update(
        features=inputs.names(options["features"]) or None, doses=inputs.doses(options["doses"])
    )
    with parallel.cluster(options["scheduler"]):
        found = average_curve(data, **given)
    output.table([found.to_frame()], options["out"])
    if options["plot"]:
        output.picture(found.plot(), options["plot"])


@click.command()
@click.argument("study", type=click.Choice(["table1", "table2", "table3", "uniform", "nmes"]))
@click.option("--replications", type=click.IntRange(1), help="[default: 1000; nmes: 10 seeds]")
@click.option("--out", type=FILE, default=Path("reproduced"), help="[default: reproduced]")
@click.option("--seed", type=click.IntRange(0), default=0, help="[default: 0]")
@shared.cores
def reproduce(
    study: str, replications: int | None, out: Path, seed: int, n_jobs: int, scheduler: str | None
) -> None:
    """Run one of the paper's studies, and set our figures beside the published ones.

    Finished replications are kept in the --out folder, so an interrupted run resumes.
    """
    from dosebands import parallel
    from dosebands.studies import nmes, tables

    parallel.check_jobs(n_jobs)
    out.mkdir(parents=True, exist_ok=True)
    with parallel.cluster(scheduler):
        if study == "nmes":
            click.echo(nmes.reproduce(replications or 10, seed, out, n_jobs))
        else:
            click.echo(tables.reproduce(study, replications or 1000, seed, out, n_jobs))
    output.say(f"Wrote the tables and plots to {out}")


COMMANDS = (curve, reproduce)
