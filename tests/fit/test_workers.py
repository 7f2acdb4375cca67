"""Helper processes use this R's libraries, are replaced if they die, and end with their parent."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from dosebands import rbridge
from dosebands.fit import workers
from dosebands.rbridge import remote

pytestmark = pytest.mark.slow


def test_a_dead_helper_is_replaced(monkeypatch):
    monkeypatch.setattr(workers, "_idle", [])
    pool = workers._pool()
    first = pool.submit(os.getpid).result()
    assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
    os.kill(first, signal.SIGKILL)
    with pytest.raises(workers.BrokenExecutor):
        pool.submit(time.sleep, 1).result()
    workers._idle.append(pool)
    assert workers._pool().submit(os.getpid).result() != first


def test_a_helper_gets_the_callers_libraries(tmp_path):
    pool, paths = workers._pool(), rbridge.call("library_paths")["paths"]
    pool.submit(
        remote.require_same, "\n".join([str(tmp_path), *paths]), remote.r_versions()
    ).result()
    assert pool.submit(rbridge.call, "library_paths").result()["paths"][0] == str(tmp_path)
    pool.shutdown()


def test_a_helper_ends_when_its_parent_is_killed():
    code = (
        "import os; from dosebands.fit import workers; pool = workers._pool(); "
        "print(pool.submit(os.getpid).result(), flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        helper = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    for _ in range(300):
        if not helper.is_running() or helper.status() == psutil.STATUS_ZOMBIE:
            return
        time.sleep(0.1)
    pytest.fail("The helper outlived its parent.")
