import io
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dosebands as db
from dosebands.cli.common import specs
from tests.helpers import NO_OWN_R, confounded, ends, linear, python, table

DATA = "data.csv --outcome y --dose t"
FIT = f"{DATA} --outcome-model LinearMean --gps normal --assignment local --recipe paper"
BANDS = f"bands {FIT} --people people.csv --doses 4,5,6"


def frame(text):
    return pd.read_csv(io.StringIO(text), float_precision="round_trip")


def test_the_command_gives_the_librarys_table(run, data):
    out, err = run(BANDS)
    np.testing.assert_array_equal(
        ends(frame(out)), ends(table(linear().fit(data), confounded(4, 1)))
    )
    assert frame(out)["id"].tolist()[::3] == [1, 2, 3, 4]
    assert "these are used: 'x', 'z', 'g'" in err and "12 intervals" in err


def test_every_model_option_reaches_the_library(run, data):
    options = """--covariates x --groups g --side upper --confidence 0.8 --seed 3 --dose-scale log
        --trim --outcome-bounds -9,20 --folds 3 --assignment "Deciles(k=0.5)" --gamma 1.2"""
    model = linear(
        covariates=["x"],
        groups="g",
        side="upper",
        confidence_level=0.8,
        random_state=3,
        dose_scale="log",
        outcome_bounds=(-9, 20),
        assignment=db.assignment.Deciles(0.5),
    ).fit(data, folds=3, trim=True)
    expected = table(model, confounded(4, 1), gamma=1.2)
    np.testing.assert_array_equal(ends(frame(run(f"{BANDS} {options}")[0])), ends(expected))


def test_fit_then_predict_is_bands(run):
    run(f"fit {FIT} --save m.dosebands")
    ask = "predict m.dosebands --people people.csv --doses 4:6:3"
    assert run(ask)[0] == run(BANDS)[0]
    assert run(f"{ask} --assignment marginal")[0] == run(f"{BANDS} --assignment marginal")[0]
    assert "Largest weights" in run("diagnostics m.dosebands")[0]
    assert frame(run("evaluate m.dosebands people.csv --by g")[0])["rows"][0] == 4


def test_an_untidy_file_on_standard_input_gives_the_same_bands(run, data, monkeypatch):
    text = "My study\n\n" + data.rename(columns=str.upper).to_csv(sep=";", decimal=",")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    out, err = run(BANDS.replace("data.csv", "-"))
    assert out == run(BANDS)[0] and "'row_name' (an identifier)" in err


def test_ids_are_kept_as_typed_and_are_no_covariate(run, data):
    data.assign(who=[f"{i % 9:03}" for i in data.index]).to_csv("data.csv", index=False)
    out, err = run(f"bands {FIT} --id who --own-doses")
    assert out.splitlines()[2].startswith(f"001,{data['t'][1]}") and "used: 'x', 'z', 'g'." in err


def test_every_output_is_written(run, study):
    run(f"{BANDS} --below 9 --out o.xlsx --windows w.csv --plot p.pdf --report r.html --export-r R")
    assert {"clears", "gamma"} <= set(pd.read_excel("o.xlsx")) and len(pd.read_csv("w.csv")) == 4
    assert (
        Path("p.pdf").read_bytes().startswith(b"%PDF") and "at most 9" in Path("r.html").read_text()
    )
    assert (study / "R" / "reference.R").exists()


def test_effects_paths_curves_and_overlap(run, data):
    model, people = linear().fit(data), confounded(4, 1)
    paths = pd.concat(people.assign(arm=arm, year=1, t=t) for arm, t in (("a", 4), ("b", 6)))
    paths.to_csv("paths.csv", index_label="who")
    shown = "--plot e.png --report e.html"
    pairs = {
        f"{BANDS} --reference 5": model.predict_effects(people, [4, 5, 6], reference=5),
        f"{BANDS} --no-adjust": model.predict_bands(people, [4, 5, 6], adjust=False),
        f"effects {FIT} --reference 5 --cross-fits 3 {shown}": model.observed_effects(
            data, reference=5, cross_fits=3
        ),
        f"bands {FIT} --people paths.csv --id who --along year": model.predict_paths(paths, "year"),
        "curve data.csv --outcome y --dose t --method msm --bootstrap 5": db.average_curve(
            data, "y", "t", method="msm", bootstrap=5
        ),
    }
    for line, expected in pairs.items():
        found = frame(run(line + " --plot c.png" * line.startswith("curve"))[0])
        np.testing.assert_allclose(ends(found), ends(expected.to_frame()), rtol=1e-12)
    found = frame(run("overlap data.csv --dose t --covariates x,g")[0])
    assert found["in_overlap"].tolist() == db.in_overlap(data, "t", ["x", "g"]).tolist()


@pytest.mark.parametrize(
    "more, words",
    [
        ("--out data.csv", "would overwrite an input"),
        ("--report ./people.csv", "would overwrite an input"),
        ("--out link.csv", "would overwrite an input"),
        ("--out a.csv --report a.csv", "would overwrite --out"),
        ("--export-r .", "would overwrite"),
        ("--out nowhere/a.csv", "no folder"),
        ("--out a.dta", "cannot be written"),
        ("--plot a.doc", "must end in"),
        ("--people absent.csv", "absent.csv"),
        ("--covariates x,w", "no column 'w'"),
        ("--doses 1,two", "'two'"),
        ("--doses 1:x:3", "FROM:TO:COUNT"),
        ("--own-doses", "only one of"),
        ("--windows w.csv", "--below or --above"),
        ("--gps Mixtur", "Did you mean 'Mixture'"),
        ("--assignment 'Normal(1)'", "sd"),
        ('--assignment \'__import__("os").system("touch a")\'', "no assignment 'system'"),
        ("--confidence 90", "--confidence must lie between"),
        ("--gamma 0.5", "at least 1"),
        ("--side left", "left"),
    ],
)
@pytest.mark.slow
def test_bad_input_exits_with_2_and_writes_nothing(more, words, run, study):
    os.symlink("data.csv", "link.csv")
    before = {path.name: path.read_bytes() for path in study.iterdir()}
    out, err = run(f"{BANDS} {more}", code=2)
    assert words in err and not out
    assert {path.name: path.read_bytes() for path in study.iterdir()} == before


def test_remedies_are_given_as_options(run, data):
    data.assign(x=data["x"].mask(data.index == 4)).to_csv("data.csv", index=False)
    assert "the first is row 5" in (err := run(BANDS, code=2)[1]) and "--missing drop" in err
    assert "Warning: 1 of 400 rows" in run(f"{BANDS} --missing drop")[1]


def test_models_are_written_as_in_python(study):
    (study / "mine.py").write_text("def density(t, x): return 1")
    assert specs.build("bart(trees=9, quantiles=mean)", "outcome") == db.outcome.Bart(
        "mean", trees=9
    )
    assert specs.build("Flexible(Bart(k=3))", "gps") == db.gps.Flexible(db.outcome.Bart(k=3))
    assert specs.build("Normal(['a', 'b^2'])", "gps") == db.gps.Normal(["a", "b^2"])
    assert specs.build("TruncatedNormal(-1, 2, -inf, 3)", "assignment").low == -np.inf
    assert specs.build("gamma(2, scale=3)", "assignment").mean() == stats.gamma(2, scale=3).mean()
    assert specs.build("Sklearn(Ridge(alpha=2))", "outcome").estimator.alpha == 2
    assert specs.build("Known(mine.density)", "gps").density(0, 0) == 1


@pytest.mark.slow
def test_importing_and_help_start_no_r_and_load_no_matplotlib():
    python(
        """
        import sys
        from dosebands.cli import main
        assert main(["--help"]) == main(["bands", "--help"]) == 0 and "pandas" not in sys.modules
        from dosebands import *
        ConformalDoseResponse("y", "t")
        assert not {"rpy2", "matplotlib", "sklearn", "scipy.stats"} & set(sys.modules)
        """
    )


@pytest.mark.slow
def test_a_terminal_gets_progress_and_a_pipe_gets_none(study):
    command = [sys.executable, "-m", "dosebands", *BANDS.split()]
    piped = subprocess.run(command, capture_output=True, check=True)
    ours, theirs = pty.openpty()
    child = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env={**os.environ, "TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with pytest.raises((OSError, EOFError)):  # how a terminal says that the other side has closed
        while part := os.read(ours, 4096):
            shown += part
        raise EOFError
    os.close(ours)
    assert child.communicate()[0] == piped.stdout
    assert b"Fitting" in shown and b"Fitting" not in piped.stderr


@pytest.mark.slow
def test_doctor_lists_versions_and_fits(run):
    out = run("doctor --install")[0]
    assert all(word in out for word in ("rpy2", "dbarts", "causaldrf", "A tiny fit worked"))


@pytest.mark.parametrize(
    "env, prelude, words",
    [
        ({"PATH": "", "R_HOME": ""}, NO_OWN_R, ["R was not found", "doctor --install"]),
        (
            {"R_PROFILE_USER": "profile"},
            "",
            ["lacks dbarts, flexmix, causaldrf, quantreg", "doctor --install"],
        ),
    ],
)
def test_doctor_lists_all_that_is_missing(env, prelude, words, study):
    (study / "profile").write_text("requireNamespace <- function(name, ...) name == 'nnet'\n")
    code = f"{prelude}\nfrom dosebands.cli import run; run()"
    done = python(code, "doctor", env=env, check=False)
    assert done.returncode == 3 and all(each in done.stdout for each in words)


@pytest.mark.slow
def test_the_demo(run, study):
    out = run("demo")[0]
    bands = pd.read_csv("dosebands-demo/bands.csv")
    assert "Overlap" in out and "asinh" in out
    assert (
        bands["upper"].median() > bands["estimate"].median() > 100
        and bands.query("dose == 10")["unbounded"].mean() < 0.1
    )
    assert bands.query("dose == 100")["unbounded"].iloc[0], "the first smoker is 25"
    written = ["bands.csv", "bands.png", "model.dosebands", "report.html"]
    assert sorted(os.listdir("dosebands-demo")) == written
