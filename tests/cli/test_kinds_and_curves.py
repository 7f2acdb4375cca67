"""Times, ordered levels and the population's answers, from the command line."""

import shlex

import pandas as pd
import pytest

from dosebands.cli import main
from tests.kinds.test_ordered import graded
from tests.kinds.test_times import cohort

pytestmark = pytest.mark.slow


def run(words):
    assert main(shlex.split(words)) == 0


def test_a_survival_curve_with_competing_events_and_late_entry(study):
    cohort(500, 0, late=True).to_csv("data.csv", index=False)
    run(
        "bands data.csv --outcome time --dose t --covariates x,z --event status --horizon 5 "
        "--event-value relapse --competing death --entry start --times 2,4 --doses 5 "
        "--people people.csv --out o.csv --report o.html --plot o.svg"
    )
    found = pd.read_csv("o.csv").dropna(subset="risk")
    assert set(found["time"]) == {2, 4} and "<text" in (study / "o.svg").read_text()
    assert (found[["survival", "risk", "competing"]].sum(axis=1) - 1).abs().max() < 1e-9


def test_ordered_words_in_a_text_file(study):
    graded(400, 0).to_csv("data.csv", index=False)
    run(
        "bands data.csv --outcome y --dose t --outcome-kind ordered --each-level --doses 5 --out "
        "o.csv"
    )
    assert pd.read_csv("o.csv")["level"][:4].tolist() == ["none", "mild", "moderate", "severe"]


def test_every_contrast_and_the_shift_are_given(study, capsys):
    run(
        "curve data.csv --outcome y --dose t --by g --contrast 4,5 --contrast 4,6 --shift-times "
        "0.9 --doses 4,5,6 --reference 5 --out o.xlsx --report o.html"
    )
    said = "".join(capsys.readouterr())
    assert "4 to 5" in said and "4 to 6" in said and "0.9" in said
    assert len(pd.read_excel("o.xlsx")) >= 9


@pytest.mark.parametrize("words", ["--doses 0:1:100000000", "--folds 100000"])
def test_a_size_over_its_limit_is_refused(words, study, capsys):
    assert main(f"bands data.csv --outcome y --dose t {words}".split()) == 2
    assert "over the limit" in capsys.readouterr().err
