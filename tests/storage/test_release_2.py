"""What 0.2.0 wrote and computed. Never write these fixtures again."""

import joblib
import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import ends, python
from tests.storage import release_2
from tests.storage.release_2 import FOLDER, PEOPLE

TABLES = pd.read_csv(FOLDER / "tables.csv.gz")
NUMBERS = ["estimate", "lower", "upper", "mean", "risk", "quantile", "effective_n"]


# Results hold pandas 1.5's Int64Index, which pandas 2 dropped. That loss is not ours to test.
OLD_PANDAS = """
import sys, types, pandas
if not pandas.__version__.startswith("1."):
    sys.modules["pandas.core.indexes.numeric"] = types.SimpleNamespace(Int64Index=pandas.Index)
"""
exec(OLD_PANDAS)


def assert_as_released(study, results, rtol=1e-9):
    for name, expected in TABLES[TABLES["study"] == study].groupby("result"):
        found = results[name].to_frame()
        names = found.columns.intersection(NUMBERS)
        np.testing.assert_allclose(found[names], expected[names], rtol, 1e-12, err_msg=name)
        assert found["unbounded"].tolist() == expected["unbounded"].tolist()
        assert repr(results[name]).splitlines()[0] == expected["title"].iloc[0]


@pytest.mark.parametrize("study", TABLES["study"].unique())
def test_its_models_and_results_open_whole(study, tmp_path):
    pickled = joblib.load(FOLDER / f"{study}.joblib")
    assert_as_released(study, pickled)
    pickled["risks"].report(tmp_path / "page.html")
    pickled["model"].save(tmp_path / "again")
    assert isinstance(pickled["diagnostics"], db.Diagnostics)
    for model in (
        pickled["model"],
        *map(db.load, [FOLDER / f"{study}.dosebands", tmp_path / "again"]),
    ):
        assert_as_released(study, release_2.results(study, model))


@pytest.mark.slow
@pytest.mark.parametrize("study", TABLES["study"].unique())
def test_a_call_that_names_its_defaults_keeps_its_numbers(study):
    model = release_2.fitted(study)
    if model._state()[0].versions["dbarts"][:3] != "0.9":
        pytest.skip("dbarts 1.0 draws other numbers from a seed")
    assert_as_released(study, release_2.results(study, model), rtol=1e-7)


def test_its_curves_and_effects_open_whole():
    pickled = joblib.load(FOLDER / "others.joblib")
    for name, expected in pd.read_csv(FOLDER / "others.csv").groupby("result"):
        result, _, contrast = name.partition(" ")
        found = (
            pickled[result].contrast(4, 6).to_frame().T if contrast else pickled[result].to_frame()
        )
        np.testing.assert_allclose(ends(found), ends(expected), rtol=1e-7)


def test_a_pickle_opens_before_dosebands_is_imported():
    code = "import joblib, sys; print(joblib.load(sys.argv[1])['risks'].to_frame()['risk'].max())"
    expected = TABLES.query("study == 'time'")["risk"].max()
    assert float(python(OLD_PANDAS + code, FOLDER / "time.joblib").stdout) == pytest.approx(
        expected
    )


def test_its_file_without_data_gives_the_same_risks():
    found = db.load(FOLDER / "binary-no-data.dosebands").predict_risk(PEOPLE).to_frame()
    expected = TABLES.query("study == 'binary' and result == 'risks'")
    np.testing.assert_allclose(found["risk"], expected["risk"])
