"""What shows a misread study: the table of columns, and cautions that rest on values alone."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands.cli import main
from tests.advice.following import DATA, LEVELS, ORDERED, PAIN, ROW, TIMED, fit, said


def rows_of(text):
    lines = text.split("How the columns were read\n")[1].split("\n\n")[0].splitlines()
    cells = ([cell.strip() for cell in line.split("  ") if cell] for line in lines)
    return {name: rest for name, *rest in cells}


@pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")
def test_the_table_counts_what_was_dropped_in_the_summary_the_file_and_the_report(tmp_path):
    study = DATA.assign(x=DATA["x"].mask(ROW < 7), g=DATA["g"].mask(ROW > 1496), site=ROW % 50)
    model = fit(study, covariates=["x", "g"], missing="drop", cluster="site", folds=3)
    rows = rows_of(model.summary())
    assert rows["Column"] == ["Role", "Read as", "Missing"]
    assert rows["g"] == ["covariate", "2 categories ('a', 'b')", "3"]
    assert rows["x"][::2] == ["covariate", "7"] and rows["site"][:2] == ["cluster", "labels"]
    model.save(tmp_path / "model", keep_data=False)
    assert rows_of(db.load(tmp_path / "model").summary()) == rows
    assert rows_of(model.average_curve().summary()) == rows
    model.predict_bands(study[10:12]).report(tmp_path / "page.html")
    assert "<td>g</td><td>covariate</td>" in (tmp_path / "page.html").read_text()


def test_the_command_shows_the_table(tmp_path, capsys):
    DATA.to_csv(tmp_path / "a.csv", index=False)
    how = "--outcome y --dose t --outcome-model LinearMean --gps Normal --n-jobs 1"
    assert main(f"fit {tmp_path}/a.csv {how} --save {tmp_path}/model".split()) == 0
    assert rows_of(capsys.readouterr().err)["t"][0] == "dose"


def test_event_codes_and_an_order_are_spelt_out():
    assert rows_of(fit(**TIMED).summary())["status"][1] == "0 is censored, 1 is the event"
    assert "none < dull < sharp" in rows_of(fit(**ORDERED).summary())["y"][1]


_UNEVEN = np.random.default_rng(0).lognormal(size=len(ROW))


@pytest.mark.parametrize(
    "values, is_weight",
    [
        (_UNEVEN / _UNEVEN.mean(), True),
        (np.float32(np.take([40_123 / 500, 7_001 / 500, 2_777 / 500], ROW % 3)), True),
        (_UNEVEN, False),
        (_UNEVEN / np.exp(0.5), False),
        (1 + (_UNEVEN * 3).round().clip(0, 12) / 3, False),
        (np.take([1.5, 2.5, 10.0], ROW % 3), False),
    ],
)
def test_a_survey_weight_is_known_by_its_values_under_any_name(values, is_weight):
    message = said(lambda: fit(DATA.assign(v17=values)))[0]
    assert ("'v17' looks like a survey weight" in message) == is_weight


def test_a_survey_weight_is_known_by_its_label():
    study = DATA.assign(v17=(1000 * _UNEVEN).round())
    study.attrs["labels"] = {"v17": "Final sampling weight"}
    assert "'v17' looks like a survey weight" in said(lambda: fit(study))[0]


@pytest.mark.parametrize("code, is_apart", [(9, True), (-8, True), (98, True), (4, False)])
def test_a_non_answer_is_known_by_its_code_in_any_language(code, is_apart, tmp_path):
    codes = np.where(ROW % 9 == 0, code, 1 + pd.Categorical(PAIN["y"], LEVELS).codes)
    words = {1: "keine", 2: "dumpf", 3: "stechend", code: "weiss nicht"}
    PAIN.assign(y=codes).to_stata(tmp_path / "a.dta", write_index=False, value_labels={"y": words})
    message = said(lambda: fit(**{**ORDERED, "data": db.read_table(tmp_path / "a.dta")}))[0]
    assert ("has 'weiss nicht' among its levels" in message) == is_apart
