import io
import json
import re
import zipfile
from contextlib import nullcontext
from itertools import chain

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import dosebands as db
from dosebands.storage import model_file
from dosebands.stored import CLASSES
from tests.helpers import FIXTURES, confounded, default, ends, linear, python, table, with_doses
from tests.parity import cases as parity


def models():
    """Between them, these hold every class that a model file can."""
    small = confounded(90)
    turns = zip(parity.assignments(5, "z", 10), parity.OUTCOMES * 3, parity.GPSS * 4)
    for assignment, outcome, gps in turns:
        yield linear(assignment=assignment, outcome_model=outcome, gps=gps).fit(small), small
    zeros, named = with_doses(small, "zeros"), with_doses(small, "named")
    stated = db.assignment.Probabilities({0: 0.4}, db.assignment.Uniform(0, 3))
    yield linear(gps=db.gps.PointMass(), assignment=stated, outcome_scale="asinh").fit(zeros), zeros
    yield linear(gps=db.gps.Classes(), groups="g").fit(named, folds=3, trim=True), named
    yield linear(covariates=[], dose_scale="log", side="upper", outcome_bounds=(None, 99)).fit(
        small
    ), small


def newer_models():
    """Between them, these hold every class that format 2 added."""
    data = confounded(120).assign(w=lambda f: 1 + f["z"], site=lambda f: f.index // 2, top=6.0)
    holes = data.assign(y=data["y"].abs().mask(data.index % 9 == 0), died=data.index % 4 > 0)
    design = {"covariates": ["x", "z", "g"], "weights": "w", "cluster": "site", "missing": "impute"}
    timed = {"event": "died", "horizon": 7, "dose_limits": (1, "top"), "labels": {"y": "Years"}}
    yield default(**design, **timed).fit(holes, folds=2), holes
    events = data.assign(y=np.where(data["y"] > 5, "yes", "no"), id=data["site"])
    yield default(covariates=["x", "g"]).fit(events, folds=2), events


def test_format_2_files_still_give_their_bands():
    """Never write these fixtures again either."""
    people, tags = pd.DataFrame({"x": [-0.5, 1], "z": 0.3, "g": ["a", "c"], "top": 6}), set()
    for name, bands in pd.read_csv(FIXTURES / "format-2" / "bands.csv").groupby("file"):
        path = FIXTURES / "format-2" / name
        model = db.load(path) if path.suffix == ".dosebands" else joblib.load(path)
        np.testing.assert_allclose(ends(table(model, people, None)), ends(bands), rtol=1e-9)
        np.testing.assert_allclose(model.predict_risk(people).to_frame()["risk"], bands["risk"])
    for path in FIXTURES.glob("format-*/*.dosebands"):
        text = zipfile.ZipFile(path).read("model.json").decode()
        tags |= {tag for tag in CLASSES if f'"type": "{tag}"' in text}
    assert {
        "gps.ranked",
        "outcome.blend",
        "factor.seen",
        "factor.followed",
        "smooth.spline",
    } <= tags


@pytest.mark.slow
def test_every_kind_of_model_comes_back_whole(tmp_path):
    for model, data in chain(models(), newer_models()):
        model.save(tmp_path / "m")
        loaded = db.load(tmp_path / "m")
        assert table(loaded, data, None).equals(table(model, data, None))
        assert (loaded.summary(), repr(loaded)) == (model.summary(), repr(model))
        assert repr(loaded.diagnostics()) == repr(model.diagnostics())
        loaded.save(tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == (tmp_path / "m").read_bytes()


def test_format_1_files_still_give_their_bands():
    """Never write these fixtures again: they stand for the files that users hold."""
    expected, tags = pd.read_csv(FIXTURES / "format-1" / "bands.csv"), set()
    people = pd.DataFrame({"x": [-0.5, 1], "z": [0.3, 0.6], "g": ["a", "c"]})
    for name, bands in expected.groupby("file"):
        path = FIXTURES / "format-1" / name
        np.testing.assert_allclose(ends(table(db.load(path), people, None)), ends(bands), rtol=1e-9)
        text = zipfile.ZipFile(path).read("model.json").decode()
        tags |= {tag for tag in CLASSES if f'"type": "{tag}"' in text}
    assert len(tags) == 55


@pytest.mark.slow
def test_loading_predicting_and_reporting_need_no_r(fitted, data, tmp_path):
    fitted.save(tmp_path / "m")
    code = """
        import sys
        sys.modules["rpy2"] = None
        from tests.helpers import *
        model = db.load(sys.argv[1])
        model.predict_bands(confounded(3)).report(sys.argv[1] + ".html")
        print(ends(table(model, confounded(400)[:5])).tolist())
    """
    done = python(code, tmp_path / "m", env={"PATH": "", "R_HOME": "/no/such/place"})
    assert done.stdout.strip() == str(ends(table(fitted, data[:5])).tolist())


def test_the_studys_rows_can_be_left_out_and_a_move_of_over_2_percent_is_told(
    fitted, data, tmp_path
):
    for keep in (True, False):
        with nullcontext() if keep else pytest.warns(db.DoseBandsWarning, match="move by") as said:
            fitted.save(tmp_path / "m", keep_data=keep)
        archive = zipfile.ZipFile(tmp_path / "m")
        assert any(data["x"][0].tobytes() in archive.read(n) for n in archive.namelist()) == keep
    loaded = db.load(tmp_path / "m")
    new, old = (
        each.predict_interval(data)
        .to_frame()[["lower", "upper"]]
        .replace([-np.inf, np.inf], np.nan)
        for each in (loaded, fitted)
    )
    moved = (new - old).abs().mean().mean() / (old["upper"] - old["lower"]).mean()
    told = float(re.search(r"([\d.]+)%", str(said[0].message))[1]) / 100
    assert told == pytest.approx(moved, rel=0.25)
    with pytest.raises(db.InputError, match="saved without its data"):
        loaded.reweight(assignment=db.assignment.Marginal())


@pytest.mark.parametrize(
    "settings",
    [
        {"gps": db.gps.Known(lambda t, x: 1 + 0 * t)},
        {"outcome_model": LinearRegression()},
        {"gps": db.gps.Normal(lambda x: x["x"])},
    ],
)
def test_a_model_that_holds_code_is_refused_with_the_way_out(settings, data, tmp_path):
    with pytest.raises(db.InputError, match="your own code.*pickle"):
        linear(**settings).fit(data).save(tmp_path / "m")
    assert not list(tmp_path.iterdir())


def npy(array):
    np.save(buffer := io.BytesIO(), array, allow_pickle=True)
    return buffer.getvalue()


def with_wild_indices(members):
    forest = json.loads(members["model.json"])[0]["fields"]["learners"][0]["fields"]["model"]
    name = f"arrays/{forest['fields']['mean']['fields']['leaf_regions']['array']}.npy"
    return {name: npy(np.load(io.BytesIO(members[name])) + 10**6)}


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda m: {"manifest.json": '{"kind": "dosebands model", "format": 5}'}, "newer.*Upgrade"),
        (lambda m: {"manifest.json": "{}"}, "not a dosebands model"),
        (lambda m: {"model.json": '[{"type": "os.system", "fields": {}}]'}, "damaged"),
        (lambda m: {"model.json": "[1, 2]"}, "damaged"),
        (lambda m: {"model.json": " " * (model_file.MOST_JSON_BYTES + 1)}, "too large"),
        (lambda m: {"arrays/0.npy": npy(np.array([print], dtype=object))}, "damaged"),
        (with_wild_indices, "damaged"),
    ],
)
def test_an_altered_archive_is_refused(change, words, fitted, tmp_path):
    fitted.save(tmp_path / "m")
    with zipfile.ZipFile(tmp_path / "m") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(tmp_path / "m", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {**members, **change(members)}.items():
            archive.writestr(name, content)
    with pytest.raises(db.InputError, match=words):
        db.load(tmp_path / "m")


@pytest.mark.parametrize(
    "size, words", [(0, "not a dosebands model"), (3000, "cut short"), (2**33, "too large")]
)
def test_a_file_of_the_wrong_size_is_refused(size, words, fitted, tmp_path):
    fitted.save(tmp_path / "m")
    with open(tmp_path / "m", "r+b") as stream:
        stream.truncate(size)
    with pytest.raises(db.InputError, match=words):
        db.load(tmp_path / "m")
