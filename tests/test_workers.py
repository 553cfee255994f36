"""Executors, and a real Dask scheduler and workers on loopback."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, Future, LocalCluster

import bayes_choice as bc
from bayes_choice import cli
from bayes_choice._support import cluster
from bayes_choice._support.workers import workers_on
from bayes_choice.fitting import driver
from scripts.studies import Where, replicate
from tests.helpers import assert_same_draws, assert_same_tables, faults_of
from tests.sizes import long

pytestmark = [pytest.mark.xdist_group("workers"), pytest.mark.usefixtures("no_pictures")]
SHORT = {"chains": 3, "warmup": 25, "max_sweeps": 400, "utility_draws": 6}
SCENARIOS = {"own": {"mechanism": lambda market, rank, priority: priority - (rank > 1)}}
QUICK = {"lotteries": 3, "progress": False}


def replication(seed):
    return pd.DataFrame({"value": np.random.default_rng(seed).random(2)})


@pytest.fixture(scope="module")
def local(market, district):
    return bc.fit(market, district.demand, **SHORT, cores=1)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as started, Client(started) as client:
        yield client


@pytest.mark.slow
def test_a_process_pool_gives_the_same_results(market, district, local):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same_draws(bc.fit(market, district.demand, **SHORT, executor=pool), local)
        assert_same_tables(*(bc.compare(local, SCENARIOS, **QUICK, executor=each) for each in (pool, None)))
        assert "not both" in faults_of(bc.fit, market, district.demand, executor=pool, cores=1)


@pytest.mark.slow
def test_the_commands_survive_a_killed_worker(folder, local, client):
    home, address = folder.parent, client.scheduler.address
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SHORT.items()]
    processes = client.run(os.getpid)
    with ThreadPoolExecutor(1) as background:
        command = ["fit", str(folder), f"--model={home / 'model.toml'}", f"--out={home / 'run'}", *flags]
        status = background.submit(cli.main, [*command, f"--cluster={address}"])
        while not (busy := client.call_stack()):
            assert not status.done()
            time.sleep(0.01)
        os.kill(processes[next(iter(busy))], signal.SIGKILL)
        assert status.result() == 0
    assert_same_draws(bc.Fit.load(home / "run"), local)

    command = ["compare", str(home / "run"), f"--scenarios={home / 'scenarios.toml'}", "--lotteries=3"]
    assert cli.main([*command, f"--cluster={address}"]) == 0
    expected = bc.compare(local, home / "scenarios.toml", **QUICK).outcomes.to_csv(index=False)
    assert (home / "run" / "comparison.csv").read_text() == expected


@pytest.mark.parametrize("stop", [signal.SIGKILL, long(None)], ids=["killed", "closed"])
@pytest.mark.slow
def test_a_scheduler_that_goes_away_loses_nothing(folder, local, stop, capsys, monkeypatch):
    home = folder.parent
    code = """if True:
        import sys
        from distributed import LocalCluster
        loopback = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
        cluster = LocalCluster(n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None, **loopback)
        print(cluster.scheduler_address, flush=True)
        try:
            sys.stdin.read()
        finally:
            cluster.close()
    """
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    monkeypatch.setattr(driver, "REMOTE_SEGMENT", 0)
    monkeypatch.setattr(driver, "SAVE_EVERY", 0)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SHORT.items()]
    command = ["fit", str(folder), f"--model={home / 'model.toml'}", f"--out={home / 'run'}", *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ThreadPoolExecutor(1) as background, subprocess.Popen([sys.executable, "-c", code], **pipes) as scheduler:
        status = background.submit(cli.main, [*command, f"--cluster={scheduler.stdout.readline().strip()}"])
        while not (any(home.glob("run/checkpoint/*.npz")) or status.done()):
            time.sleep(0.01)
        scheduler.send_signal(stop) if stop else scheduler.stdin.close()
        assert status.result() == 1
    said = capsys.readouterr().err
    assert ("scheduler has gone away" in said, "--resume" in said, "Traceback" in said) == (True, True, False)
    monkeypatch.undo()
    assert cli.main([*command, "--resume"]) == 0
    assert_same_draws(bc.Fit.load(home / "run"), local)


@pytest.mark.slow
def test_a_result_that_is_lost_while_it_is_fetched_is_worked_out_again(client, monkeypatch):
    fetch, lost = Future._result, []

    async def losing_the_first(future, **options):
        result = await fetch(future, **options)
        if not lost:
            lost.append(future.key)
            future._state.lose()  # as when its worker goes just then
        return result

    monkeypatch.setattr(Future, "_result", losing_the_first)
    with workers_on(client.get_executor(pure=False), None) as workers:
        assert dict(workers.through((number, abs, -number) for number in range(3))) == {0: 0, 1: 1, 2: 2}
        assert lost
        with pytest.raises(TypeError, match="abs"):
            list(workers.through([("own fault", abs, "text")]))


@pytest.mark.slow
def test_replications_run_anywhere(client):
    cases = [(seed,) for seed in range(5)]
    expected = pd.concat([replication(*case) for case in cases], ignore_index=True)
    with ThreadPoolExecutor(3) as threads:
        for where in (threads, Where(cluster=client.scheduler.address)):
            pd.testing.assert_frame_equal(replicate(replication, cases, where), expected)


def test_a_missing_scheduler_is_bad_input(market, district, monkeypatch):
    with LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as closed:
        address = closed.scheduler_address
        with Client(closed, set_as_default=False) as client:
            assert "client.get_executor()" in faults_of(bc.fit, market, district.demand, executor=client)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    assert "no Dask scheduler answers" in faults_of(cluster.cluster_at(address).__enter__)
