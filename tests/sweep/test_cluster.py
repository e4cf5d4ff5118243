"""`ehgo sweep --scheduler`, with a real Dask scheduler and two workers on loopback."""

import contextlib
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import ehgo
from ehgo.sweep import cluster

# Preloaded into each worker. The doomed one is killed in its second batch, and the other waits
# for that, so the kill always comes midway.
WORKER = """
import os, pathlib, signal, time
from ehgo.sweep import cluster, flights

flown, killed = [], pathlib.Path({marker!r})

def fly_or_die(*arguments):
    if {doomed} and flown:
        killed.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    while not {doomed} and not killed.exists():
        time.sleep(0.05)
    flown.append(True)
    return flights.fly_batch(*arguments)

cluster.fly_batch = fly_or_die
"""


@contextlib.contextmanager
def dask_worker(address, folder, doomed):
    script = folder / f"worker_{doomed}.py"
    script.write_text(WORKER.format(marker=str(folder / "killed"), doomed=doomed))
    options = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny"
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *options.split()]
    command += ["--nthreads", "1", "--preload", script, "--local-directory", folder]
    with subprocess.Popen(command, cwd=Path(ehgo.__file__).parents[1]) as worker:
        try:
            yield worker
        finally:
            worker.kill()


def test_killing_a_worker_midway_changes_no_result(ehgo_inline, tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "path.csv").write_text(
        "t,x,y,z\n" + "".join(f"{n / 50},{n / 1000},0,-0.2\n" for n in range(900))
    )
    arguments = ("sweep", "arena", "--target", "path.csv", "--runs", 40, "--no-report", "--json")
    here = ehgo_inline(*arguments, "--workers", 1).json
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        distributed.LocalCluster(n_workers=0, **loopback) as scheduler,
        dask_worker(scheduler.scheduler_address, tmp_path, doomed=True) as doomed,
        dask_worker(scheduler.scheduler_address, tmp_path, doomed=False) as survivor,
    ):
        scheduler.wait_for_workers(2, timeout=300)
        there = ehgo_inline(*arguments, "--scheduler", scheduler.scheduler_address).json
        assert (doomed.wait(60), survivor.poll()) == (-signal.SIGKILL, None)
    assert there["runs"] == 40
    assert Path(there["table"]).read_text() == Path(here["table"]).read_text()


def test_a_scheduler_that_is_not_there_is_named(ehgo_inline, monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        done = ehgo_inline("sweep", "--scheduler", address)
    assert done.returncode == 2
    assert f"{address}: no Dask scheduler answers" in done.stderr
    assert not (tmp_path / "runs").exists()


def test_without_dask_the_install_command_is_named(ehgo_inline, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = ehgo_inline("sweep", "--scheduler", "unused")
    assert done.returncode == 2
    assert 'pip install ".[cluster]"' in done.stderr


def test_a_worker_with_other_code_refuses():
    with pytest.raises(ehgo.InputError, match="same release"):
        cluster._fly_there([0], ehgo.load_config(), None, digest="another release")
