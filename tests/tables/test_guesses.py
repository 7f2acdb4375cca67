"""A guess rests on the whole column or row. If it changes a cell it warns, and names its override.
"""

import warnings

import numpy as np
import pytest
from openpyxl import Workbook

import dosebands as db

ROWS = "kind,a,b\nx,1,10\ny,2,20\nx,3,30\ny,4,40\nx,5,50\n"


@pytest.fixture
def read(tmp_path):
    def heard(content, **options):
        path = tmp_path / "table"
        path.write_text(content, "utf-8") if isinstance(content, str) else content.save(path)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", db.DoseBandsWarning)
            return db.read_table(path, **options), " ".join(str(each.message) for each in said)

    return heard


@pytest.mark.parametrize(
    "text",
    [
        ROWS + "Total,15,150\n",
        ROWS + ",15,150\n",
        ROWS + "Sum,15,150\nMean,3,30\nSource: a made-up survey,,\n",
        ROWS.replace("b\n", "b\n,mg,years\n"),
        ROWS.replace("b\n", "b\n,-,-\n"),
    ],
)
def test_totals_and_units_are_set_aside(text, read):
    frame, said = read(text)
    assert frame["b"].tolist() == [10, 20, 30, 40, 50] and 'layout="plain"' in said
    assert len(read(text, layout="plain")[0]) == text.count("\n") - 1


@pytest.mark.parametrize(
    "text", [ROWS + "total,6,7\n", ROWS + "Mean,9,9\n", ROWS.replace("x,1,10", "x,NA,NA")]
)
def test_a_word_alone_loses_no_row(text, read):
    assert len(read(text)[0]) == text.count("\n") - 1


def test_a_last_row_with_only_a_name_is_data(read):
    assert len(read("who,a\nThe first school,1\nThe second school,2\nThe third school,\n")[0]) == 3


def test_a_decimal_comma_is_announced_and_one_cell_does_not_make_one(read):
    frame, said = read("a;b\n1,5;1\n2,25;2\n")
    assert frame["a"].tolist() == [1.5, 2.25] and "decimal=" in said
    with pytest.raises(db.InputError, match="could have a decimal mark"):
        read('a,b\n"1,234",1\n"2,500",2\n"3,1",3\n')


def test_words_for_missing_are_announced_and_can_be_chosen(read):
    frame, said = read("a,b\nNone,-9\n2,1\n3,2\n")
    assert np.isnan(frame["a"][1]) and "missing_words=" in said
    frame, said = read("a,b\nNone,-9\n2,1\n3,2\n", missing_words=["-9"])
    assert frame["a"][1] == "None" and np.isnan(frame["b"][1]) and not said
    assert read("a,b\nNone,1\n1,1\n2,1\n2,1\n3+,1\n")[0]["a"][1] == "None"
    assert read("a,b\nNA,1\nDE,2\nFR,3\n")[0]["a"][1] == "NA"


def test_codes_are_kept_as_typed(read):
    frame, said = read("a,b\n042,1.5\n042,1.50\n42,2\n")
    assert frame["a"].tolist() == ["042", "042", "42"] and "categorical=" in said
    assert frame["b"].tolist() == [1.5, 1.5, 2]


@pytest.mark.parametrize("percents, value", [(None, 20.5), ("shares", 0.205)])
def test_a_percentage_is_one_number_in_any_format(percents, value, read):
    book = Workbook()
    for row in (["fat", "plain"], [0.205, 0.205]):
        book.active.append(row)
    book.active["A2"].number_format, book.active["B2"].number_format = "0.0%", '0.0"%"'
    for content in (book, "fat,plain\n20.5%,0.205\n"):
        frame, said = read(content, percents=percents)
        assert frame.iloc[0].tolist() == [value, 0.205] and ("percents=" in said) == (not percents)


def test_formulas_with_no_result_are_named(read):
    book = Workbook()
    for row in (["a", "b"], [1, "=A2/2"], [2, 1]):
        book.active.append(row)
    assert "1 cells hold a formula with no stored result ('B2')" in read(book)[1]


@pytest.mark.parametrize(
    "above",
    [
        "#Age,Sex,Dose\n#years,text,mg\n",
        "#Age,#Sex,#Dose\n",
        "//Age,Sex,Dose\n//years,text,mg\n",
        "Baseline,Baseline,Treatment\n",
        "Baseline,,Treatment\n",
        "A study\n\nBaseline,,Treatment\n",
    ],
)
def test_the_names_are_found_under_comments_and_group_titles(above, tmp_path):
    (tmp_path / "a.csv").write_text(f"{above}age,sex,mg\n50,f,5\n61,m,10\n47,f,20\n")
    with pytest.warns(db.DoseBandsWarning, match="The header is taken to be line"):
        table = db.read_table(tmp_path / "a.csv")
    assert table.to_dict("list") == {"age": [50, 61, 47], "sex": list("fmf"), "mg": [5, 10, 20]}
