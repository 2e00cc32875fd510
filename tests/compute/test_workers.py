"""Work in the user's own processes, and on a Dask cluster."""

import contextlib
import functools
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pandas
import pytest

import scsim
from scsim.compute import cluster as clusters
from scsim.compute import sources
from scsim.files.journal import Journal
from scsim.planning import tasks
from scsim_analytic import backtest, integer_programs, optimize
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


def sales_tables():
    rng = np.random.default_rng(0)
    weeks = pandas.date_range("2024-01-01", periods=60, freq="7D")
    items, sales = [], []
    for item in "AB":
        terms = {"item": item, "unit cost": 2, "review period (days)": 7, "on hand": 30}
        items.append(terms | {"location": "Depot", "lead time (days)": 14})
        for shop in ("North", "South"):
            items.append(terms | {"location": shop, "source": "Depot", "lead time (days)": 7})
            sold = {"item": item, "location": shop, "date": weeks, "quantity": rng.poisson(9, 60)}
            sales.append(pandas.DataFrame(sold))
    coming = [{"item": item, "location": "Depot", "due_date": "2025-03-03"} for item in "AB"]
    frames = {"items": pandas.DataFrame(items), "sales": pandas.concat(sales)}
    frames["open orders"] = pandas.DataFrame(coming).assign(open_quantity=20)
    return scsim.load_tables(frames, fill_rate=0.9, holding_rate=0.25)


def test_a_task_holds_nothing_of_the_other_items(monkeypatch):
    honest, sent = tasks.Workplace.outcomes, []

    def watched(place, work, listed, *more, **options):
        sent.extend(map(pickle.dumps, listed))
        return honest(place, work, listed, *more, **options)

    monkeypatch.setattr(tasks.Workplace, "outcomes", watched)
    optimize(sales_tables(), workers=1)
    assert [(b"A@North" in task, b"B@North" in task) for task in sent] == [(1, 0), (0, 1)]


LONG_RUNS = {
    "each target": lambda **options: optimize(in_packs(portfolio(range(3))), effort=0.3, **options),
    "overall target": lambda **options: optimize(
        in_packs(portfolio(range(3))).with_targets(0.7),
        overall_fill_rate=0.96,
        effort=0.2,
        **options,
    ),
    "dates": lambda **options: optimize(sales_tables(), **options),
    "backtest": lambda **options: backtest(sales_tables(), holdout=0.15, effort=0.2, **options),
}


@functools.cache
def figures_here(kind):
    return LONG_RUNS[kind](workers=1).to_dict()


@pytest.mark.parametrize("kind", ["overall target", "backtest"])
def test_dask_gives_the_same_numbers_though_a_worker_is_killed(cluster, kind):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        pids, done, killed = client.run(os.getpid), threading.Event(), []

        def kill_one_that_is_busy():
            while not (killed or done.wait(0.005)):
                busy = [worker for worker, work in client.processing().items() if work]
                killed.extend(os.kill(pids[worker], 9) for worker in busy[:1])

        killer = threading.Thread(target=kill_one_that_is_busy)
        killer.start()
        there = LONG_RUNS[kind](scheduler=cluster.scheduler_address)
        done.set()
        killer.join()
    assert killed
    assert there.to_dict() == figures_here(kind)


@pytest.mark.parametrize("kind", LONG_RUNS)
def test_an_interrupted_run_does_nothing_twice(kind, tmp_path, monkeypatch):
    honest, keys, folder = Journal.save, [], tmp_path / "parts"
    limit = 1 if kind == "dates" else 2

    def save_until_interrupted(journal, key, outcome):
        honest(journal, key, outcome)
        keys.append(key)
        if len(keys) in (limit, 2 * limit + 3):
            raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "save", save_until_interrupted)
    found = None
    while found is None:
        with contextlib.suppress(KeyboardInterrupt):
            found = LONG_RUNS[kind](workers=1, resume=folder)
    assert len(set(keys)) == len(keys) > limit
    assert found.to_dict() | {"notes": 0} == figures_here(kind) | {"notes": 0}
    assert not folder.exists()


def test_a_saved_outcome_can_call_no_function(tmp_path):
    class Remover:
        def __reduce__(self):
            return os.remove, (str(tmp_path / "kept"),)

    (tmp_path / "kept").touch()
    Journal(tmp_path).save("key", Remover())
    assert Journal(tmp_path).load("key") is None
    assert (tmp_path / "kept").exists()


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
