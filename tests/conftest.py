import os
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.helpers import confounded, default, quick

os.environ["MPLBACKEND"] = "Agg"
# Each run of the twin would spend half of its time compiling.
os.environ["R_ENABLE_JIT"] = "0"


@pytest.fixture
def data():
    return confounded(400)


@pytest.fixture(scope="session")
def fitted():
    """Shared, so tests must not change it."""
    return quick().fit(confounded(400))


@pytest.fixture(scope="session")
def usual():
    """The defaults, on 1,500 rows. Shared too."""
    return default(n_jobs=1).fit(confounded(1500))


@pytest.fixture
def undiagnosed(monkeypatch):
    """For replications that read only the answers. Asking such a fit for its diagnostics fails."""
    nothing = SimpleNamespace(findings=())
    monkeypatch.setattr(
        "dosebands.model._diagnosed", lambda fit: (replace(fit, failed=()), nothing)
    )


@pytest.fixture
def study(tmp_path, monkeypatch, data):
    """A working folder that holds data.csv and people.csv."""
    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv", index=False)
    confounded(4, seed=1).to_csv("people.csv", index=False)
    return tmp_path
