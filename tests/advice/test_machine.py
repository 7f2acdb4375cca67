"""Advice on the machine and its set-up. What an install would add is taken away, and put back."""

import socket
import sys
from concurrent.futures import BrokenExecutor

import joblib
import pytest

import dosebands as db
from dosebands import rbridge
from dosebands._utils import parallel
from dosebands.rbridge import agreement, locate, remote
from dosebands.report import server
from dosebands.report.calculator import Calculator
from dosebands.report.fields import Field
from tests.advice.following import DATA, fit, is_right, saying, shared

pytestmark = pytest.mark.slow


def test_r_is_found_once_r_home_is_unset_or_r_is_installed(monkeypatch):
    home = locate.r_home()
    monkeypatch.setenv("R_HOME", "/no/such/place")
    with saying("where there is no R. Run: unset R_HOME"):
        locate.r_home()
    monkeypatch.delenv("R_HOME")
    with monkeypatch.context() as without, saying("R was not found, and fitting needs it"):
        without.setenv("PATH", "")
        without.setattr(sys, "prefix", "/no/such/place")
        locate.r_home()
    assert locate.r_home().resolve() == home.resolve()


def test_a_fit_works_once_the_versions_are_the_known_ones(monkeypatch):
    with monkeypatch.context() as other, saying("Install a version listed in"):
        other.setattr(agreement, "agrees", lambda *_: False)
        fit(gps=db.gps.Mixture())
    with saying("Install the same versions on every worker"):
        remote.require_same(None, {"dbarts": "0.1"})
    remote.require_same(None, remote.r_versions())
    assert is_right(fit(gps=db.gps.Mixture()))


def test_an_older_dbarts_gives_the_same_numbers_as_it_says(monkeypatch):
    bart, call = {
        "outcome_model": db.outcome.Bart(trees=30, chains=1, draws=50, quantiles=None)
    }, rbridge.call

    def older(name, **given):
        if name == "bart_saved_trees":
            raise db.RError("no such slot")
        return {
            **call(name, **given),
            **({"quick": [False]} if name == "bart_public_trees" else {}),
        }

    with monkeypatch.context() as patch, saying("Install dbarts 0.9-34 or later"):
        patch.setattr(rbridge, "call", older)
        slow = fit(**bart)
    assert (
        slow.predict_interval(DATA[:5])
        .to_frame()
        .equals(fit(**bart).predict_interval(DATA[:5]).to_frame())
    )


def test_a_fit_works_with_fewer_numbers_than_r_had_no_room_for():
    with saying("Use fewer rows or columns"):
        rbridge.session._current()._make_room(1 << 50)
    assert is_right(fit())


def test_a_spawned_process_fits_where_a_forked_one_cannot(monkeypatch):
    shared()
    with monkeypatch.context() as forked, saying("or joblib's default backend"):
        forked.setattr(rbridge.session._session, "pid", -1)
        fit()
    assert all(map(is_right, joblib.Parallel(2)(joblib.delayed(fit)() for _ in range(2))))


def test_work_that_kills_its_workers_ends_with_one_job(monkeypatch):
    real = joblib.Parallel

    def crowded(n_jobs, **how):
        if n_jobs > 1:
            raise BrokenExecutor
        return real(n_jobs, **how)

    monkeypatch.setattr(joblib, "Parallel", crowded)
    with saying("Lower n_jobs, or give the workers more memory"):
        list(parallel.run(abs, [-1, -2], 2, prefer="processes"))
    assert list(parallel.run(abs, [-1, -2], 1, prefer="processes")) == [1, 2]


def test_a_scheduler_answers_at_the_address_that_it_gives():
    from distributed import LocalCluster

    with saying("Start one with `dask scheduler`"), parallel.cluster("nonsense://"):
        pass
    local = LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    )
    with local, parallel.cluster(local.scheduler_address):
        assert parallel.on_cluster() and list(
            parallel.run(abs, [-1, -2], -1, prefer="threads")
        ) == [1, 2]


def test_the_calculator_listens_once_it_has_its_packages_and_a_free_port(monkeypatch):
    calculator = Calculator(shared()._predictor(), shared().diagnostics())
    with monkeypatch.context() as without, saying("The calculator needs waitress. Run: "):
        without.setitem(sys.modules, "waitress", None)
        server.listen(calculator, "127.0.0.1", 0)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        with saying("Choose another with --port"):
            server.listen(calculator, "127.0.0.1", taken.getsockname()[1])
        listening = server.listen(calculator, "127.0.0.1", 0)
    socket.create_connection(("127.0.0.1", int(listening.effective_port))).close()
    listening.close()


def test_a_field_takes_what_it_asks_for():
    age, sex = Field("x0", "Age", "age", None, (20, 80)), Field("x1", "Sex", "sex", ("F", "M"))
    with saying("with no commas or units"):
        age.read("42,5 years")
    with saying("Nobody in the study had such a value"):
        age.read("19")
    with saying("Choose one from the list"):
        sex.read("female")
    assert (age.read("42.5"), sex.read("F")) == (42.5, "F")
