"""`dosebands doctor`."""


import click


@click.command("doctor")
@click.option("--install", is_flag=True, help="Install the missing R packages first.")
@click.pass_context
def command(context: click.Context, install: bool) -> None:
    """List versions and all that is missing, then try a tiny fit."""
    from dosebands.cli.common import health

    context.exit(0 if health.examine(install) else 3)
