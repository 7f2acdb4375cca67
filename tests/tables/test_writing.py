import csv

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import dosebands as db
from dosebands.tables.writing import write_table

TEXTS = ["=1+1", "+cmd", "-x", "@SUM(A1)", " =2", 'a,"b"\nc', "-5"]
FRAME = pd.DataFrame(
    {"=name": TEXTS, "value": [np.inf, -np.inf, np.nan, -1.5, 0.1 + 0.2, 0, 1e-300]}
)


def test_csv_text_is_never_a_formula_and_numbers_are_exact(tmp_path):
    write_table([FRAME[:3], FRAME[3:]], tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as stream:
        first = [row[0] for row in csv.reader(stream)]
    assert first == ["'=name", *(f"'{text}" for text in TEXTS[:5]), *TEXTS[5:]]
    back = pd.read_csv(tmp_path / "a.csv", float_precision="round_trip")
    np.testing.assert_array_equal(back["value"], FRAME["value"])


def test_xlsx_text_is_typed_as_text_and_infinity_is_kept(tmp_path):
    write_table([FRAME], tmp_path / "a.xlsx")
    sheet = load_workbook(tmp_path / "a.xlsx").active
    assert [(c.value, c.data_type) for c in sheet["A"]] == [(t, "s") for t in ["=name", *TEXTS]]
    assert [cell.value for cell in sheet["B"]][1:5] == ["inf", "-inf", None, -1.5]


@pytest.mark.parametrize("name", ["a.tsv", "a.csv.gz", "a.xlsx"])
def test_what_is_written_reads_back(name, tmp_path):
    frame = pd.DataFrame({"id": ["a", "é"], "upper": [1.5, np.inf]})
    write_table([frame], tmp_path / name)
    assert db.read_table(tmp_path / name).to_dict("list") == frame.to_dict("list")


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_failure_half_way_leaves_the_old_file(name, tmp_path):
    def frames():
        yield FRAME
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(frames(), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
