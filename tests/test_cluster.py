"""Against a real scheduler and real worker processes on 127.0.0.1."""

import json
import os
import platform
import signal
import subprocess
import sys
import sysconfig
import threading
import time
from pathlib import Path

import pytest
from distributed import Client

from engine import Problem, SwitchError, estimate, stream
from engine.running import cluster
from tests.helpers import (
    ROOT,
    case,
    cli,
    cli_json,
    digits,
    free_port,
    launch,
    listening,
    saved_paths,
    wait_for,
)


class Machines:
    """With a `bare` folder, the scheduler runs where switchmc is not installed."""

    def __init__(self, bare=None):
        self.port, self.processes = free_port(), []
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.scheduler = self.start("dask_scheduler", "--port", str(self.port), bare=bare)
        wait_for(lambda: listening(self.port))
        self.client = Client(self.address, set_as_default=False)

    def start(self, program, *arguments, bare=None):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, *["-S"] * bool(bare), "-m", f"distributed.cli.{program}", *quiet, *arguments]
        environment = os.environ | {"PYTHONPATH": str(bare or "")}
        self.processes.append(subprocess.Popen(command, cwd=bare or ROOT, env=environment, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_workers(self, count, bare=None):
        wanted = len(self.client.nthreads()) + count
        workers = [
            self.start("dask_worker", self.address, "--nthreads", "1", "--no-nanny", bare=bare) for _ in range(count)
        ]
        self.client.wait_for_workers(wanted, timeout=90)
        return workers


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """Every installed package but ours."""
    folder = tmp_path_factory.mktemp("bare")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if entry.name not in ("engine", "explorer") and "switchmc" not in entry.name:
            (folder / entry.name).symlink_to(entry)
    return folder


@pytest.fixture
def machines(request):
    started = Machines(request.getfixturevalue("bare") if "bare" in request.fixturenames else None)
    yield started
    started.client.close(timeout=5)
    for process in started.processes:
        process.kill()
        process.wait()


def test_a_scheduler_and_a_worker_that_lack_switchmc_are_named(machines, bare, caplog):
    machines.add_workers(1)
    run = estimate(case("case2"), paths=1e5, seed=3, client=machines.client)
    assert digits(run) == digits(estimate(case("case2"), paths=1e5, seed=3))
    assert "The Dask scheduler lacks switchmc" in caplog.text
    sound = set(machines.client.nthreads())
    machines.add_workers(1, bare)
    (lacking,) = set(machines.client.nthreads()) - sound
    result = cli("run", "--scheduler", machines.address)
    assert result.exit_code == 1 and f"worker at {lacking} lacks switchmc" in result.stderr


def test_a_run_says_what_it_waits_for_and_a_time_budget_ends_the_wait(machines, tmp_path):
    def told_of_no_workers():
        while "has no workers" not in (line := process.stderr.readline()):
            assert line
        return machines.address in line

    result = cli("run", "--seconds", 1, "--scheduler", machines.address)
    assert result.exit_code == 1 and "no workers, so nothing was computed" in result.stderr and not result.stdout
    file = tmp_path / "run.json"
    with launch("run", "--tolerance", 1e-9, "--scheduler", machines.address, "--out", file) as process:
        try:
            assert told_of_no_workers()
            (worker,) = machines.add_workers(1)
            wait_for(lambda: saved_paths(file))
            worker.kill()
            assert told_of_no_workers()
            process.send_signal(signal.SIGINT)
            assert "estimate" in process.communicate(timeout=60)[0] and process.returncode == 130
        finally:
            process.kill()


def test_busy_workers_are_reported_again_and_again(machines, monkeypatch, caplog):
    for name in ("_QUIET_SECONDS", "_REMINDER_SECONDS", "_COMPILING_SECONDS"):
        monkeypatch.setattr(cluster, name, 0.5)
    machines.add_workers(1)
    occupied = machines.client.submit(time.sleep, 600)
    wait_for(lambda: any(machines.client.processing().values()))
    with pytest.raises(SwitchError, match="have not answered, so nothing was computed"):
        estimate(case("case2"), seconds=3, client=machines.client)
    assert caplog.text.count("busy with other tasks") > 1 and not occupied.done()


def test_another_python_is_refused_and_a_scheduler_may_pause(machines, monkeypatch):
    machines.add_workers(1)
    monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 0.5)
    machines.scheduler.send_signal(signal.SIGSTOP)
    threading.Timer(2, machines.scheduler.send_signal, [signal.SIGCONT]).start()
    assert cluster.Cluster(machines.client)._ask("ncores") == machines.client.nthreads()
    monkeypatch.undo()
    machines.client.run(exec, "import sys; sys.version_info = (3, 99, 0, 'final', 0)")
    with pytest.raises(SwitchError, match=r"worker at \S+ runs Python 3\.99, and this run uses 3"):
        estimate(case("case2"), client=machines.client)
    monkeypatch.setattr(platform, "python_version", lambda: "3.99.1")
    with pytest.raises(SwitchError, match=r"scheduler runs Python 3\.\d+, and this run uses 3\.99"):
        estimate(case("case2"), client=machines.client)


def test_digits_equal_the_threaded_runs_even_when_a_worker_is_killed(machines):
    victim, _ = machines.add_workers(2)
    for method, budget in (
        ("lookahead", {"tolerance": 4e-5}),
        ("mlmc", {"tolerance": 5e-4}),
        ("debiased", {"tolerance": 1e-4}),
    ):
        alone = estimate(case("case2"), method, seed=3, **budget)
        assert digits(estimate(case("case2"), method, seed=3, client=machines.client, **budget)) == digits(alone)
    swept = Problem.from_model("dX = -k X dt + dW; X(0) = 9, T = 1; Var[X]; E[X]", k=1).replace(sweep="k=1,2")
    here, there = (estimate(swept, relative=1e-3, seed=3, client=client).outputs for client in (None, machines.client))
    assert here == there and len(here) == 4
    for snapshot in stream(case("case2"), paths=6e7, seed=3, client=machines.client):
        if 1e7 < snapshot.paths < 6e7:
            victim.kill()
    assert victim.wait(10) and digits(snapshot) == digits(estimate(case("case2"), paths=6e7, seed=3))
    with pytest.raises(SwitchError, match=r"payoff = 'sqrt\(x\)' is not a finite number"):
        estimate(case("case2", payoff="sqrt(x)"), client=machines.client)
    machines.client.run(exec, "import engine.version; engine.version.__version__ = '0.0.1'")
    with pytest.raises(SwitchError, match=r"worker has switchmc version 0\.0\.1"):
        estimate(case("case2"), client=machines.client)


def test_a_lost_scheduler_leaves_a_resumable_file(machines, tmp_path):
    machines.add_workers(1)
    file = tmp_path / "run.json"
    with launch(
        "run", "--seed", 3, "--paths", "1e14", "--scheduler", machines.address, "--out", file, "--json"
    ) as process:
        try:
            wait_for(lambda: saved_paths(file))
            machines.client.close()
            machines.scheduler.kill()
            printed, messages = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 1 and "stopped answering" in messages and "Traceback" not in messages
    paths = json.loads(printed)["paths"] + 10**6
    assert digits(cli_json("resume", file, "--paths", paths)) == digits(cli_json("run", "--seed", 3, "--paths", paths))


def test_an_unreachable_scheduler_leaves_a_file_that_a_local_cluster_finishes(tmp_path):
    file, run = tmp_path / "run.json", ["run", "--seed", 3, "--paths", "3e6"]
    result = cli(*run, "--scheduler", f"127.0.0.1:{free_port()}", "--out", file)
    assert result.exit_code == 1 and "No Dask scheduler answers" in result.stderr
    with launch("resume", file, "--scheduler", "local", "--json") as process:
        assert digits(json.loads(process.communicate(timeout=120)[0])) == digits(cli_json(*run))
