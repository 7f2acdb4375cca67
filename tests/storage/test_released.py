"""What 0.1.0 wrote and computed. Never write these fixtures again."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands import assignment as h
from dosebands import gps, outcome
from tests.helpers import FIXTURES, confounded, ends, python, table, with_doses

FOLDER = FIXTURES / "release-0.1.0"
PEOPLE = pd.DataFrame({"x": [-0.5, 1], "z": [0.3, 0.6], "g": ["a", "c"]})


@pytest.mark.slow
def test_its_pickles_and_files_open_whole_in_a_new_process():
    python(
        """
        import pickle, joblib
        import numpy as np, pandas as pd
        first = joblib.load(__import__("sys").argv[1] + "/00.joblib")  # before our own import
        from tests.storage.test_released import FOLDER, PEOPLE, db, ends, table
        openers = {
            "joblib": joblib.load, "dosebands": db.load,
            "pickle": lambda path: pickle.loads(path.read_bytes()),
        }
        for name, bands in pd.read_csv(FOLDER / "bands.csv").groupby("file"):
            model = openers[name.split(".")[1]](FOLDER / name)
            for each in (model, pickle.loads(pickle.dumps(model))):
                found = table(each, PEOPLE, None)
                np.testing.assert_allclose(ends(found), ends(bands), rtol=1e-9, err_msg=name)
                assert found["unbounded"].tolist() == bands["unbounded"].tolist()
            assert "Seed" in model.summary() and "Largest weights" in repr(model.diagnostics())
        for gps in (None, first.gps):
            again = table(first.reweight(gps=gps, assignment=first.assignment), PEOPLE)
            np.testing.assert_allclose(ends(again), ends(table(first, PEOPLE)), rtol=1e-7)
        """,
        FOLDER,
    )


DATA = confounded(300)
HALF = {"calibration_share": 0.5}
CALLS = {
    "split": (DATA, outcome.LinearQuantile(), gps.Mixture(1), h.Local(), "auto", HALF),
    "folds": (DATA, outcome.LinearMean(), gps.Normal(), h.Local(), "asinh", {"folds": 5}),
    "zeros": (
        *(with_doses(DATA, "zeros"), outcome.LinearMean(), gps.Mixture(1), h.Marginal(), None),
        {"folds": 3, "trim": True},
    ),
    "binary": (
        *(DATA.assign(y=1 * (DATA["y"] > 5)), outcome.LinearMean(), gps.Normal(), h.Deciles()),
        *(None, {"calibration_share": 0.4}),
    ),
    "count": (
        DATA.assign(y=DATA["y"].round().clip(lower=0)),
        *(outcome.LinearMean(), gps.Normal(), h.Local(), "log1p", HALF),
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_names_its_parts_keeps_its_numbers(name):
    data, *parts, plan = CALLS[name]
    named = dict(zip(("outcome_model", "gps", "assignment", "outcome_scale"), parts))
    found = table(db.ConformalDoseResponse("y", "t", **named).fit(data, **plan), PEOPLE, None)
    expected = pd.read_csv(FOLDER / "calls.csv").query("call == @name")
    np.testing.assert_allclose(found["dose"], expected["dose"])
    np.testing.assert_allclose(ends(found), ends(expected), rtol=1e-7)


def test_its_models_answer_the_newer_questions_too():
    model = db.load(FOLDER / "defaults.dosebands")
    risk = model.predict_risk(PEOPLE, [5], above=5).to_frame()["risk"]
    assert risk[0] < 0.5 < risk[1] and model.dose_range(PEOPLE)["lowest"].notna().all()
    assert "dosebands 0.1.0" in model.methods() and len(model.diagnostics().plot()) == 3
