"""The bridge's work per tick, its wake-up jitter, its memory, and the wall time of `ehgo sitl`."""

import contextlib
import json
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks._shared import print_table, verdict
from bridge import survey
from bridge.station import Station
from bridge.supervisor import Stage
from bridge.timing import RealClock, real_time_priority
from ehgo.config.load import load_config
from ehgo.live.flight import Flight
from ehgo.live.lab import Lab
from ehgo.live.operator import Operator
from ehgo.live.rig import on_the_floor, simulated_autopilot
from ehgo.live.settings import bridge_settings, real_settings
from firmware_core.records import DT

EHGO = [sys.executable, "-m", "ehgo"]
TIMED = 30.0  # s of flight by the clock
LONG = 1800.0  # simulated s
HOVERING = {"mission.land": False, "mission.follow": "nothing", "plant.battery_life": 1e6}


def bare_lateness(seconds: float) -> list[float]:
    """How late (s) a loop that only sleeps wakes up."""
    start, late = time.monotonic(), []
    with real_time_priority():
        while time.monotonic() < start + seconds:
            deadline = start + DT * (int((time.monotonic() - start) / DT) + 1)
            time.sleep(max(deadline - time.monotonic(), 0.0))
            late.append(time.monotonic() - deadline)
    return late


def timed_flight(folder: Path) -> dict[str, NDArray[np.float64]]:
    """Seconds per tick, flying `motors` over a pseudo-terminal against `ehgo rig`."""
    rows = []
    command = [*EHGO, "rig", "--link", "serial", "--out", str(folder)]
    with contextlib.ExitStack() as stack:
        rig = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        stack.callback(rig.terminate)
        path = next(line for line in rig.stderr or () if "ehgo fly" in line).split()[-1]
        config = load_config(path, {"mission.land": False})
        flight = Flight(config, "fly", Operator(config, scripted=True))
        pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("fork")))
        bare = pool.submit(bare_lateness, TIMED + 2.0)
        station = Station(real_settings(config, path), RealClock())
        stack.callback(station.close)
        survey.connect(station)
        survey.await_estimator(station)
        flight.prepare(station, folder / "timed.ulg")
        stack.callback(flight.recorder.close)
        granted = stack.enter_context(real_time_priority())
        print(f"Real-time priority was {'granted' if granted else 'refused'}.\n")
        link, used = flight.bridge.link, time.thread_time()
        for now in flight.ticks():
            before, used = used, time.thread_time()
            if link["stage"] == Stage.FLYING:
                rows.append((link["work"], used - before, link["lateness"]))
            if now > TIMED:
                break
        if now < TIMED:
            raise SystemExit(f"The timed flight ended early: {flight.notes()}")
        work, processor, lateness = np.array(rows).T
        return {
            "From waking to the command sent": work,
            "Processor time for all of a tick: parsing, core, sending, logging": processor,
            "Wake-up lateness, the bridge": lateness,
            "Wake-up lateness, a bare sleep loop beside it": np.array(bare.result()),
        }


def memory(folder: Path) -> tuple[float, float]:
    """Peak resident MB of bridge and rig together, two minutes into a flight and at its end."""
    config = on_the_floor(load_config("arena", {**HOVERING, "mission.duration": LONG}))
    wiring, peaks = bridge_settings(config, "sitl"), {}
    with Lab(config, wiring, simulated_autopilot(config, wiring, None)) as lab:
        survey.connect(lab.station)
        lab.preflight()
        for now in lab.ticks(folder / "long.ulg"):
            if now in (120.0, LONG):
                peaks[now] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        lab.result()
    return peaks[120.0], peaks[LONG]


def sitl_seconds(folder: Path, link: str) -> tuple[float, bool]:
    began = time.perf_counter()
    command = [*EHGO, "sitl", "--link", link, "--json", "--out", str(folder)]
    done = subprocess.run(command, capture_output=True)
    return time.perf_counter() - began, json.loads(done.stdout)["outcome"] == "landed"


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ticks = timed_flight(folder)
        flights = {link: sitl_seconds(folder, link) for link in ("udp", "serial")}
        early, late = memory(folder)
    print_table(
        ("Per tick, ms", "Median", "99th percentile", "Worst"),
        [
            (name, *(f"{1e3 * value:.2f}" for value in np.percentile(values, (50, 99, 100))))
            for name, values in ticks.items()
        ],
    )
    work = 1e3 * max(np.percentile(values, 99) for values in list(ticks.values())[:2])
    rows = [
        ("Work per tick, 99th percentile", f"{work:.2f} ms", "1 ms", work <= 1.0),
        (
            "Memory after 2 and 30 simulated minutes",
            f"{early:.0f} and {late:.0f} MB",
            "flat, under 400 MB",
            late < min(400, 1.03 * early),
        ),
    ]
    for link, (seconds, landed) in flights.items():
        name = f"`ehgo sitl --link {link}` lands in"
        rows.append((name, f"{seconds:.1f} s", "40 s", landed and seconds < 40))
    print_table(("", "Measured", "Target", "Met"), [(*r[:3], verdict(r[3])) for r in rows])
    return int(not all(row[3] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
