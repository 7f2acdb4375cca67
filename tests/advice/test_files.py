"""Advice on reading a table. Most of the files hold the same three rows."""

import gzip
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook

import dosebands as db
from dosebands._utils import limits
from dosebands.tables import readstat
from tests.advice.following import follow, saying
from tests.helpers import FIXTURES, rscript

pytestmark = pytest.mark.slow
ROWS = {"town": ["Łódź", "Kraków", "Gdańsk"], "n": [1, 2.5, 9]}
CSV = "town,n\nŁódź,1\nKraków,2.5\nGdańsk,9\n"
IN_R = (
    r'd <- data.frame(town = c("\u0141\u00f3d\u017a", "Krak\u00f3w", "Gda\u0144sk"), '
    "n = c(1, 2.5, 9))"
)


def saved(content=CSV, name="a.csv", **how):
    def read():
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return db.read_table(name, **how)

    return read


def workbook(sheets, **how):
    def read():
        book = Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save("a.xlsx")
        return db.read_table("a.xlsx", **how)

    return read


def by_r(code, name, **how):
    def read():
        rscript("-e", f"{IN_R}; {code}")
        return db.read_table(name, **how)

    return read


def zipped():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.csv", CSV)
    return "a.zip"


def unpacked():
    shutil.unpack_archive(zipped())
    return db.read_table("a.csv")


def old_file(writer, name, **how):
    """Its text is in a Polish code page, which it does not name."""

    def read():
        stand_ins = [letter * len(town) for letter, town in zip("@~^", ROWS["town"])]
        writer(pd.DataFrame({**ROWS, "town": stand_ins}), name)
        raw = Path(name).read_bytes()
        for stand_in, town in zip(stand_ins, ROWS["town"]):
            raw = raw.replace(stand_in.encode(), town.encode("cp1250"))
        return saved(raw, name, **how)()

    return read


def stata(frame, name):
    frame.to_stata(name, write_index=False)


def spss(frame, name):
    frame.to_csv("d.csv", index=False)
    rscript("-e", f'haven::write_sav(read.csv("d.csv"), "{name}", compress = "none")')


def transports(**how):
    def read():
        one = 'haven::write_xpt(data.frame(a = 1), "one.xpt", 5); haven::write_xpt(d, "two.xpt", 5)'
        rscript("-e", f"{IN_R}; {one}")
        both = Path("one.xpt").read_bytes() + Path("two.xpt").read_bytes()[240:]
        return saved(both, "both.xpt", **how)()

    return read


def holding(**columns):
    return lambda frame: frame.to_dict("list") == {**ROWS, **columns}


SAME, PLAIN = holding(), saved()
_SHEET = [list(ROWS), *zip(*ROWS.values())]
_SHEETS = {"Data": _SHEET, "Codes": [[1, 2, 3]] * 9}
_POLISH = CSV.encode("cp1250")
_TWO = 'e <- cars; save(d, e, file = "a.RData")'
_UNITS = "a,b\nlow,high\n1,2\n3,4\n"
_TOTAL = "town,n\nA,1\nB,2.5\nTotal,3.5\n"
# Each is the right answer, the mistake, and then its remedies.
CASES = {
    "it cannot be decoded (": (
        SAME,
        saved(_POLISH, encoding="utf-8"),
        saved(_POLISH, encoding="cp1250"),
    ),
    "The file is not UTF-8": (SAME, saved(_POLISH), saved(_POLISH, encoding="cp1250")),
    "Some bytes are not UTF-8": (
        SAME,
        saved(CSV.encode() + b"K\xf6ln,3\n"),
        saved(encoding="utf-8"),
    ),
    "it holds NUL bytes": (SAME, saved(b"\1\0\0\7" * 40), PLAIN),
    "the separator must be one character": (
        SAME,
        saved(CSV.replace(",", "\t"), separator="tabs"),
        saved(CSV.replace(",", "\t"), separator="tab"),
    ),
    "Close or remove it": (
        SAME,
        saved(CSV.replace("Kraków", '"Kraków')),
        saved(CSV.replace("Kraków", '"Kraków"')),
        PLAIN,
    ),
    "It needs a header row and then the data": (SAME, saved(""), PLAIN),
    "holds numbers, not names": (
        holding(town=[7, 8, 6]),
        saved("7,1\n8,2.5\n6,9\n"),
        saved("town,n\n7,1\n8,2.5\n6,9\n"),
    ),
    "The header is taken to be line": (
        lambda frame: frame.shape == (3, 3),
        saved("id,,\na,b,c\n1,2,3\n4,5,6\n"),
        saved("id,,\na,b,c\n1,2,3\n4,5,6\n", layout="plain"),
    ),
    "Quote any text or number": (
        holding(town=["Łódź", "Kraków, PL", "Gdańsk"]),
        saved(CSV.replace("Kraków", "Kraków, PL")),
        saved(CSV.replace("Kraków", '"Kraków, PL"')),
        saved(CSV.replace(",", ":").replace("Kraków", "Kraków, PL"), separator=":"),
    ),
    "Check that the file is not cut off": (SAME, saved(CSV[:-3]), PLAIN),
    "so it was set aside as units": (
        lambda frame: frame["a"].tolist() == ["low", 1, 3],
        saved(_UNITS),
        saved(_UNITS, layout="plain"),
    ),
    "there is a total or a footnote": (
        holding(town=["A", "B", "Total"], n=[1, 2.5, 3.5]),
        saved(_TOTAL),
        saved(_TOTAL, layout="plain"),
    ),
    "Delete it if it is none": (SAME, saved(CSV + "Total,700\n"), PLAIN),
    "which words mean missing": (
        holding(town=["Łódź", "None", "Gdańsk"]),
        saved(CSV.replace("Kraków", "N/A")),
        saved(CSV.replace("Kraków", "None"), missing_words=["NA"]),
    ),
    "may hold codes, such as": (
        holding(n=["01", "02", "09"]),
        saved("town,n\nŁódź,01\nKraków,02\nGdańsk,09\n"),
        saved("town,n\nŁódź,01\nKraków,02\nGdańsk,09\n", text="n"),
    ),
    "12% was read as 12": (
        SAME,
        *(
            saved("town,n\nŁódź,100%\nKraków,250%\nGdańsk,900%\n", percents=each)
            for each in (None, "shares")
        ),
    ),
    "The comma was read as the decimal mark": (
        holding(town=[1.5, 2.5, 3.5], n=[1000, 2500, 9000]),
        saved("town;n\n1,5;1,000\n2,5;2,500\n3,5;9,000\n"),
        saved("town;n\n1.5;1,000\n2.5;2,500\n3.5;9,000\n", decimal="."),
    ),
    "Say which is the decimal mark": (
        SAME,
        *(
            saved("town;n\nŁódź;1,000\nKraków;2,500\nGdańsk;9,000\n", decimal=each)
            for each in (None, ",")
        ),
    ),
    "= has no effect on ": (SAME, saved(table="Data"), PLAIN),
    "Save or download it again": (
        SAME,
        saved(gzip.compress(CSV.encode())[:-9]),
        saved(gzip.compress(CSV.encode())),
    ),
    "Unpack it first": (SAME, lambda: db.read_table(zipped()), unpacked),
    "Save it as CSV or xlsx": (
        SAME,
        saved(b"\xd0\xcf\x11\xe0" + bytes(99), "a.xls"),
        PLAIN,
        workbook({"Data": _SHEET}),
    ),
    "it has no sheet": (SAME, workbook(_SHEETS, table="data"), workbook(_SHEETS, table="Data")),
    "the fullest was read": (SAME, workbook(_SHEETS), workbook(_SHEETS, table="Data")),
    "a formula with no stored result": (
        SAME,
        workbook({"Data": [*_SHEET[:3], ["Gdańsk", "=3*3"]]}),
        workbook({"Data": _SHEET}),
    ),
    "it is an R data file": (
        SAME,
        by_r('saveRDS(d, "a.dat")', "a.dat"),
        by_r('saveRDS(d, "a.rds")', "a.rds"),
    ),
    "Save one with saveRDS()": (
        SAME,
        by_r('n <- d$n; save(n, file = "a.RData")', "a.RData"),
        by_r('saveRDS(d, "a.rds")', "a.rds"),
    ),
    "say which data frame to read": (SAME, by_r(_TWO, "a.RData"), by_r(_TWO, "a.RData", table="d")),
    "Flatten them in R": (
        SAME,
        by_r('d$n <- as.list(d$n); saveRDS(d, "a.rds")', "a.rds"),
        by_r('d$n <- unlist(as.list(d$n)); saveRDS(d, "a.rds")', "a.rds"),
    ),
    "its text is not ": (
        SAME,
        *(old_file(stata, "a.dta", encoding=each) for each in ("utf-8", "cp1250")),
    ),
    "its text cannot be decoded": (
        SAME,
        *(old_file(spss, "a.sav", encoding=each) for each in ("ascii", "cp1250")),
    ),
    "there is no code page": (
        SAME,
        *(old_file(spss, "a.sav", encoding=each) for each in ("polish", "cp1250")),
    ),
    "it holds several data sets": (SAME, transports(), transports(table="TWO")),
    "it has no data set": (SAME, transports(table="TWA"), transports(table="TWO")),
}


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_gives_the_right_table(words):
    right, mistake, *remedies = CASES[words]
    follow(words, mistake, remedies, right)


def test_a_file_over_a_limit_is_read_once_it_has_fewer_columns(monkeypatch):
    wide = "".join(f"{line},{'x' * 40}\n" for line in CSV.splitlines())
    monkeypatch.setattr(limits, "CELLS", 8)
    with saying("Keep the columns you need, or split the file"):
        workbook({"Data": [[*row, "x"] for row in _SHEET]})()
    assert SAME(workbook({"Data": _SHEET})())
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with saying("unpacked. Keep the columns you need"):
        saved(wide)()
    assert SAME(PLAIN())


@pytest.mark.parametrize("repeated", [False, True])
def test_codes_with_odd_labels_can_be_named_as_categories(repeated):
    labels = {1: "one", 2: "two", 3: "uno"} if repeated else {3: "refused"}
    frame = pd.DataFrame({"q": [1, 2, 3] * 40, "t": range(120)}).astype("int16")
    frame.assign(y=frame["t"] + 50 * (frame["q"] == 2)).to_stata(
        "a.dta", write_index=False, value_labels={"q": labels}
    )
    Path("a.dta").write_bytes(Path("a.dta").read_bytes().replace(b"uno", b"one"))
    with saying("repeat, so it was read as codes") if repeated else saying(
        "If all are categories, name it"
    ):
        data = db.read_table("a.dta")
    parts = {
        "outcome_model": db.outcome.LinearMean(),
        "gps": db.gps.Normal(),
        "outcome_scale": None,
    }
    model = db.ConformalDoseResponse("y", "t", categorical="q", **parts).fit(data, folds=None)
    found = model.predict_bands(data[:3], [60]).to_frame()["estimate"]
    assert found.tolist() == pytest.approx([60, 110, 60])


def test_sas_and_spss_files_are_read_once_there_is_a_reader(monkeypatch):
    rscript("-e", f'{IN_R}; haven::write_sav(d, "a.sav"); haven::write_xpt(d, "v8.xpt", 8)')
    with monkeypatch.context() as without:
        without.setattr(readstat, "_read", lambda *_: None)
        with saying("SPSS files need pyreadstat"):
            db.read_table("a.sav")
        with saying("pandas cannot read it"):
            db.read_table("v8.xpt")
        with saying("can misread its last rows"):
            db.read_table(FIXTURES / "small.xpt")
    assert SAME(db.read_table("a.sav")) and SAME(db.read_table("v8.xpt"))


def test_a_sas_file_is_read_once_it_has_no_deleted_rows():
    raw = bytearray((FIXTURES / "small.sas7bdat").read_bytes())
    raw[raw.index(b"\xf7" * 4) + 7 * 8] = 1
    with saying("Copy it in SAS with"):
        saved(bytes(raw), "a.sas7bdat")()
    assert db.read_table(FIXTURES / "small.sas7bdat")["x"].tolist()[:3] == [0, 1.5, -2.25]
