"""`dosebands reproduce`."""

from pathlib import Path

import click

from dosebands.cli.common import options as shared
from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("reproduce")
@click.argument("study", type=click.Choice(["table1", "table2", "table3", "uniform", "nmes"]))
@click.option("--replications", type=click.IntRange(1), help="[default: 1000; nmes: 10 seeds]")
@click.option("--out", type=FILE, default=Path("reproduced"), help="[default: reproduced]")
@click.option("--seed", type=click.IntRange(0), default=0, help="[default: 0]")
@shared.cores
def command(
    study: str, replications: int | None, out: Path, seed: int, n_jobs: int, scheduler: str | None
) -> None:
    """Run one of the paper's studies, and set our figures beside the published ones.

    Finished replications are kept in the --out folder, so an interrupted run resumes.
    """
    from dosebands._utils import parallel
    from dosebands.studies import nmes, tables

    parallel.check_jobs(n_jobs)
    out.mkdir(parents=True, exist_ok=True)
    with parallel.cluster(scheduler):
        if study == "nmes":
            click.echo(nmes.reproduce(replications or 10, seed, out, n_jobs))
        else:
            click.echo(tables.reproduce(study, replications or 1000, seed, out, n_jobs))
    output.say(f"Wrote the tables and plots to {out}")
