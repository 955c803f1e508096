"""The workers of a scan: what they find, and how they fail or die."""

import importlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context

import pytest
from command_line import mpoc, mpoc_json, process, refusal
from loky.backend.queues import Queue
from scans import LADDER, OPTIONS, H, energies

import mpocompiler as mc
from mpocompiler.progress import logger
from mpocompiler.solver import scan
from mpocompiler.solver.scanning.workers import outcomes


class Deadly(mc.Hamiltonian):
    """Kills the process that compiles it: at V=1 until the file `marker` exists, and at V=2 always."""

    def __init__(self, marker):
        super().__init__(H.expr, defaults=H.defaults)
        self.marker, self.parent = marker, os.getpid()

    def compile(self, cylinder, params=None, *, basis="mixed"):
        assert os.getpid() != self.parent
        if params["V"] == 2 or (params["V"] == 1 and not self.marker.exists()):
            if params["V"] == 1:
                self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().compile(cylinder, params, basis=basis)


@pytest.mark.slow
def test_local_workers_have_one_thread_and_are_replaced_when_killed(tmp_path, monkeypatch):
    def threads():
        import threadpoolctl

        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    def die(marker):
        if not (marker and marker.exists()):
            (marker or tmp_path / "other").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "survived"

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    jobs = {"once": lambda: die(tmp_path / "marker"), "always": lambda: die(None), "threads": threads}
    ended = dict(outcomes(jobs, None, workers=2))
    assert (ended["once"], ended["threads"]) == ("survived", {1})
    assert "died of SIGKILL, which the system sends for lack of memory" in str(ended["always"])


@pytest.mark.slow
def test_a_worker_starts_deaf_to_ctrl_c():
    def blocked():
        return signal.pthread_sigmask(signal.SIG_BLOCK, [])

    assert signal.SIGINT in dict(outcomes({"mask": blocked}, None, workers=1))["mask"]
    assert signal.SIGINT not in blocked()


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from mpocompiler import Cylinder, models, solver\n"
        "print('started')\n"
        "ladder = Cylinder(2, rings=3, finite=True)\n"
        "table = solver.scan(models.square_tv(), ladder, {'V': [0, 1]}, filling='1/2', chi=8)\n"
        "print(*table['status'], table.result(0).options['threads'])\n"
    )
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (ended.stdout, ended.stderr) == ("started\nsolved solved 1\n", "")


def check_survival(tmp_path, **where):
    table = scan(Deadly(tmp_path / "marker"), LADDER, {"V": [0, 1, 2, 3]}, **OPTIONS, **where)
    assert (tmp_path / "marker").exists()
    assert table["status"].tolist() == ["solved", "solved", "failed", "solved"]
    assert "died" in table.failed[0]["message"]
    assert table["energy"][[0, 1, 3]] == energies([0, 1, 3])


@pytest.mark.slow
def test_a_killed_local_worker_does_not_lose_the_rest(tmp_path):
    check_survival(tmp_path, workers=2)


@pytest.mark.slow
def test_a_broken_pool_of_the_user_does_not_lose_the_rest(tmp_path):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        check_survival(tmp_path, executor=pool, workers=1)


@pytest.mark.slow
def test_no_thread_is_left_to_clean_up_while_python_exits(monkeypatch):
    feed, feeders = Queue._feed, []

    def feed_and_linger(*arguments):
        feeders.append(threading.current_thread())
        feed(*arguments)
        time.sleep(0.2)

    monkeypatch.setattr(Queue, "_feed", staticmethod(feed_and_linger))
    assert dict(outcomes({"job": lambda: 1}, None, workers=1)) == {"job": 1}
    assert [thread.is_alive() for thread in feeders] == [False]


def configured(key, value):
    """`distributed` is imported first, or its defaults would be undone along with this setting."""
    pytest.importorskip("distributed")
    return pytest.importorskip("dask").config.set({f"distributed.{key}": value})


def local_cluster(**options):
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "scheduler_port": 0,
        "dashboard_address": "127.0.0.1:0",
    }
    return distributed.LocalCluster(
        threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **loopback, **options
    )


def test_a_dask_cluster_from_python_and_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with local_cluster(n_workers=1, processes=False) as cluster, cluster.get_client() as client:
        table = scan(H, LADDER, {"filling": ["1/2", "1/5"]}, chi=8, K=0, executor=client, output="scan.csv")
        line = "scan square_tv --Ly 2 --rings 3 --finite --filling 1/2 --chi 8 --K 0 --grid V=1,2"
        rows = mpoc_json(f"{line} --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks == 3
    assert table["status"].tolist() == ["solved", "failed"]
    assert [row["status"] for row in rows] == ["reused", "solved"]
    assert [row["energy"] for row in rows] == energies([1, 2])


@pytest.mark.slow
def test_a_lost_dask_worker_does_not_lose_the_rest(tmp_path):
    with (
        configured("scheduler.allowed-failures", 1),
        local_cluster(n_workers=1) as cluster,
        cluster.get_client() as client,
    ):
        check_survival(tmp_path, executor=client)


def test_a_scheduler_that_does_not_answer_is_explained(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket() as deaf, configured("comm.timeouts.connect", "0.2s"):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        message = refusal(f"scan square_tv --Ly 2 --filling 1/2 --chi 8 --grid V=1 --scheduler {address}")
    assert f"Cannot reach a Dask scheduler at {address}" in message


@pytest.mark.slow
def test_a_failure_gives_its_real_cause():
    class Unloadable:
        def __reduce__(self):
            return importlib.import_module, ("absent_module",)

    class Unsendable(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def fail():
        raise Unsendable("this", "that")

    jobs = {
        "load": Unloadable(),
        "raise": fail,
        "signal": lambda: os.kill(os.getpid(), signal.SIGTERM),
        "exit": lambda: os._exit(7),
    }
    causes = {name: str(error) for name, error in outcomes(jobs, None, workers=1)}
    assert "No module named 'absent_module'" in causes["load"]
    assert causes["raise"] == "Unsendable: this and that"
    assert "SIGTERM" in causes["signal"]
    assert "exit code 7" in causes["exit"]
    assert not any("memory" in cause for cause in causes.values())


NEIGHBOUR = """
import sympy as sp

class doubled(sp.Function):
    @classmethod
    def eval(cls, value):
        from scan_constants import TWO

        return TWO * value if value.is_number else None
"""
MODEL = """
import sympy as sp
from scan_functions import doubled

import mpocompiler as mc

c, x, y = mc.Fermion("c"), mc.x, mc.y
hop = c(x, y).dag * (c(x + 1, y) + c(x, y + 1))
H = mc.Hamiltonian(doubled(sp.Symbol("W")) * c.n(x, y) * (c.n(x + 1, y) + c.n(x, y + 1)) - hop - hop.dag)
"""


@pytest.mark.slow
@pytest.mark.parametrize("where", ["local", "dask"])
def test_workers_find_what_the_model_found_beside_it(where, tmp_path):
    for name, text in {"scan_constants": "TWO = 2", "scan_functions": NEIGHBOUR, "model": MODEL}.items():
        (tmp_path / f"{name}.py").write_text(text)
    line = f"scan {tmp_path / 'model.py'} --Ly 2 --rings 3 --finite --filling 1/2 --chi 8 --K 0 --grid W=1"
    with local_cluster(n_workers=1) if where == "dask" else nullcontext() as cluster:
        workers = f"--scheduler {cluster.scheduler_address}" if cluster else "--workers 1"
        with process(f"{line} {workers} --json -o {tmp_path / 'scan.csv'}") as running:
            out, err = running.communicate()
    assert running.returncode == 0, err
    assert [row["energy"] for row in json.loads(out)] == energies([2])


def test_a_scan_without_workers_says_so_and_waits(tmp_path, monkeypatch):
    monkeypatch.setattr("mpocompiler.solver.scanning.workers.PATIENCE", 0.01)
    with local_cluster(n_workers=0, processes=False) as cluster:
        monkeypatch.setattr(logger, "filters", [lambda _: cluster.scale(1) or True])
        line = "scan square_tv --Ly 2 --rings 3 --finite --filling 1/2 --chi 8 --K 0 --grid V=1 --quiet"
        ended = mpoc(f"{line} --scheduler {cluster.scheduler_address} -o {tmp_path / 'scan.csv'}")
    assert ended.err.count("The cluster has no workers") == 1
    assert "solved" in ended.out
