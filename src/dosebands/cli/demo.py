"""`dosebands demo`."""

from pathlib import Path

import click

from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("demo")
@click.option("--out", type=FILE, default=Path("dosebands-demo"), help="[default: dosebands-demo]")
def command(out: Path) -> None:
    """Bands for the NMES smokers: a table, a picture and a report."""
    from dosebands import ConformalDoseResponse, datasets

    out.mkdir(parents=True, exist_ok=True)
    output.say("What would a smoker's yearly medical costs be at each number of pack-years?")
    data = datasets.nmes()
    # One in fifty is kept out of the fit, to stand in for new people. Six ages come first.
    people = data.iloc[::50].sort_values("LASTAGE", kind="stable")
    shown = people.index[len(people) // 12 :: len(people) // 6][:6]
    people = people.loc[[*shown, *people.index.difference(shown)]]
    model = ConformalDoseResponse(
        "TOTALEXP",
        "packyears",
        datasets.NMES_COVARIATES,
        side="upper",
        dose_scale="log",
        outcome_bounds=(0, None),
    ).fit(data.drop(people.index))
    found = model.predict_bands(people)
    click.echo(f"\n{model.summary()}\n\n{found.summary()}\n")
    output.table([found.to_frame()], out / "bands.csv")
    axes = found.plot()
    for ax, (_, person) in zip(axes, people.iterrows()):
        sex = "man" if person["MALE"] else "woman"
        ax.set_title(f"{ax.get_title('left')}: {sex}, {person['LASTAGE']}", fontsize=10, loc="left")
        ax.set_ylabel(ax.get_ylabel() and "Medical costs, 1987 dollars")
    output.picture(axes, out / "bands.png")
    found.report(out / "report.html")
    output.say(f"Wrote {out / 'report.html'}")
