"""Replay and identification: speed, memory, and accuracy on real and simulated flights."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._shared import data_file, print_table, time_command, verdict
from ehgo import load_config, simulate
from ehgo.analysis.identify.run import Identified, identify
from ehgo.analysis.replay.run import replay
from ehgo.logs.writer import write_log

FLIGHTS = (
    "ulog/v1.13.1_vision_offboard.ulg",
    "ulog/v1.14_vicon_pair1.ulg",
    "ulog/v1.14.0_octo.ulg",
    "ulog/v1.15.1_quad.ulg",
    "tlog/dronekit_flight.tlog",
    "other/crazyflie_figure8.csv",
)
# A child's peak memory starts at its parent's, so the long flights are flown by another process.
_WRITE = "import sys; from benchmarks.replay import write_flight; write_flight(*sys.argv[1:])"
_PEERS = {
    "ulg": ("pyulog", "import sys, pyulog; pyulog.ULog(sys.argv[1])"),
    "csv": (
        "numpy.loadtxt",
        "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)",
    ),
}


def write_flight(stem: str, seconds: str) -> None:
    """A figure of eight in wind, as our own log and as another controller's table."""
    config = load_config("figure8", {"mission.duration": float(seconds)})
    log = simulate(config).log
    write_log(Path(f"{stem}.ulg"), log, {})
    speeds = log.outputs["rotor_speeds"][:, :6] / config.vehicle.rotor_speed_max
    rows = np.c_[log.times, log.inputs["position"], log.inputs["attitude"], speeds][10:]
    heading = "t,x,y,z,qw,qx,qy,qz,m1,m2,m3,m4,m5,m6"
    np.savetxt(f"{stem}.csv", rows, "%.6f", ",", header=heading, comments="")


def time_python(code: str, *arguments: object) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", code, *map(str, arguments)], check=True)
    return time.perf_counter() - started


def long_logs(folder: Path) -> bool:
    rows, met = [], True
    for minutes in (0.2, 15, 30, 60):  # the first only compiles
        stem = folder / f"flight{60 * minutes:.0f}"
        time_python(_WRITE, stem, 60 * minutes)
        for suffix, (peer, code) in _PEERS.items():
            log, out = f"{stem}.{suffix}", folder / f"{stem.name}-{suffix}"
            before = sum(os.times()[2:4])
            seconds, megabytes = time_command("replay", log, "--out", out)
            cpu = sum(os.times()[2:4]) - before  # a busy machine changes this far less
            if minutes >= 1:
                ratio = seconds / time_python(code, log)
                report = next(out.glob("*/report.html")).stat().st_size / 1e6
                good = seconds <= 15.0 and megabytes <= 1000.0
                met &= good
                figures = (
                    f"{seconds:.1f} s",
                    f"{cpu:.1f} s",
                    f"{megabytes:.0f} MB",
                    f"{report:.1f} MB",
                )
                rows.append((suffix, minutes, *figures, f"{ratio:.1f} x {peer}", verdict(good)))
    header = (
        "Log",
        "Minutes",
        "Time",
        "CPU",
        "Memory",
        "Report",
        "Against only reading it",
        "15 s, 1 GB",
    )
    print_table(header, sorted(rows))
    return met


def real_flights() -> bool:
    rows, met = [], True
    for path in filter(None, map(data_file, FLIGHTS)):
        result = replay(path)
        difference, rate = result.velocity_difference or 0.0, result.flight.position.rate
        met &= (good := difference < 0.2) or path.suffix != ".ulg"
        target = verdict(good) if path.suffix == ".ulg" else ""
        rows.append((path.name, f"{rate:.3g} Hz", f"{difference:.3f} m/s", target))
    print_table(("Flight", "Position", "From its own velocity", "Under 0.2 m/s"), rows)
    log, export = data_file(FLIGHTS[1]), data_file("vicon/tracker_drone_pair1.csv")
    if log and export and (alignment := replay(log, mocap=export).alignment):
        met &= (good := abs(alignment.offset - 71.4) <= 0.1)
        print(
            f"The pair aligns at {alignment.offset:.2f} s. Within 0.1 s of 71.4: {verdict(good)}\n"
        )
    return met


def crazyflie() -> None:
    from ehgo.report.identify import fitted_rows, held_out_rows

    if path := data_file(FLIGHTS[-1]):
        result = identify(path, {"vehicle.mass": 0.04, "vehicle.arm": 0.046})
        print_table(("Crazyflie, 40 g", "Fit"), [*fitted_rows(result), *held_out_rows(result)])


def identified(folder: Path, settings: dict[str, object]) -> Identified:
    path = folder / "identify.ulg"
    path.unlink(missing_ok=True)
    write_log(path, simulate(load_config("identify", settings)).log, {})
    return identify(path)


def wrong_constants(folder: Path) -> bool:
    """The worst error over the four corners of thrust and lag, each 30% wrong."""
    cases: dict[str, dict[str, object]] = {
        "hexrotor": {},
        "quadrotor": {"vehicle.layout": "quad-x", "vehicle.mass": 1.2},
        "octorotor": {"vehicle.layout": "octo-x"},
        "hexrotor, 5 m/s of wind": {"wind.speed": 5.0},
        "hexrotor, `rates` output": {"link.output": "rates"},
    }
    rows, met = [], True
    for name, case in cases.items():
        believed, worst = load_config("identify", case).vehicle, np.zeros(2)
        for seed, (thrust, lag) in enumerate(itertools.product((0.7, 1.3), repeat=2)):
            truth = thrust * believed.thrust_coefficient, lag * believed.rotor_time_constant
            plant = {"plant.thrust_scale": thrust, "plant.rotor_time_constant": truth[1]}
            fitted = identified(folder, {**case, **plant, "seed": seed}).fitted_vehicle
            found = [
                fitted.get(key, np.inf) for key in ("thrust_coefficient", "rotor_time_constant")
            ]
            worst = np.maximum(worst, abs(np.divide(found, truth) - 1.0))
        met &= (good := bool(worst[0] <= 0.03 and worst[1] <= 0.15))
        rows.append((name, f"{worst[0]:.1%}", f"{worst[1]:.1%}", verdict(good)))
    print_table(("Simulated", "Thrust", "Time constant", "Within 3% and 15%"), rows)
    return met


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        results = [long_logs(Path(folder)), real_flights(), wrong_constants(Path(folder))]
    crazyflie()
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
