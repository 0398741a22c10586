"""These tests start a real Dask scheduler and workers, on the loopback address only."""

import json
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from distributed import Client

import jcurve
from jcurve.core import workers
from jcurve.core.workers import Workers

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and its two worker processes by name."""
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", file, *LOOPBACK]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)

    processes = {"scheduler": start("scheduler", "--port", "0")}
    for name in ("first", "second"):
        processes[name] = start("worker", "--nthreads", "1", "--no-nanny", "--name", name)
    try:
        for _ in range(600):
            if file.exists() and file.read_text().rstrip().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def jobs(buyouts, exit_fit):
    deals = buyouts.ledger, buyouts.market
    firms = jcurve.generate_firms("preset:firms-example", seed=1)
    plan = {"origins": 2, "horizons": [1], "paths": 100, "compare_funds": False}
    return {
        "resamples": lambda **how: (
            jcurve.fit_exits(*deals, resamples=450, diagnostics=False, **how).estimates
        ),
        "exits": lambda **how: (
            jcurve.simulate_exits(exit_fit.model, *deals, paths=12_000, **how).holdings
        ),
        "funds": lambda **how: jcurve.simulate_funds("preset:funds-2026", paths=3000, **how).risk,
        "firms": lambda **how: (
            jcurve.simulate_firms("preset:firms-example", firms.buyouts, paths=8000, **how).risk
        ),
        "backtest": lambda **how: jcurve.backtest_exits(*deals, **plan, **how).scores,
    }


@pytest.mark.parametrize("name", ["resamples", "exits", "funds", "firms", "backtest"])
def test_one_core_two_cores_and_the_cluster_give_identical_numbers(
    cluster, jobs, name, monkeypatch
):
    alone, sizes, spread = jobs[name](jobs=1), [], Workers._on_cluster

    def counted(self, function, tasks):
        sizes.append(len(tasks))
        return spread(self, function, tasks)

    monkeypatch.setattr(Workers, "_on_cluster", counted)
    for how in ({"jobs": 2}, {"scheduler": cluster[0]}):
        pd.testing.assert_frame_equal(jobs[name](**how), alone, check_exact=True)
    assert max(sizes) > 1


def test_killing_a_worker_in_mid_run_changes_nothing(cluster, jobs):
    address, processes = cluster
    killed = []

    def kill_a_busy_worker():
        with Client(address, set_as_default=False) as watcher:
            for _ in range(6000):
                names = {a: w["name"] for a, w in watcher.scheduler_info()["workers"].items()}
                busy = [a for a, keys in watcher.processing().items() if "_call" in str(keys)]
                if busy:
                    processes[names[busy[0]]].kill()
                    killed.append(busy[0])
                    return
                time.sleep(0.005)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    with Client(address, set_as_default=False) as client:
        on_cluster = jobs["exits"](scheduler=client)
        killer.join()
        assert killed and killed[0] not in client.nthreads()
    pd.testing.assert_frame_equal(on_cluster, jobs["exits"](jobs=1), check_exact=True)


def test_an_unreachable_scheduler_is_one_clear_error(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        code, _, error = cli(
            "simulate",
            "funds",
            "preset:funds-2026",
            "--scheduler",
            address,
            "--out",
            tmp_path / "x",
        )
    assert code == 2 and f"No Dask scheduler answers at {address}" in error
    assert not (tmp_path / "x").exists()
