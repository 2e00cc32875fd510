"""Work in the user's own processes, and on a Dask cluster."""

import multiprocessing
import os
import subprocess
import sys
import threading

import pytest

import scsim
from scsim.compute import cluster as clusters
from scsim.compute import sources
from scsim.planning import tasks
from scsim_analytic import integer_programs, optimize
from tests.portfolios import in_packs, portfolio

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=60,
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as running:
        yield running


def simulated_cost(workers):
    network = portfolio(range(6))
    return float(scsim.simulate(network, engine="simpy", horizon=50, workers=workers).holding_cost)


def test_a_worker_of_the_users_pool_does_the_work_itself():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(simulated_cost, (2,)) == simulated_cost(1)


def test_the_clusters_threads_share_a_time_limit(cluster, monkeypatch):
    honest, seen = tasks.solve_each, []

    def watched(work, networks, workers, *more):
        seen.append(workers)
        return honest(work, networks, workers, *more)

    monkeypatch.setattr(tasks, "solve_each", watched)
    optimize(portfolio(range(3)), scheduler=cluster.scheduler_address, workers=16, time_limit=30)
    assert set(seen) == {2}


def test_workers_with_other_source_are_refused_by_name(cluster, monkeypatch):
    monkeypatch.setattr(sources, "source_fingerprint", lambda: "another")
    with pytest.raises(scsim.InputError, match=r"worker 'tcp://127\.0\.0\.1.*other scsim source"):
        optimize(portfolio(range(3)), scheduler=cluster.scheduler_address)
    with pytest.raises(scsim.InputError, match="other scsim source"):
        clusters._with_source("that of the client", abs, 1)


def test_dask_gives_the_same_numbers_though_a_worker_is_killed(cluster):
    network = in_packs(portfolio(range(3)))
    here = optimize(network, workers=1, effort=0.3)
    with distributed.Client(cluster, set_as_default=False) as client:
        victim, done, killed = next(iter(client.run(os.getpid).items())), threading.Event(), []

        def kill_once_it_is_busy():
            while not done.wait(0.02):
                if client.processing().get(victim[0]):
                    killed.append(os.kill(victim[1], 9))
                    return

        killer = threading.Thread(target=kill_once_it_is_busy)
        killer.start()
        there = optimize(network, scheduler=cluster.scheduler_address, effort=0.3)
        done.set()
        killer.join()
    assert killed and there.to_dict() == here.to_dict()


def test_dask_gives_the_same_plan_for_an_overall_target(cluster):
    network = portfolio(range(6)).with_targets(0.7)
    there = optimize(network, overall_fill_rate=0.96, scheduler=cluster.scheduler_address)
    assert there.to_dict() == optimize(network, overall_fill_rate=0.96, workers=1).to_dict()


def test_a_cluster_without_workers_says_so():
    with (
        local_cluster(0) as empty,
        pytest.warns(scsim.ScsimWarning, match="no workers yet"),
        pytest.raises(scsim.InputError, match=r"no workers for 0\.3 s"),
    ):
        optimize(portfolio(range(3)), scheduler=empty.scheduler_address, time_limit=0.3)


def test_only_the_solver_is_silenced(monkeypatch, capfd):
    def talkative():
        os.write(1, b"HighsMipSolverData::transformNewIntegerFeasibleSolution tmpSolver.run();\n")
        other = threading.Thread(target=os.write, args=(1, b"from another thread\n"))
        other.start()
        other.join()

    monkeypatch.setattr(integer_programs.optimize, "milp", talkative)
    integer_programs.milp()
    assert capfd.readouterr().out == "from another thread\n"


def test_workers_end_when_their_parent_is_killed():
    code = "import os, time; from scsim.compute.parallel import map_tasks\n"
    code += "print(*map_tasks(lambda _: os.getpid(), [1], 2), flush=True)\n"
    code += "list(map_tasks(time.sleep, [600, 600], 2))"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.kill()
        # The workers hold the pipe open, so it ends only when they all have.
        assert parent.communicate(timeout=20)[0] == b""
