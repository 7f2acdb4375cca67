"""The command's advice, and the library's as the command spells it."""

import io
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

from dosebands._utils import limits
from dosebands.cli import main
from tests.advice.following import DATA, PERSON, ROW, TIMES, is_right_band, near, shared

pytestmark = pytest.mark.slow
STUDY = (
    "data.csv --outcome y --dose t --covariates x --outcome-model LinearMean --gps Normal "
    "--n-jobs 1"
)
FIT = f"bands {STUDY} --outcome-scale none --calibration-share 0.5 --people person.csv"
ASK, CURVE = "predict model --people person.csv", f"curve {STUDY} --bootstrap 0 --doses 5"
AT_5 = f"{ASK} --doses 5"
TIMED = (
    "risk times.csv --outcome y --dose t --covariates x --event CNSR --horizon 5 --n-jobs 1 "
    "--calibration-share 0.5 --people person.csv --doses 5"
)


def first(column, truth, within):
    return lambda table: near(table[column][0], truth, within)


BAND, TEN, TWO = is_right_band, first("estimate", 10, 0.25), first("estimate", 2, 0.2)
# Each is the right table, the mistake, and then its remedies.
CASES = {
    "Give only one of --doses": (BAND, f"{AT_5} --own-doses", AT_5, f"{ASK} --own-doses"),
    "--compare needs --reference": (TWO, f"{AT_5} --compare", f"{AT_5} --compare --reference 4"),
    "--reference goes with --doses": (
        TWO,
        f"{ASK} --own-doses --reference 4",
        f"{AT_5} --reference 4",
    ),
    "Leave out the other": (
        first("mean", 10.5, 0.25),
        f"{AT_5} --mean --levels 0.5",
        f"{AT_5} --mean",
    ),
    "--windows needs --below or --above": (
        BAND,
        f"{AT_5},6 --windows w.csv",
        f"{AT_5},6 --windows w.csv --below 12",
    ),
    "--export-r repeats bands, not effects": (
        BAND,
        f"{AT_5} --export-r r --reference 4",
        f"{AT_5} --export-r r",
    ),
    "--scale has no effect without --compare": (
        first("estimate", 10.5 / 8.5, 0.03),
        f"{AT_5} --scale ratio",
        f"{AT_5} --scale ratio --compare --reference 4",
    ),
    "--arm has no effect": (BAND, f"{AT_5} --arm g", f"{ASK} --arm g --along z"),
    "Here --below and --above have no effect": (
        TWO,
        f"{AT_5} --reference 4 --above 1",
        f"{AT_5} --reference 4 --above 1 --plot a.png",
    ),
    "must be FROM:TO:COUNT": (BAND, f"{ASK} --doses 5:6:0.1", f"{ASK} --doses 5:6:11"),
    "50 draw a smooth band": (BAND, f"{ASK} --doses 5:6:1000000", f"{ASK} --doses 5:6:50"),
    "must be high, low or a range": (
        first("dose", 5, 0.01),
        f"{ASK} --doses 4,5,6 --aim 10-11",
        f"{ASK} --doses 4,5,6 --aim 10:11",
    ),
    "must be COLUMN=WORDS": (BAND, f"{AT_5} --labels Cost", f'{AT_5} --labels "y=Cost ($)"'),
    "must be numbers, such as 0.1": (
        first("quantile", 10.5, 0.25),
        f"{AT_5} --levels half",
        f"{AT_5} --levels 0.5",
    ),
    "must be LOW,HIGH": (
        BAND,
        f"{FIT} --doses 5 --outcome-bounds -5:100",
        f"{FIT} --doses 5 --outcome-bounds -5,100",
    ),
    "Fit with --missing impute": (
        BAND,
        f"{AT_5} --missing impute",
        f"{FIT} --doses 5 --missing impute",
    ),
    "Only one file can come from standard input": (
        BAND,
        f"{FIT} --doses 5".replace("data.csv", "-").replace("person.csv", "-"),
        f"{FIT} --doses 5".replace("data.csv", "-"),
    ),
    "there is no such file. Check the path": (BAND, AT_5.replace("person", "persons"), AT_5),
    "Choose another name": (BAND, f"{AT_5} --report person.csv", f"{AT_5} --report person.html"),
    "must end in .png, .pdf or .svg": (BAND, f"{AT_5} --plot a.gif", f"{AT_5} --plot a.svg"),
    "Use .csv, .tsv or .xlsx": (BAND, f"{AT_5} --dose-range a.dta", f"{AT_5} --dose-range a.tsv"),
    "Write it as in Python": (
        BAND,
        f'{AT_5} --assignment "Normal(5 1)"',
        f'{AT_5} --assignment "Normal(mean=5, sd=0.5)"',
    ),
    "There is no gps": (BAND, f"{AT_5} --gps Mixtrue", f"{AT_5} --gps Mixture"),
    "if it is a column's name, quote it": (
        BAND,
        f'{AT_5} --gps "Known(mine.densty)"',
        f'{AT_5} --gps "Known(mine.density)"',
    ),
    "--contrast takes two doses": (TEN, f"{CURVE} --contrast 4", f"{CURVE} --contrast 4,5"),
    "Give --reference or --times": (
        TEN,
        f"{CURVE} --reference 4 --times 1",
        f"{CURVE} --reference 4",
    ),
    "--scale has no effect without --contrast": (
        TEN,
        f"{CURVE} --scale ratio",
        f"{CURVE} --scale ratio --contrast 4,5",
    ),
    "Report on fewer people or doses": (
        BAND,
        f"{ASK} --doses 5:6:21 --report a.html",
        f"{AT_5} --report a.html",
    ),
    "Write a .csv instead": (BAND, f"{ASK} --doses 5:6:21 --out a.xlsx", f"{ASK} --doses 5:6:21"),
    # The library's own advice, which must be fit to type.
    'pass --event-value 0 and --competing ""': (
        first("risk", 0.27, 0.06),
        TIMED,
        f'{TIMED} --event-value 0 --competing ""',
    ),
    'with --decimal "." or --decimal ","': (
        first("estimate", 11, 0.25),
        AT_5.replace("person", "comma"),
        AT_5.replace("person", "comma") + " --decimal ,",
    ),
    "fit with --missing multiple to keep those rows, or drop them with --missing drop": (
        BAND,
        *(
            f"{FIT} --doses 5 {each}".replace("data", "gaps")
            for each in ("", "--missing multiple --imputations 2", "--missing drop")
        ),
    ),
    "Try the default model of the dose: --gps Stacked": (
        BAND,
        f"{FIT} --doses 5 --covariates x,z --gps Normal([z])",
        f"{FIT} --doses 5 --covariates x,z --gps Stacked",
    ),
}


@pytest.fixture
def run(capsys, monkeypatch):
    shared().save("model")
    DATA.to_csv("data.csv", index=False)
    DATA.assign(x=DATA["x"].mask(ROW < 20)).to_csv("gaps.csv", index=False)
    TIMES.assign(CNSR=(1 - TIMES["status"]) * (1 + ROW % 2)).to_csv("times.csv", index=False)
    PERSON.assign(t=5).to_csv("person.csv", index=False)
    Path("comma.csv").write_text("x;t\n1,000;5\n")
    Path("mine.py").write_text("from tests.advice.following import true_density as density\n")
    monkeypatch.setattr(sys, "path", list(sys.path))
    for limit in ("REPORT_INTERVALS", "EXCEL_ROWS"):
        monkeypatch.setattr(limits, limit, 20)

    def command(line):
        monkeypatch.setattr(
            sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("data.csv").read_bytes()))
        )
        code = main(shlex.split(line))
        out, err = capsys.readouterr()
        return code, out, " ".join(err.split())

    yield command
    sys.modules.pop("mine", None)


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_gives_the_right_table(words, run):
    right, mistake, *remedies = CASES[words]
    assert words in run(mistake)[2]
    for remedy in remedies:
        code, out, err = run(remedy)
        assert code == 0 and words not in err, err
        assert right(pd.read_csv(io.StringIO(out))), remedy
