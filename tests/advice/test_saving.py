"""Advice on writing and opening a model's file."""

import json
import os
import pickle
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import dosebands as db
from dosebands._utils import limits
from dosebands.stored import CLASSES
from tests.advice.following import DATA, PERSON, fit, follow, is_right, saying, shared, true_density
from tests.helpers import FIXTURES, table

pytestmark = pytest.mark.slow


def reopened(path="m", model=None, **how):
    (model or shared()).save(path, **how)
    return db.load(path)


def in_new_folder():
    Path("new").mkdir()
    return reopened("new/m")


def altered(change):
    shared().save("m")
    Path("m").write_bytes(change(Path("m").read_bytes()))
    return db.load("m")


def pickled(model):
    return pickle.loads(pickle.dumps(model))


CASES = {
    "is a folder. Give a file name": (lambda: reopened("."), reopened),
    "Create it first": (lambda: reopened("new/m"), in_new_folder),
    "Make one with model.save()": (lambda: altered(lambda raw: b"x,y\n"), reopened),
    "Copy it again, or fit and save": (lambda: altered(lambda raw: raw[:999]), reopened),
    "keep the model with pickle": (
        lambda: reopened(model=fit(gps=db.gps.Known(true_density))),
        lambda: reopened(model=fit(gps=db.gps.Normal(["x", "x^2"]))),
        lambda: pickled(fit(gps=db.gps.Known(true_density))),
    ),
    "This model was saved without its data, which": (
        lambda: reopened(keep_data=False).reweight(gps=db.gps.Mixture()),
        lambda: reopened(keep_data=False).fit(DATA, folds=None).reweight(gps=db.gps.Mixture()),
    ),
}


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_gives_the_right_model(words):
    mistake, *remedies = CASES[words]
    follow(words, mistake, remedies, is_right)


def test_a_wrong_path_is_mended_by_the_right_one(monkeypatch):
    with saying("Cannot load m: No such file or directory. Check the path."):
        db.load("m")
    with saying("Cannot read data.csv: No such file or directory. Check the path."):
        db.read_table("data.csv")
    Path("locked").mkdir()
    # Permissions do not stop root, so the refusal is played.
    monkeypatch.setattr(os, "access", lambda path, _: "locked" not in str(path))
    with saying("permission denied. Choose another place"):
        reopened("locked/m")
    DATA.to_csv("data.csv", index=False)
    assert is_right(reopened(model=fit(db.read_table("data.csv"))))


def test_a_model_over_the_limit_is_saved_without_its_rows(monkeypatch):
    shared().save("m")
    size = sum(each.file_size for each in zipfile.ZipFile("m").infolist())
    monkeypatch.setattr(limits, "MODEL_BYTES", size // 2)
    with saying("Save with keep_data=False"):
        reopened()
    assert is_right(reopened(keep_data=False))


def test_a_file_opens_once_its_parts_and_its_format_are_known(monkeypatch):
    shared().save("m")
    assert json.loads(zipfile.ZipFile("m").read("manifest.json"))["format"] > 2
    with monkeypatch.context() as older, saying("from a newer dosebands"):
        older.setattr(db.storage.model_file, "FORMAT", 2)
        db.load("m")
    with monkeypatch.context() as without, saying("import its module first"):
        without.delitem(CLASSES, "gps.Normal")
        db.load("m")
    assert is_right(db.load("m"))


def test_a_model_of_the_first_release_gives_quantiles_once_it_is_fitted_again():
    old = db.load(FIXTURES / "release-0.1.0" / "defaults.dosebands")
    old._fitted = replace(old._fitted[0], data=None), old._fitted[1]
    with saying("Fit it again for quantiles and risks"):
        old.predict_quantiles(PERSON, [5], [0.5])
    found = old.fit(DATA, folds=None).predict_quantiles(PERSON, [5], [0.5]).to_frame()
    assert found["quantile"][0] == pytest.approx(10.5, abs=0.6)


def test_an_export_goes_to_the_folder_that_it_asks_for():
    Path("twin").write_text("mine")
    with saying("Give a folder to export to"):
        shared().export_r("twin")
    Path("data.csv").write_text("mine")
    with saying("Choose a new or empty folder"):
        shared().export_r(".")
    shared().export_r("new")
    assert (
        Path("new/reference.R").exists()
        and Path("data.csv").read_text() == Path("twin").read_text() == "mine"
    )


def test_a_small_study_keeps_its_bands_with_its_rows(fitted, data):
    with saying("For the same bands, save with keep_data=True"):
        reopened(model=fitted, keep_data=False)
    assert table(reopened(model=fitted, keep_data=True), data).equals(table(fitted, data))
