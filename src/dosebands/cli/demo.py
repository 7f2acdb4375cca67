"""`dosebands demo`."""

import textwrap
from pathlib import Path
from typing import Any

import click

from dosebands.cli.common import output
from dosebands.cli.common.options import FILE

# The codes from 1 up, in the order in which Imai and van Dyk (2004) list the categories. There is
# no codebook, so the order of the races is inferred from their numbers in each region.
_CATEGORIES = {
    "RACE3": ("Other", "Black", "White"),
    "marital": ("Married", "Widowed", "Divorced", "Separated", "Never married"),
    "SREGION": ("Northeast", "Midwest", "South", "West"),
    "POVSTALB": ("Poor", "Near poor", "Low income", "Middle income", "High income"),
    "beltuse": ("Rarely", "Sometimes", "Nearly always"),
}


@click.command("demo")
@click.option("--out", type=FILE, default=Path("dosebands-demo"), help="[default: dosebands-demo]")
def command(out: Path) -> None:
    """The four questions for the NMES smokers: a table, a picture, a report and a model."""
    from dosebands import ConformalDoseResponse, datasets

    out.mkdir(parents=True, exist_ok=True)
    output.say("What would a smoker's yearly medical costs be at each number of pack-years?")
    data = datasets.nmes()
    for name, words in _CATEGORIES.items():
        data[name] = data[name].astype(int).map(dict(enumerate(words, 1)))
    # One in fifty is kept out of the fit, to stand in for new people. Six ages come first.
    people = data.iloc[::50].sort_values("LASTAGE", kind="stable")
    shown = people.index[len(people) // 12 :: len(people) // 6][:6]
    people = people.loc[[*shown, *people.index.difference(shown)]].rename_axis("Smoker")
    model = ConformalDoseResponse(
        "TOTALEXP",
        "packyears",
        # The extract's education column repeats its region.
        [name for name in datasets.NMES_COVARIATES if name != "educate"],
        side="upper",
        outcome_bounds=(0, None),
        title="Smoking and medical costs, United States 1987",
    ).fit(data.drop(people.index))
    bands = model.predict_bands(people, [1, 2, 3, 5, 7.5, *range(10, 101, 5)])
    click.echo(f"\n{output.worded(model.summary())}\n\n{bands.summary()}\n")
    output.table([bands.to_frame()], out / "bands.csv")
    axes = bands.plot()
    for ax, (_, person) in zip(axes, people.iterrows()):
        who = f"{'Man' if person['MALE'] else 'Woman'} of {person['LASTAGE']}"
        ax.set_title(f"{who}, smoking from {person['AGESMOKE']}", fontsize=10, loc="left")
    output.picture(axes, out / "bands.png")
    bands.report(out / "report.html")
    model.save(out / "model.dosebands")
    _answer(model, people[3:4])
    output.say(f"Wrote {out / 'report.html'}. Now try: dosebands serve {out / 'model.dosebands'}")


def _answer(model: Any, person: Any) -> None:
    from dosebands.presentation.association import CAUSAL
    from dosebands.presentation.choices import NO_EVIDENCE

    band = model.predict_bands(person, [30]).to_frame().iloc[0]
    change = model.compare(person, [30], reference=10).to_frame().iloc[0]
    choice = model.choose_dose(person, aim="low").to_frame().iloc[0]
    whole = model.average_curve().contrast(10, 30)
    chosen = (
        f"{choice['dose']:g} pack-years, though the best dose may lie from "
        f"{choice['window_low']:g} to {choice['window_high']:g} (window). This is observational "
        "evidence, and no prescription."
    )
    answers = {
        f"What could happen to this smoker of {person['LASTAGE'].iloc[0]}?": "At 30 pack-years, "
        f"nine times in ten their costs are at most ${band['upper']:,.0f} (prediction band).",
        "Does the dose matter for people like them?": "From 10 to 30 pack-years their mean costs "
        f"change by ${change['estimate']:,.0f} (95% confidence interval "
        f"{change['ci_lower']:,.0f} to {change['ci_upper']:,.0f}).",
        "Which dose costs least?": chosen if choice["informative"] else NO_EVIDENCE,
        "What would it do to the population?": "With everybody at 30 pack-years and not 10, mean "
        f"costs change by ${whole['estimate']:,.0f} (95% confidence interval "
        f"{whole['lower']:,.0f} to {whole['upper']:,.0f}). {CAUSAL}",
    }
    for number, (question, answer) in enumerate(answers.items(), 1):
        click.echo(f"\n{number}. {question}\n{textwrap.indent(textwrap.fill(answer, 90), '   ')}")
