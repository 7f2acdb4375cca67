"""The commands that fit models and give bands."""

from pathlib import Path
from typing import Any

import click

from dosebands.cli import options as shared
from dosebands.cli import output
from dosebands.cli.options import FILE


@click.command()
@click.argument("data", type=FILE)
@shared.model
@click.option("--people", type=FILE, help="Whom to predict for. [default: every row of DATA]")
@shared.questions
@shared.reading
@shared.cores
def bands(**options: Any) -> None:
    """Fit on DATA and give each person's band.

    DATA is a CSV, TSV, xlsx, dta, sas7bdat, xpt, rds or RData file, or - for standard input.
    """
    from dosebands.cli import answers, inputs

    answers.check(options)
    model, people = inputs.fitted(options)
    if options["people"] is None:
        output.say("These bands are for the study's own rows, read as new people like them.")
    else:
        wanted = [*inputs.model_columns(model), options["along"], options["arm"]]
        people = inputs.read(options["people"], options, wanted, main=False)
    answers.give(model, people, options)


@click.command()
@click.argument("data", type=FILE)
@shared.model
@click.option("--save", type=FILE, required=True, help="The model file to write.")
@click.option("--keep-data/--no-keep-data", default=True, help="Whether it holds the study's rows.")
@shared.reading
@shared.n_jobs
def fit(**options: Any) -> None:
    """Fit on DATA and save the model."""
    from dosebands.cli import answers, inputs

    answers.check(options)
    inputs.fitted(options)[0].save(options["save"], keep_data=options["keep_data"])
    output.say(f"Wrote {options['save']}")


@click.command()
@click.argument("model", type=FILE)
@click.option("--people", type=FILE, required=True, help="Whom to predict for.")
@shared.questions
@click.option("--assignment", metavar="SPEC", help="Reweight the model for another assignment.")
@click.option("--gps", metavar="SPEC", help="Reweight the model with another GPS. May need R.")
@shared.reading
@shared.cores
def predict(**options: Any) -> None:
    """Give bands from a saved MODEL. Needs no R."""
    from dosebands.cli import answers, inputs

    answers.check(options)
    model = inputs.loaded(options)
    wanted = [*inputs.model_columns(model), options["along"], options["arm"]]
    answers.give(model, inputs.read(options["people"], options, wanted), options)


@click.command()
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
def effects(**options: Any) -> None:
    """What each row's dose did to its outcome: Y - Y(DOSE), cross-fitted."""
    from dosebands.cli import answers, inputs

    answers.check(options)
    model, data = inputs.fitted(options)
    asked = {name: options[name] for name in ("reference", "cross_fits", "gamma")}
    answers.write([model.observed_effects(data, **asked)], options)


@click.command()
@click.option("--out", type=FILE, default=Path("dosebands-demo"), help="[default: dosebands-demo]")
def demo(out: Path) -> None:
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


COMMANDS = (bands, fit, predict, effects, demo)
