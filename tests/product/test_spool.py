"""A log written in flight, on a disk that is full or slow, or by a process that is killed."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import ehgo
from ehgo.logs import spool
from ehgo.logs.spool import Spool

BLOCKS = [bytes([n]) * 100 for n in range(10)]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def disk(monkeypatch):
    """A disk with `room` bytes left, which answers only while `awake` is set."""
    state = SimpleNamespace(room=10**9, awake=threading.Event())
    state.awake.set()

    def write(descriptor, data):
        state.awake.wait()
        if not state.room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        count = os.write(descriptor, data[: state.room])
        state.room -= count
        return count

    monkeypatch.setattr(spool, "os", SimpleNamespace(write=write, fsync=os.fsync))
    yield state
    state.awake.set()


def test_a_good_disk_gets_everything_without_a_warning(tmp_path):
    with Spool(tmp_path / "log") as file:
        for block in BLOCKS:
            file.write(block)
    assert (tmp_path / "log").read_bytes() == b"".join(BLOCKS)
    assert file.warning is None
    with pytest.raises(ehgo.InputError, match="exists"):
        Spool(tmp_path / "log")


def test_a_stalled_disk_holds_up_nothing_and_loses_nothing(disk, tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_SLOW", 0.01)
    disk.awake.clear()
    with Spool(tmp_path / "log") as file:
        for block in BLOCKS:
            file.write(block)
        wait_for(lambda: file.warning)
        assert "slow" in file.warning
        disk.awake.set()
    assert (tmp_path / "log").read_bytes() == b"".join(BLOCKS)
    assert file.warning is None


def test_a_full_disk_is_tried_again_from_the_very_byte(disk, tmp_path):
    disk.room = 250
    with Spool(tmp_path / "log") as file:
        for block in BLOCKS:
            file.write(block)
        wait_for(lambda: "no space left" in str(file.warning))
        disk.room = 1000
    assert (tmp_path / "log").read_bytes() == b"".join(BLOCKS)


def test_a_disk_that_stays_full_keeps_the_beginning_and_says_so(disk, tmp_path):
    disk.room = 250
    file = Spool(tmp_path / "log")
    for block in BLOCKS:
        file.write(block)
    wait_for(lambda: "no space left" in str(file.warning))
    file.close(patience=0.05)
    assert (tmp_path / "log").read_bytes() == b"".join(BLOCKS)[:250]
    assert "cut short" in file.warning


def test_memory_is_bounded_and_the_file_has_no_hole(disk, tmp_path):
    disk.awake.clear()
    with Spool(tmp_path / "log", limit=350) as file:
        for block in BLOCKS:
            file.write(block)
        disk.awake.set()
        wait_for(lambda: (tmp_path / "log").stat().st_size == 300)
        file.write(b"later")
    assert (tmp_path / "log").read_bytes() == b"".join(BLOCKS[:3])
    assert "cut short" in file.warning


KILLED_IN_FLIGHT = """
import os, signal, sys, time
from pathlib import Path
import numpy as np
from ehgo import load_config
from ehgo.logs.spool import Spool
from ehgo.logs.writer import LogWriter
from firmware_core.records import INPUTS, OUTPUTS

log = LogWriter(Spool(Path(sys.argv[1])), load_config(), "fly")
rows = {"ehgo_inputs": np.zeros(1, INPUTS), "ehgo_outputs": np.zeros(1, OUTPUTS)}
for tick in range(3):
    log.write([tick / 100], rows)
time.sleep(1.0)
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_after_a_kill_the_log_holds_all_but_its_last_second(tmp_path):
    path = tmp_path / "flight.ulg"
    command = [sys.executable, "-c", KILLED_IN_FLIGHT, path]
    done = subprocess.run(command, cwd=Path(ehgo.__file__).parents[1], timeout=200)
    assert done.returncode == -signal.SIGKILL
    assert ehgo.read_log(path).times.tolist() == [0.0, 0.01, 0.02]
