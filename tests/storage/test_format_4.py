"""Files in format 4, and what they gave when they were written. Never write them again."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import FIXTURES
from tests.storage.test_format_3 import answers

FOLDER = FIXTURES / "format-4"


@pytest.mark.parametrize("name", ["stacked", "imputed", "recalibrated"])
def test_a_file_gives_what_it_gave(name):
    expected = pd.read_csv(FOLDER / "answers.csv").query("name == @name").drop(columns="name")
    np.testing.assert_allclose(answers(db.load(FOLDER / f"{name}.dosebands")), expected, rtol=1e-9)
