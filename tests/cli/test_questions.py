"""Risks, quantiles, designs and labels on the command line, and how people's files are read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.cli.test_commands import BANDS, DATA, FIT, frame
from tests.helpers import confounded, ends, linear, rscript

PEOPLE = "--people people.csv --doses 4,5,6"


@pytest.mark.slow
def test_risks_quantiles_and_ranges_are_the_librarys(run, data):
    model, people, doses = linear().fit(data), confounded(4, 1), [4, 5, 6]
    out = run(f"risk {FIT} {PEOPLE} --above 5 --plot r.png --report r.html --export-r R")[0]
    risks = model.predict_risk(people, doses, above=5).to_frame()
    assert frame(out)["risk"].equals(risks["risk"])
    assert float(rscript("R/reference.R").split()[-1]) < 1e-8 and "risk" in pd.read_csv(
        "R/bands.csv"
    )
    run(f"fit {FIT} --save m")
    assert run(f"predict m {PEOPLE} --risk --above 5")[0] == out
    out = run(f"predict m {PEOPLE} --levels 0.2,0.7 --dose-range range.csv --plot q.png")[0]
    fan = model.predict_quantiles(people, doses, [0.2, 0.7]).to_frame()
    assert frame(out)["quantile"].equals(fan["quantile"])
    assert pd.read_csv("range.csv")["highest"].equals(model.dose_range(people)["highest"])
    assert "no other kind" in run(f"predict m {PEOPLE} --levels 0.5 --risk", 2)[1]


def test_every_design_flag_reaches_the_library(run, data):
    more = {"w": 1 + data["z"], "site": data.index // 4, "died": data.index % 4 > 0, "top": 5.5}
    data = data.assign(y=data["y"].abs(), x=data["x"].mask(data.index % 9 == 0), **more)
    data.to_csv("data.csv", index=False)
    flags = """--weights w --cluster site --event died --horizon 8 --missing impute --covariates x
        --dose-limits ,top --labels "y=Time, in years" --labels x=Age,t=Packs --title Study"""
    out, err = run(f"bands {FIT} {flags} --doses 4,5,6")
    design = {"weights": "w", "cluster": "site", "event": "died", "horizon": 8, "missing": "impute"}
    model = linear(covariates="x", dose_limits=(None, "top"), **design).fit(data)
    expected = model.predict_bands(data, [4, 5, 6]).to_frame()
    np.testing.assert_array_equal(ends(frame(out)), ends(expected))
    assert all(words in err for words in ("Study", "Time, in years [y]", "Age [x]", "Packs [t]"))


def test_the_methods_the_checks_and_a_contrast(run, data):
    run(f"fit {FIT} --save m")
    assert run("methods m")[0].strip() == linear().fit(data).methods()
    run("diagnostics m --plot checks.png")
    assert Path("checks.png").stat().st_size > 10_000
    err = run(f"curve {DATA} --outcome-model LinearMean --contrast 4,6")[1]
    change = db.average_curve(data, "y", "t", outcome_model=db.outcome.LinearMean()).contrast(4, 6)
    assert f"from 4 to 6 is {change['estimate']:.3g}" in err and "before weighting" in err


@pytest.mark.parametrize("flag", ["--arm a", "--table one", "--no-adjust --below 3"])
def test_no_flag_is_ignored_in_silence(flag, run):
    err = run(f"{BANDS} {flag}")[1]
    assert "no effect" in err and flag.split()[-2] in err


def test_missing_is_obeyed_by_a_saved_model(run, data):
    run(f"fit {FIT} --save m")
    data[:3].assign(x=[np.nan, 0, 1]).to_csv("people.csv", index=False)
    assert "--missing impute" in run(f"predict m {PEOPLE}", 2)[1]
    assert "Fit with --missing impute" in run(f"predict m {PEOPLE} --missing impute", 2)[1]
    assert len(frame(run(f"predict m {PEOPLE} --missing drop")[0])) == 6


@pytest.mark.parametrize(
    "codes", [["250.1", "250.10", "042"], ["01", "1", "B2"], ["NA", "EU", "AS"]]
)
def test_a_peoples_file_is_read_as_the_study_was(codes, run, data):
    data["y"] += 30 * (data["g"] == "a")
    data.assign(g=data["g"].map(dict(zip("abc", codes)))).to_csv("data.csv", index=False)
    run(f"fit {FIT} --categorical g --save m")
    found = []
    for code in codes[:2]:
        Path("people.csv").write_text(f"x,z,g\n0,0.5,{code}\n")
        found.append(frame(run(f"predict m {PEOPLE}")[0])["estimate"][1])
    assert found[0] - found[1] == pytest.approx(30, abs=1)
