"""The same seed gives the same result on a Dask cluster, whatever happens to a worker."""

import os
import socket
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from r2d2core import run_study
from r2d2core.base.errors import InputError
from r2d2core.base.executor import open_executor
from r2d2core.base.settings import FitSettings
from r2d2core.cli import main
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.driver import check_fit
from tests.factories import simulated_design

SETTINGS = FitSettings(chains=4, draws=40, warmup=10, seed=5, cores=1)


def assert_same(first, second):
    for name, values in first.trace.to_arrays().items():
        np.testing.assert_array_equal(values, second.trace.to_arrays()[name], name)


def test_tasks_run_on_both_workers_on_one_blas_thread_and_nest_in_place(cluster):
    settings = FitSettings(scheduler=cluster.address)

    def work(shared, item):
        time.sleep(0.01)
        with open_executor(settings, None) as inner:
            nested = set(inner.map(lambda *_: os.getpid(), range(2)))
        blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        return shared + item, os.getpid(), nested, blas, os.getcwd()  # noqa: PTH109

    with open_executor(settings, 100) as executor:
        values, pids, nested, threads, folders = zip(*executor.map(work, range(80)), strict=True)
    assert values == tuple(range(100, 180))
    assert set(pids) == {worker.pid for worker in cluster.workers}
    assert list(nested) == [{pid} for pid in pids]
    assert set().union(*threads) <= {1}
    assert len(set(folders)) == 2


@pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])
def test_a_fit_is_the_same_as_in_this_process(cluster, sampler):
    model, settings = simulated_design(levels=4), SETTINGS.replace(sampler=sampler)
    assert_same(run_fit(*model, settings.replace(scheduler=cluster.address)), run_fit(*model, settings))


@pytest.mark.parametrize("error", [InputError("Bad input."), FileNotFoundError("Bad input.")])
def test_an_error_in_a_task_arrives_as_it_is(cluster, error):
    def fail(shared, item):
        raise error

    settings = FitSettings(scheduler=cluster.address)
    with pytest.raises(type(error), match="^Bad input.$"), open_executor(settings, None) as executor:
        list(executor.map(fail, [1]))


def test_another_version_on_the_cluster_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("r2d2core.base.cluster.__version__", "99")
    settings = FitSettings(scheduler=cluster.address)
    with pytest.raises(InputError, match="has version .* Install version 99"), open_executor(settings, None):
        pass


def test_a_study_is_the_same_when_a_worker_is_killed_in_the_middle(cluster, tmp_path):
    def kill_one(progress):
        if progress.done == 1:
            cluster.workers[0].kill()
            cluster.workers[0].wait()

    options = {"setting": "n100-rho0.1", "prior": "vague", "replicates": 8, "chains": 1, "draws": 20}
    there = run_study(tmp_path, scheduler=cluster.address, progress=kill_one, **options)
    assert cluster.workers[0].returncode is not None
    assert there.fits.equals(run_study(cores=1, **options).fits)


def test_a_fit_is_the_same_when_every_worker_that_held_it_is_killed(cluster):
    def replace_workers(progress):
        if progress.stage == "Warming up":
            for worker in cluster.workers:
                worker.kill()
                killed.append(worker.wait())
            cluster.keep_workers(1)

    model, killed = simulated_design(construction="exact"), []
    there = run_fit(*model, SETTINGS.replace(scheduler=cluster.address), replace_workers)
    assert len(killed) >= 2
    assert_same(there, run_fit(*model, SETTINGS))


def test_no_workers_paused_workers_and_no_scheduler_are_explained(empty_cluster, monkeypatch):
    monkeypatch.setattr("r2d2core.base.cluster.NO_WORKER_SECONDS", 0)
    monkeypatch.setattr("r2d2core.base.cluster.CONNECT_SECONDS", 5)
    with open_executor(FitSettings(scheduler=empty_cluster.address), None) as executor:
        with pytest.raises(InputError, match="has no workers.*dask worker"):
            list(executor.map(max, [1]))
        empty_cluster.keep_workers(1, memory="10MB")
        with pytest.raises(InputError, match="paused.*--memory-limit"):
            list(executor.map(lambda *_: time.sleep(0.3), range(20)))
        empty_cluster.close()
        with pytest.raises(InputError, match="connection .* was lost"):
            list(executor.map(max, [1]))


@pytest.mark.parametrize("listening", [False, True])
def test_an_address_where_no_scheduler_answers_is_explained(listening, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("r2d2core.base.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listening:
            own.listen()
        address = f"127.0.0.1:{own.getsockname()[1]}"
        assert main(["study", "--scheduler", address, "--out", str(tmp_path)]) == 2
    assert f"scheduler at {address} cannot be reached" in capsys.readouterr().err


@pytest.mark.parametrize("address", ["", "127.0.0.1", "http://127.0.0.1:1", "tcp://127.0.0.1:99999"])
def test_a_malformed_address_is_refused_before_the_fit(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        check_fit(*simulated_design(), FitSettings(scheduler=address))


def test_a_missing_dask_is_explained_before_the_fit(monkeypatch):
    monkeypatch.setattr("r2d2core.base.executor.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"spatial-r2d2\[dask\]"):
        check_fit(*simulated_design(), FitSettings(scheduler="tcp://127.0.0.1:1"))
