"""Sweeps of `lab` on a recorded robot, and with no IMU: how near, how soon and how calmly."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks._shared import data_file, print_table, sweep_rows
from benchmarks.lab.fleet import ENDINGS, FLEET, RECORDING, endings, fewer, over, percent, ranks
from ehgo.config.simulated.recording import with_recording

RUNS, RUNS_WITHOUT_IMU = 250, 250
MISSES = ("Median miss", "95% within", "Worst miss")
TIMES = ("Median time", "95% within", "Longest")
TILTS = ("Median tilt", "95% under", "Greatest")


def measure(share: float) -> Iterator[str]:
    sweeps: list[tuple[str, Path | None, bool]] = []
    if file := data_file(RECORDING):
        sweeps.append(("recorded", file, True))
    sweeps.append(("random, no IMU", None, False))
    accuracy, manner = [], []
    for robot, recording, imu in sweeps:
        for aircraft in FLEET:
            config = with_recording(aircraft.config("lab", {"sensors.imu": imu}), recording)[0]
            rows = sweep_rows(config, fewer(RUNS if imu else RUNS_WITHOUT_IMU, share))
            miss = ranks(rows, "touchdown_error_m", 50, 95, 100, scale=100)
            time = ranks(rows, "time_to_land_s", 50, 95, 100)
            tilt = ranks(rows, "following_tilt_deg", 50, 95, 100)
            accuracy.append((robot, aircraft, *endings(rows), *(f"{cm:.1f} cm" for cm in miss)))
            manner.append(
                (robot, aircraft, *(f"{s:.1f} s" for s in time), *(f"{a:.1f}°" for a in tilt))
            )
            limits = {"the percentage that crash": (percent(rows, "crashed"), 0)}
            if imu:
                limits |= {
                    "the percentage not landed": (100 - percent(rows, "landed"), 0.5),
                    "the median miss (cm)": (miss[0], 1.5),
                    "the 95th percentile of the miss (cm)": (miss[1], 3.4),
                    "the median time to contact (s)": (time[0], 5),
                    "the 95th percentile of the time (s)": (time[1], 10),
                    "the 95th percentile of the tilt (deg)": (tilt[1], 20),
                }
            yield from over(f"`lab`, {robot} robot, {aircraft}", limits)
    print_table(("Robot", "Aircraft", *ENDINGS, *MISSES), accuracy)
    print_table(("Robot", "Aircraft", *TIMES, *TILTS), manner)
