"""`dosebands demo`."""

from pathlib import Path

import click

from dosebands.cli.common import output
from dosebands.cli.common.options import FILE


@click.command("demo")
@click.option("--out", type=FILE, default=Path("dosebands-demo"), help="[default: dosebands-demo]")
def command(out: Path) -> None:
    """Bands for the NMES smokers: a table, a picture, a report and a model to serve."""
    from dosebands import ConformalDoseResponse, datasets

    out.mkdir(parents=True, exist_ok=True)
    output.say("What would a smoker's yearly medical costs be at each number of pack-years?")
    data = datasets.nmes()
    # One in fifty is kept out of the fit, to stand in for new people. Six ages come first.
    people = data.iloc[::50].sort_values("LASTAGE", kind="stable")
    shown = people.index[len(people) // 12 :: len(people) // 6][:6]
    people = people.loc[[*shown, *people.index.difference(shown)]].rename_axis("Smoker")
    model = ConformalDoseResponse(
        "TOTALEXP",
        "packyears",
        datasets.NMES_COVARIATES,
        side="upper",
        outcome_bounds=(0, None),
        title="Smoking and medical costs, United States 1987",
    ).fit(data.drop(people.index))
    found = model.predict_bands(people, [1, 2, 3, 5, 7.5, *range(10, 101, 5)])
    click.echo(f"\n{output.worded(model.summary())}\n\n{found.summary()}\n")
    output.table([found.to_frame()], out / "bands.csv")
    axes = found.plot()
    for ax, (_, person) in zip(axes, people.iterrows()):
        who = f"{'Man' if person['MALE'] else 'Woman'} of {person['LASTAGE']}"
        ax.set_title(f"{who}, smoking from {person['AGESMOKE']}", fontsize=10, loc="left")
    output.picture(axes, out / "bands.png")
    found.report(out / "report.html")
    model.save(out / "model.dosebands")
    output.say(f"Wrote {out / 'report.html'}. Now try: dosebands serve {out / 'model.dosebands'}")
