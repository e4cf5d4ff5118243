"""Vibration, as the autopilot's gyroscope and accelerometer feel it."""

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.rows import Array, where
from firmware_core.records import DT

# RMS of the worst axis, averaged to 100 Hz. Sound aircraft in public logs reach 2.9 and 0.086.
_MOST_ACCEL, _MOST_GYRO = 4.0, 0.13  # m/s^2, rad/s
_LEAST_TIME = 1.0  # s


def roughness(rows: Array) -> float:
    """RMS of the roughest column, less what is slower than some 15 Hz. NaN rows do not count."""
    jumps = np.diff(rows, n=2, axis=0) / np.sqrt(6.0)
    jumps = abs(jumps[np.isfinite(jumps).all(axis=1)])
    if len(jumps) * DT < _LEAST_TIME:
        return 0.0
    return float(np.percentile(jumps, 68, axis=0).max())  # a blow or two does not move it


def imu_vibration(accel: Array, gyro: Array) -> Finding | None:
    """A row a tick, NaN where the aircraft was not flying."""
    parts = [
        f"the {name} shook by {size:.2f} {unit} RMS, where a sound aircraft stays under {most:g}"
        for name, size, most, unit in (
            ("accelerometer", roughness(accel), _MOST_ACCEL, "m/s²"),
            ("gyroscope", roughness(gyro), _MOST_GYRO, "rad/s"),
        )
        if size > most
    ]
    if not parts:
        return None
    return Finding(
        "vibration",
        f"In flight {', and '.join(parts)}.",
        "Replace chipped propellers and balance the rest, tighten the arms and the motors, and "
        "mount the autopilot on damping foam with no cable pulling on it.",
    )


def vibration(known: Known) -> Finding | None:
    inputs = known.inputs
    accel, gyro = (where(known.free & inputs[f"has_{n}"], inputs[n]) for n in ("accel", "gyro"))
    return imu_vibration(accel, gyro)
