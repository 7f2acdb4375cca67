"""Files as people save them."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import dosebands as db
from dosebands.tables import reading
from tests.helpers import FIXTURES, rscript

CLEAN = "dose,cost,town\n1.5,1234.5,Köln\n-2.25,0,São Paulo\n3,20000,Köln\n"
EXPECTED = {
    "dose": [1.5, -2.25, 3],
    "cost": [1234.5, 0, 20000],
    "town": ["Köln", "São Paulo", "Köln"],
}
GERMAN = "dose;cost;town\n1,5;1.234,5;Köln\n-2,25;0;São Paulo\n3;20.000;Köln\n"


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return db.read_table(tmp_path / name, **options)

    return from_content


SAME = {
    "clean": CLEAN,
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("20000", '"20,000"'),
    "spaced thousands": CLEAN.replace("1234.5", "1\u202f234.5").replace("20000", "20 000"),
    "currency": CLEAN.replace(",1234.5", ',"$1,234.50"')
    .replace(",0,", ",$0,")
    .replace(",20000", ",$20000"),
    "true minus": CLEAN.replace("-", "\u2212"),
    "bracketed minus": CLEAN.replace("-2.25", "(2.25)"),
    "title": "Costs, by town\n\n" + CLEAN,
    "padded title": "Costs,,\n,,\n" + CLEAN,
    "comment": "# made in 2020, by hand\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "footnote": CLEAN + "\nSource: a made-up survey\n",
    "total": CLEAN + "Total,21234.5,\n",
}


@pytest.mark.parametrize("kind", SAME)
def test_the_same_table_however_it_was_saved(kind, read):
    frame = read(SAME[kind])
    assert frame.to_dict("list") == EXPECTED
    assert frame.index.tolist() == [1, 2, 3]


@pytest.mark.parametrize("text", ['"","a","b"\n"1",5,6\n"2",7,8\n', '"a" "b"\n"1" 5 6\n"2" 7 8\n'])
def test_rs_row_names_are_told_from_data(text, read):
    assert read(text).to_dict("list") == {"row_name": [1, 2], "a": [5, 7], "b": [6, 8]}


@pytest.mark.parametrize("word", ["", "NA", "n/a", "#N/A", "NaN", "NULL", ".", "-", "?", "None"])
def test_spellings_of_missing(word, read):
    assert read(f"a,b\n1,2\n{word},3\n4,5\n")["a"].isna().tolist() == [False, True, False]


def test_words_that_may_be_categories_stay(read):
    assert read("a,b\nNone,1\n-,2\nPrivate,3\n")["a"].tolist() == ["None", "-", "Private"]


def test_numbers_are_read_to_the_last_bit_and_identifiers_as_typed(read):
    values = np.random.default_rng(0).normal(size=50) * 10.0 ** np.arange(-25, 25)
    frame = read("ID,v\n" + "".join(f"007,{v!r}\n" for v in values.tolist()), text=["id"])
    assert frame["v"].tolist() == values.tolist() and frame["ID"][1] == "007"


@pytest.mark.parametrize(
    "text, point, comma",
    [("a;b\n1,234;1\n2,500;2\n", 1234, 1.234), ("a;b\n1.234;1\n2.500;2\n", 1.234, 1234)],
)
def test_an_ambiguous_mark_is_asked_about(text, point, comma, read):
    with pytest.raises(db.InputError, match="column 'a'.*decimal="):
        read(text)
    assert (read(text, decimal=".")["a"][1], read(text, decimal=",")["a"][1]) == (point, comma)


@pytest.mark.parametrize(
    "content, words",
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("1,2\n3,4\n", "Add a header"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ('a,b\n1,"2\n3,4\n', "never closed"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old or password-protected Excel"),
        (bytes(range(256)), "not a text table"),
        (b"X\n\0\0\0\3" + bytes(30), "If you trust it"),
    ],
)
def test_a_broken_file_gets_its_cause(content, words, read):
    with pytest.raises(db.InputError, match=words):
        read(content)


def test_the_size_limit_counts_unpacked_bytes(read, monkeypatch):
    monkeypatch.setattr(reading.limits, "FILE_BYTES", 10_000)
    with pytest.raises(db.InputError, match="unpacked"):
        read(gzip.compress(b"a,b\n" + b"1,2\n" * 9999))


def test_a_workbook_with_a_title_and_a_sheet_of_notes(read):
    book = Workbook()
    book.active.append(["See the next sheet"])
    sheet = book.create_sheet("Data")
    for row in [["My study"], [], list(EXPECTED), *zip(*EXPECTED.values())]:
        sheet.append(row)
    sheet["B4"] = "1234.5"
    book.save(content := io.BytesIO())
    with pytest.warns(db.DoseBandsWarning, match="the fullest was read: 'Data'"):
        assert read(content.getvalue(), "data.xlsx").to_dict("list") == EXPECTED
    with pytest.raises(db.InputError, match="no sheet 'Dat'"):
        read(content.getvalue(), "data.xlsx", table="Dat")


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels_make_categories_only_when_complete(version, tmp_path):
    frame = pd.DataFrame({"sex": [1, 2, 1], "age": [30, 99, 41]})
    labels = {"sex": {1: "man", 2: "woman"}, "age": {99: "refused"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels, version=version)
    with pytest.warns(db.DoseBandsWarning, match="Only some values of 'age'"):
        found = db.read_table(tmp_path / "a.dta")
    assert found.to_dict("list") == {"sex": ["man", "woman", "man"], "age": [30, 99, 41]}


def test_one_row_pasted_in_from_windows_does_not_garble_the_others(read):
    with pytest.warns(db.DoseBandsWarning, match="not UTF-8.*line 11"):
        frame = read(("x,town\n" + "1,Köln\n" * 9).encode() + "2,Köln\n".encode("cp1252"))
    assert frame["town"].tolist() == ["Köln"] * 10


@pytest.mark.parametrize("name", ["small.xpt", "small.sas7bdat"])
def test_sas_files_keep_their_zeros(name):
    frame = db.read_table(FIXTURES / name)
    np.testing.assert_array_equal(frame[["x", "y"]].T, [[0, 1.5, -2.25, np.nan], [1234.5, 0, 3, 4]])
    assert frame["g"].fillna("?").tolist() == ["a", "bb", "a", "?"]


def test_r_files(tmp_path):
    code = """setwd(commandArgs(TRUE)); e <- d <- data.frame(n = c(1L, NA), f = factor(c(9, 7)),
        s = c("K\\u00f6ln", NA), b = c(TRUE, FALSE), day = as.Date("2020-01-02")); k <- 1;
        saveRDS(d, "a.rds"); save(d, k, file = "a.RData", compress = "xz");
        save(d, e, file = "b.rda")"""
    rscript("-e", " ".join(code.split()), tmp_path)
    for name, table in [("a.rds", None), ("a.RData", None), ("b.rda", "e")]:
        frame = db.read_table(tmp_path / name, table=table)
        assert frame.iloc[0].tolist() == [1, "9", "Köln", 1, pd.Timestamp("2020-01-02")]
        assert frame.iloc[1].isna().tolist() == [True, False, True, False, False]
        assert frame["f"].dtype == "category"
    with pytest.raises(db.InputError, match="table=: 'd', 'e'"):
        db.read_table(tmp_path / "b.rda")
