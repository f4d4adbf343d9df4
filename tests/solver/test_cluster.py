"""On a real Dask scheduler with two worker processes, on loopback."""

import runpy
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, Event, LocalCluster, Status
from solver.block_lps import storage_lp

from pypsa_msep import SolveError
from pypsa_msep.solver.driver import solve
from pypsa_msep.solver.problem import Options
from pypsa_msep.solver.stop import Stop
from pypsa_msep.solver.workers import dask_worker

LP = storage_lp(stages=6, steps=24)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    shared = ["--host", "127.0.0.1", "--scheduler-file", str(folder / "scheduler.json"), "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--no-nanny", "--nthreads", "1", "--local-directory", str(folder)]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *command, *shared], stderr=subprocess.DEVNULL)
        for command in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        with Client(scheduler_file=folder / "scheduler.json", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            client.run(eval, "bool(__import__('pypsa_msep.solver.workers.dask_pool'))")
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def held(client):
    return sorted(client.run(eval, "len(__import__('pypsa_msep').solver.workers.dask_worker._held)").values())


@pytest.mark.parametrize("start", ["barrier", "cold"])
@pytest.mark.end_to_end
def test_each_worker_keeps_its_stages_and_the_cost_is_that_of_one_process(cluster, start):
    client, seen = cluster[0], []
    options = Options(start=start, client=client, progress=lambda line: line.step == 2 and seen.append(held(client)))
    found, alone = solve(LP, options), solve(LP, Options(start=start))
    assert (found.status, found.rounds) == ("optimal", alone.rounds)
    assert found.objective == pytest.approx(alone.objective, rel=1e-10)
    assert seen == [[1, 1]] * max(len(seen), 1) and held(client) == [0, 0]


@pytest.mark.end_to_end
def test_the_example(cluster, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["dask_cluster.py", cluster[0].scheduler.address])
    n = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "dask_cluster.py"), run_name="__main__")["n"]
    summary = n.msep.summary()
    assert summary["condition"] == "optimal"
    assert summary["emissions_t_per_year"][-1] == pytest.approx(0, abs=10)


@pytest.mark.end_to_end
def test_a_worker_killed_in_mid_solve_costs_nothing(cluster, caplog):
    caplog.set_level("INFO", "pypsa_msep.solver")
    client, workers = cluster
    found = solve(LP, Options(client=client, progress=lambda line: line.step == 7 and workers[0].kill()))
    assert "is gone" in caplog.text
    assert found.status == "optimal"
    assert found.objective == pytest.approx(solve(LP, Options()).objective, rel=1e-10)


def local_cluster(workers, threads=1, **options):
    addresses = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=threads, processes=False, **addresses, **options)


def test_an_adaptive_cluster_without_workers_starts_one():
    with local_cluster(0) as local, Client(local, set_as_default=False) as client:
        local.adapt(minimum=0, maximum=1, interval="100ms")
        assert solve(LP, Options(client=client, time_limit=120)).status == "optimal"


def test_a_worker_that_lost_its_stages_at_the_same_address_gets_them_again(caplog):
    caplog.set_level("INFO", "pypsa_msep.solver")
    with local_cluster(1) as local, Client(local, set_as_default=False) as client:
        found = solve(LP, Options(client=client, progress=lambda line: line.step == 5 and dask_worker._held.clear()))
    assert "restarted" in caplog.text
    assert found.objective == pytest.approx(solve(LP, Options()).objective, rel=1e-10)


@pytest.mark.parametrize("has_plan", [False, True])
def test_a_stop_is_heeded_and_the_best_plan_kept_while_other_work_holds_the_worker(has_plan, monkeypatch):
    """The other work is let go only after the solve, which therefore cannot have waited for it."""
    other_work = []

    def occupy(line):
        if line.phase == "barrier" and (line.lower_bound > -np.inf) == has_plan and not other_work:
            other_work.append(client.submit(Event.wait, may_end, 60))
            while not any(client.processing().values()):
                time.sleep(0.01)
            threading.Timer(0.2, monkeypatch.setattr, (Stop, "seconds_left", 0.0)).start()

    with local_cluster(1) as local, Client(local, set_as_default=False) as client:
        may_end = Event(client=client)
        found = solve(LP, Options(client=client, progress=occupy))
        may_end.set()
        assert other_work[0].result()
    assert found.status in ("time_limit", "optimal") and (found.x is not None) == has_plan


def test_one_batch_gets_all_threads_of_its_worker():
    seen = []

    def look(line):
        seen.extend(resident.batch.threads.count for resident in dask_worker._held.values())

    with local_cluster(1, threads=3) as local, Client(local, set_as_default=False) as client:
        assert solve(storage_lp(stages=1), Options(client=client, progress=look)).status == "optimal"
    assert set(seen) == {3}


def test_a_worker_that_pauses_is_an_error_that_names_memory():
    def pause(line):
        if line.step == 3:
            client.run(lambda dask_worker: setattr(dask_worker, "status", Status.paused))

    with local_cluster(1, memory_limit=0) as local, Client(local, set_as_default=False) as client:
        with pytest.raises(SolveError, match="paused for lack of memory"):
            solve(LP, Options(client=client, progress=pause))
        client.run(lambda dask_worker: setattr(dask_worker, "status", Status.running))
