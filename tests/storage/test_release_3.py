"""What 0.3.0 wrote and computed. Never write these fixtures again."""

import joblib
import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.storage import release_3, test_release_2  # noqa: F401 (lets pandas 2 open the pickles)
from tests.storage.release_3 import FOLDER

TABLES = pd.read_csv(FOLDER / "tables.csv.gz")
CURVES = pd.read_csv(FOLDER / "curves.csv")
NUMBERS = """estimate lower upper mean risk quantile se ci_lower ci_upper probability survival
    window_low window_high""".split()


def assert_as_released(study, results, kinds=None, rtol=1e-9):
    for name, expected in TABLES[TABLES["study"] == study].groupby("result"):
        if kinds is None or name in kinds:
            frame = results[name].to_frame()
            names = frame.select_dtypes("number").columns.intersection(NUMBERS)
            np.testing.assert_allclose(
                frame[names], expected[names].astype(float), rtol, 1e-12, err_msg=name
            )


@pytest.mark.parametrize("study", TABLES["study"].unique())
def test_its_models_and_results_open_whole(study, tmp_path):
    pickled = joblib.load(FOLDER / f"{study}.joblib")
    assert_as_released(study, pickled)
    assert all(each.summary() for name, each in pickled.items() if name != "diagnostics")
    pickled["choices"].report(tmp_path / "page.html")
    pickled["model"].save(tmp_path / "again")
    for model in (
        pickled["model"],
        *map(db.load, [FOLDER / f"{study}.dosebands", tmp_path / "again"]),
    ):
        assert_as_released(study, release_3.results(study, model))


@pytest.mark.parametrize("study", ["bart", "linear"])
def test_a_call_that_names_its_parts_keeps_its_numbers(study):
    model = release_3.fitted(study)
    if study == "bart" and model._state()[0].versions["dbarts"][:3] != "0.9":
        pytest.skip("dbarts 1.0 draws other numbers from a seed")
    assert_as_released(study, release_3.results(study, model), rtol=1e-7)


@pytest.mark.parametrize("study", CURVES["study"].unique())
def test_the_doubly_robust_curve_keeps_its_numbers(study):
    expected = CURVES.query("study == @study")["figure"]
    for curve in (joblib.load(FOLDER / "curves.joblib")[study], release_3.curve(study)):
        np.testing.assert_allclose(release_3.curve_figures(curve), expected, rtol=1e-7)
        assert "doubly robust" in curve.methods() and curve.summary()
