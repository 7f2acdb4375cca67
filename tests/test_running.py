"""Faults of the machine and its libraries, imitated where they cannot be had."""

import logging
import os
import shutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from matplotlib import font_manager

import dosebands as db
from dosebands._utils.atomic import replacing
from dosebands.errors import warn
from dosebands.fit import workers
from dosebands.rbridge import remote
from dosebands.report import server
from dosebands.report.calculator import Calculator
from dosebands.tables import bulk
from tests.helpers import confounded, linear


def test_tasks_in_threads_keep_their_own_warnings():
    together = threading.Barrier(4)

    def task(number):
        together.wait()
        warn(f"from {number}")
        together.wait()
        return number

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(remote.recorded, [partial(task, k) for k in range(4)]))
    assert results == [(k, [(f"from {k}", db.DoseBandsWarning)]) for k in range(4)]


@pytest.mark.parametrize("category", [DeprecationWarning, FutureWarning])
def test_a_deprecation_in_pandas_does_not_choose_the_reader(category, tmp_path, monkeypatch):
    confounded(5000)[["x", "t", "y"]].to_csv(tmp_path / "a.csv", index=False)
    read_csv, read_in_bulk, frames = pd.read_csv, bulk.read, []

    def deprecated(*arguments, **settings):
        if "float_precision" in settings:
            warnings.warn("float_precision is deprecated", category)
        return read_csv(*arguments, **settings)

    def watched(*arguments):
        frames.append(read_in_bulk(*arguments))
        return frames[-1]

    monkeypatch.setattr(pd, "read_csv", deprecated)
    monkeypatch.setattr(bulk, "read", watched)
    monkeypatch.setattr(bulk, "LEAST_BYTES", 200_000)
    db.read_table(tmp_path / "a.csv")
    assert len(frames[-1]) == 5000


def test_a_file_is_overwritten_where_its_mode_cannot_be_copied(tmp_path, monkeypatch):
    def refused(*_):
        raise PermissionError

    monkeypatch.setattr(shutil, "copymode", refused)
    (tmp_path / "a").write_text("old")
    with replacing(tmp_path / "a") as scratch:
        scratch.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_a_control_character_in_a_label_does_not_stop_the_report(data, tmp_path):
    model = linear(labels={"x": "Age\x0b\x01years", "t": "Dose\x1b"}).fit(data)
    model.predict_bands(data[:1]).report(tmp_path / "a.html")
    assert "Age  years" in (tmp_path / "a.html").read_text()


def test_chinese_labels_are_drawn_with_an_installed_font(data, tmp_path):
    if not any("CJK" in font.name for font in font_manager.fontManager.ttflist):
        pytest.skip("needs a Noto CJK font")
    ax = linear(labels={"y": "医疗费用", "t": "剂量"}).fit(data).predict_bands(data[:1]).plot()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        ax.figure.savefig(tmp_path / "a.png")
    plt.close(ax.figure)
    assert ax.get_xlabel() == "剂量"


@pytest.mark.slow
def test_a_helper_process_caps_every_blas():
    pool = workers._pool()
    names = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
    assert [pool.submit(os.getenv, name).result() for name in names] == ["1"] * 3
    pool.shutdown()


def test_the_server_is_quiet_about_requests_that_wait(fitted, caplog):
    calculator = Calculator(fitted._predictor(), fitted.diagnostics())
    listening = server.listen(calculator, "127.0.0.1", 0)
    logging.getLogger("waitress.queue").warning("Task queue depth is 3")
    listening.task_dispatcher.shutdown()
    listening.close()
    assert caplog.records == []
