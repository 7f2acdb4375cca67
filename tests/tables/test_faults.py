import bz2
import errno
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands._utils.atomic import replacing
from dosebands.tables import bulk, delimited


@pytest.mark.parametrize("level", [1, 6, 9])
def test_bzip2_is_known_at_every_level(level, tmp_path):
    (tmp_path / "a").write_bytes(bz2.compress(b"a,b\n1,2\n", level))
    assert db.read_table(tmp_path / "a").to_numpy().tolist() == [[1, 2]]


def test_a_comment_with_commas_is_no_header(tmp_path):
    (tmp_path / "a").write_text("# Cohort extract, second wave, all sites\na,b,c\n1,2,3\n4,5,6\n")
    with pytest.warns(db.DoseBandsWarning, match="line 2"):
        assert list(db.read_table(tmp_path / "a")) == ["a", "b", "c"]


@pytest.mark.slow
def test_a_transport_file_that_ends_within_a_row_is_refused(tmp_path):
    code = 'haven::write_xpt(iris[1:3] |> setNames(c("a", "b", "c")), "d.xpt", version = 5)'
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True)
    assert len(db.read_table(tmp_path / "d.xpt")) == 150
    (tmp_path / "d.xpt").write_bytes((tmp_path / "d.xpt").read_bytes()[:-80])
    with pytest.raises(db.InputError, match="middle of a row"):
        db.read_table(tmp_path / "d.xpt")


def test_want_of_memory_or_disk_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("a,b\n1,2\n")
    monkeypatch.setattr(delimited, "split", lambda *_: bytearray(1 << 62))
    with pytest.raises(db.InputError, match="memory ran out"):
        db.read_table(tmp_path / "a")
    with pytest.raises(db.InputError, match="write .*b: No space"), replacing(tmp_path / "b"):
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.slow
def test_an_spss_file_is_measured_before_it_unpacks(tmp_path):
    code = 'haven::write_sav(cars, "d.sav", compress = "zsav")'
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True)
    assert db.read_table(tmp_path / "d.sav").shape == (50, 2)
    raw = (tmp_path / "d.sav").read_bytes()
    (tmp_path / "d.sav").write_bytes(raw[:80] + (10**9).to_bytes(4, sys.byteorder) + raw[84:])
    with pytest.raises(db.InputError, match="2,000,000,000 cells are over the limit"):
        db.read_table(tmp_path / "d.sav")


@pytest.mark.slow
@pytest.mark.parametrize("rows", [5, 5000])
def test_a_workbook_that_does_not_fit_on_the_disk_gets_one_line(rows, tmp_path):
    code = f"""
import gc, resource, pandas as pd, dosebands as db
from dosebands.tables.writing import write_table
usual = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, usual[1]))
try:
    write_table([pd.DataFrame({{"a": range({rows})}})], "out.xlsx")
except db.InputError as error:
    print(error)
gc.collect()
resource.setrlimit(resource.RLIMIT_FSIZE, usual)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.stdout.startswith(b"Cannot write out.xlsx") and b"Traceback" not in done.stderr
    assert not (tmp_path / "out.xlsx").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")
@pytest.mark.parametrize(
    "odd", [None, "1,3.3e-40,a,3", "1,2,a", "1,n/a,a,3", "007,2,a,3", ",,,", "1,2, b ,NA"]
)
@pytest.mark.parametrize("decimals", [13, 30])
def test_a_large_file_reads_as_a_small_one_does(odd, decimals, tmp_path, monkeypatch):
    rng, rows = np.random.default_rng(0), 30_000
    frame = pd.DataFrame({"n": rng.integers(99, size=rows), "x": rng.normal(size=rows)})
    frame = frame.assign(
        word=rng.choice(["a", "b", ""], rows), gap=frame["n"].astype("Int64").where(frame["n"] > 5)
    )
    lines = frame.to_csv(index=False, float_format=f"%.{decimals}f").splitlines()
    lines[rows // 2] = odd or lines[rows // 2]
    (tmp_path / "a").write_text("\n".join(lines) + "\n")
    careful, taken, read = db.read_table(tmp_path / "a"), [], bulk.read
    monkeypatch.setattr(bulk, "LEAST_BYTES", 600_000)
    monkeypatch.setattr(bulk, "read", lambda *given: taken.append(read(*given)) or taken[-1])
    pd.testing.assert_frame_equal(db.read_table(tmp_path / "a"), careful, check_exact=True)
    assert odd or taken[-1] is not None
