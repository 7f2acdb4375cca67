"""A real Dask cluster on loopback, its workers in processes of their own."""

import os
import pickle
import signal
from functools import partial

import dask
import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import dosebands as db
from dosebands._utils import parallel
from dosebands.cli import main
from dosebands.fit import cross_fitting, large
from dosebands.rbridge import remote
from dosebands.smooth.all_rows import over_chunks
from dosebands.studies import simulations
from dosebands.studies.replicating import replicate
from tests.helpers import confounded, default, table


def dies_once(marker, seed, number):
    if number == 2 and not marker.exists():
        marker.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return simulations.uniform(seed, number)


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_even_if_a_worker_is_killed(fitted, tmp_path):
    alone = replicate(simulations.uniform, 6, 0, tmp_path / "alone", 1)
    people, run = confounded(2500), "reproduce uniform --replications 4 --out"
    assert main(f"{run} {tmp_path}/one --n-jobs 1".split()) == 0
    workers = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with workers:
        with Client(workers) as client, joblib.parallel_backend("dask"):
            spread = table(fitted, people)
            assert all(client.run(lambda: "rpy2" not in __import__("sys").modules).values())
            assert any(client.run(lambda: "dosebands.forest" in __import__("sys").modules).values())
        with parallel.cluster(workers.scheduler_address):
            survived = replicate(partial(dies_once, tmp_path / "died"), 6, 0, tmp_path / "log", -1)
        assert main(f"{run} {tmp_path}/many --scheduler {workers.scheduler_address}".split()) == 0
    assert int((tmp_path / "died").read_text()) != os.getpid()
    assert survived == alone and spread.equals(table(fitted, people))
    assert pd.read_csv(tmp_path / "one/uniform.csv").equals(
        pd.read_csv(tmp_path / "many/uniform.csv")
    )


@pytest.mark.slow
def test_local_processes_give_the_same_results_even_if_one_is_killed(fitted, tmp_path):
    with pytest.warns(UserWarning, match="A worker died"):
        survived = replicate(partial(dies_once, tmp_path / "died"), 4, 0, tmp_path / "log", 2)
    assert survived == replicate(simulations.uniform, 4, 0, tmp_path / "alone", 1)
    with joblib.parallel_backend("loky"):
        spread = table(fitted, confounded(2500))
    assert spread.equals(table(fitted, confounded(2500)))


def always_dies(_):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.slow
def test_a_task_that_keeps_killing_its_worker_ends_in_an_error():
    local = partial(LocalCluster, n_workers=1, host="127.0.0.1", dashboard_address=None)
    with dask.config.set({"distributed.scheduler.allowed-failures": 1}), local() as workers:
        with parallel.cluster(workers.scheduler_address):
            with pytest.raises(db.DoseBandsError, match="Workers died again and again"):
                list(parallel.run(always_dies, [1, 2], -1, prefer="processes"))
            assert list(parallel.run(abs, [-1, -2], -1, prefer="processes")) == [1, 2]


def fit_that_dies_once(marker, fit_fold, recipe, data, number, seed):
    if number == 2 and not marker.exists():
        marker.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return fit_fold(recipe, data, number, seed)


@pytest.mark.slow
def test_a_fit_on_a_cluster_is_the_same_and_needs_the_same_r(usual, tmp_path, monkeypatch):
    dying, people = partial(
        fit_that_dies_once, tmp_path / "died", cross_fitting.fit_fold
    ), confounded(20)
    local = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with local, parallel.cluster(local.scheduler_address):
        monkeypatch.setattr(cross_fitting, "fit_fold", dying)
        spread = default(n_jobs=1).fit(confounded(1500))
        monkeypatch.setattr(remote, "r_versions", lambda: {"dbarts": "0.1"})
        with pytest.raises(db.RSetupError, match="this machine has 0.1"):
            default(n_jobs=1).fit(confounded(200))
    assert int((tmp_path / "died").read_text()) != os.getpid()
    pd.testing.assert_frame_equal(table(spread, people), table(usual, people), rtol=1e-9)


def totals_that_die_once(marker, chunk_totals, pilots, chunk):
    if not marker.exists():
        marker.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return chunk_totals(pilots, chunk)


@pytest.mark.slow
def test_a_large_fit_goes_to_a_cluster_in_chunks_and_is_the_same(tmp_path, monkeypatch):
    data, people, sent = confounded(110_000), confounded(20), []
    model = default(outcome_model=db.outcome.Distributional(trees=5), n_jobs=2)
    here, run = table(model.fit(data, folds=2), people), parallel.run

    def measured(work, tasks, *others, **how):
        sent.extend(len(pickle.dumps(task)) for task in tasks if callable(task))
        return run(work, tasks, *others, **how)

    dying = partial(totals_that_die_once, tmp_path / "died", large.chunk_totals)
    local = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with local, parallel.cluster(local.scheduler_address), monkeypatch.context() as patch:
        patch.setattr(parallel, "run", measured)
        patch.setattr(
            large, "over_chunks", lambda work, *rest: over_chunks(partial(dying, *work.args), *rest)
        )
        model.n_jobs = 1
        model.fit(data, folds=2)
    assert int((tmp_path / "died").read_text()) != os.getpid()
    # Two pilots, and three chunks for each of the GPS, the scores and the held-out rows.
    assert len(sent) == 11 and max(sent) < 0.6 * len(pickle.dumps(model._state()[0].data.sample))
    pd.testing.assert_frame_equal(table(model, people), here, rtol=1e-9)
