"""A real Dask cluster on loopback, its workers in processes of their own."""

import os
import signal
from functools import partial

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from dosebands._utils import parallel
from dosebands.cli import main
from dosebands.studies import simulations
from dosebands.studies.replicating import replicate
from tests.helpers import confounded, table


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
