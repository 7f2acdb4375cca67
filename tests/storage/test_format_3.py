"""Files in format 3, and what they gave when they were written. Never write them again."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import FIXTURES

FOLDER = FIXTURES / "format-3"
PEOPLE = pd.DataFrame({"x": [-0.5, 0.5], "z": [0.3, 0.6]})


def answers(model):
    bands = model.predict_bands(PEOPLE, [4.5, 5.5]).to_frame()[["lower", "upper"]]
    return bands.join(model.predict_mean(PEOPLE, [4.5, 5.5]).to_frame()[["mean", "se"]])


@pytest.mark.parametrize("name", ["costs", "without-rows", "competing", "entry"])
def test_a_file_gives_what_it_gave(name):
    expected = pd.read_csv(FOLDER / "answers.csv").query("name == @name").drop(columns="name")
    found = answers(db.load(FOLDER / f"{name}.dosebands"))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_an_ordered_outcome_keeps_its_words():
    found = db.load(FOLDER / "ordered.dosebands").predict_levels(PEOPLE, [5]).to_frame()
    expected = pd.read_csv(FOLDER / "levels.csv")
    assert found["level"].tolist() == expected["level"].tolist()
    np.testing.assert_allclose(found["probability"], expected["probability"], rtol=1e-9)
