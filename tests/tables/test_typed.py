"""Stata, SAS, SPSS, Parquet and R files give what their own programs show."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands.tables import readstat
from tests.helpers import FIXTURES, linear, rscript, table


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_r(code):
    rscript("-e", " ".join(code.split()))


def test_tables_of_many_shapes_agree_with_haven_cell_for_cell(tmp_path):
    rscript(Path(__file__).with_name("random_tables.R"), tmp_path, 25)
    found = sorted(tmp_path.glob("*.txt"))
    for path in found:
        frame = db.read_table(path.with_suffix(""))
        theirs = [line.split("\t") for line in path.read_text("utf-8").splitlines()]
        ours = [
            ["" if pd.isna(v) else v if isinstance(v, str) else f"{v:.17g}" for v in row]
            for row in frame.itertuples(index=False)
        ]
        assert ours == theirs, path.name
        assert frame.attrs["labels"] == {"v1": "The first"}, path.name
    assert len(found) == 100


@pytest.mark.parametrize(
    "code, town", [("cp1252", "Köln €"), ("cp1251", "Москва"), ("cp932", "東京")]
)
def test_an_old_files_code_page_is_obeyed(code, town):
    stored = town.encode(code)
    pd.DataFrame({"town": ["@" * len(stored)], "n": [1.0]}).to_stata("a.dta", write_index=False)
    in_r(f"""haven::write_xpt(data.frame(town = "{"@" * len(stored)}", n = 1), "a.xpt", 5)""")
    for path in map(Path, ("a.dta", "a.xpt")):
        path.write_bytes(path.read_bytes().replace(b"@" * len(stored), stored))
        assert db.read_table(path, encoding=code)["town"].tolist() == [town]


def test_a_transport_file_with_two_data_sets_asks_which():
    in_r(
        """haven::write_xpt(data.frame(a = 1:3), "one.xpt", 5);
        haven::write_xpt(data.frame(b = 7, c = 8), "two.xpt", 5)"""
    )
    Path("both.xpt").write_bytes(Path("one.xpt").read_bytes() + Path("two.xpt").read_bytes()[240:])
    with pytest.raises(db.InputError, match="table=: 'ONE', 'TWO'"):
        db.read_table("both.xpt")
    assert db.read_table("both.xpt", table="one").to_dict("list") == {"a": [1, 2, 3]}
    assert db.read_table("both.xpt", table="TWO").to_dict("list") == {"b": [7], "c": [8]}
    Path("cut.xpt").write_bytes(Path("one.xpt").read_bytes()[:-65])
    with pytest.raises(db.InputError, match="cut short"):
        db.read_table("cut.xpt")


def test_rows_deleted_in_sas_never_come_back():
    raw = bytearray((FIXTURES / "small.sas7bdat").read_bytes())
    raw[raw.index(b"\xf7" * 4) + 7 * 8] = 1  # the count of deleted rows
    Path("a.sas7bdat").write_bytes(raw)
    with pytest.raises(db.InputError, match="1 of its 4 rows were deleted"):
        db.read_table("a.sas7bdat")


def test_without_readstat_pandas_reads_sas_and_says_so(monkeypatch):
    in_r("""haven::write_sav(data.frame(a = 1), "a.sav")""")
    monkeypatch.setattr(readstat, "_read", lambda *_: None)
    with pytest.warns(db.DoseBandsWarning, match="install.* pyreadstat"):
        assert db.read_table(FIXTURES / "small.xpt")["x"].tolist()[:3] == [0, 1.5, -2.25]
    with pytest.raises(db.InputError, match="install.* pyreadstat"):
        db.read_table("a.sav")


def test_an_r_file_keeps_its_missing_codes_far_dates_orders_and_labels():
    in_r(
        """d <- data.frame(end = as.Date("9999-12-31"), o = ordered(c("b", "a"), c("b", "a")));
        d$y <- structure(c(1, 9995), na_range = c(9990, 9999), label = "Cost");
        d$when <- strptime(rep("2020-01-01", 2), "%Y-%m-%d", "UTC"); d$l <- list(1, 2:3);
        attr(d, "label") <- "A study"; saveRDS(d, "a.rds")"""
    )
    with pytest.warns(db.DoseBandsWarning, match="lists or matrices: 'l'"):
        frame = db.read_table("a.rds")
    assert frame["y"].isna().tolist() == [False, True] and frame["o"].min() == "b"
    assert (frame["end"][1].year, frame["when"][1].year) == (9999, 2020)
    assert frame.attrs == {"labels": {"y": "Cost"}, "title": "A study"}


def test_labelled_codes_serve_as_classes_or_numbers_and_labels_reach_the_summary(data):
    words = {"t": {0: "none", 1: "light", 2: "heavy"}, "kids": {0: "no child"}}
    words["y"] = dict(enumerate(["poor", "fair", "good", "fine"]))
    coded = {n: pd.qcut(data[n], len(words[n]), labels=False).astype("int8") for n in ("t", "y")}
    data = data.assign(kids=(data.index % 4).astype("int8"), **coded)
    about = {"variable_labels": {"y": "Health"}, "data_label": "A study", "value_labels": words}
    data.to_stata("a.dta", write_index=False, **about)
    data[:1].to_stata("p.dta", write_index=False, **about)
    model, person = linear(gps=db.gps.Classes()).fit(db.read_table("a.dta")), db.read_table("p.dta")
    found = table(model, person, None)
    assert found["dose"].tolist() == ["none", "light", "heavy"] and person["kids"][1] == "no child"
    plain = linear(gps=db.gps.Classes(), categorical="t").fit(data)
    np.testing.assert_allclose(found["mean"], table(plain, data[:1], None)["mean"])
    assert model.summary().startswith("A study") and "Health [y]" in model.summary()


def test_parquet(data):
    pytest.importorskip("pyarrow")
    data.rename_axis("who").to_parquet("a.parquet")
    assert db.read_table("a.parquet").to_dict("list") == {
        "who": list(data.index),
        **data.to_dict("list"),
    }
