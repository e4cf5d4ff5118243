"""Vibration, as the autopilot's gyroscope and accelerometer feel it."""

from collections.abc import Iterator

import numpy as np

from ehgo.analysis.finding import Finding, Measure, graded
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.rows import Array
from ehgo.analysis.signals import smoothed
from firmware_core.records import DT

# RMS of the worst axis, averaged to 100 Hz: worth a warning, and a reason to stop. Sound aircraft
# in public logs reach 2.9 m/s^2 and 0.086 rad/s.
_ACCEL, _GYRO = (4.0, 7.0), (0.13, 0.2)
_MOTION = 45.0  # rad/s, under which it is the aircraft that moves
_LEAST_TIME = 1.0  # s


def roughness(rows: Array) -> float:
    """RMS of the roughest column, less what is slower than some 10 Hz. NaN rows do not count."""
    jumps = rows - smoothed(rows, _MOTION)
    jumps = abs(jumps[np.isfinite(jumps).all(axis=1)])
    if len(jumps) * DT < _LEAST_TIME:
        return 0.0
    return float(np.percentile(jumps, 68, axis=0).max())  # a blow or two does not move it


def vibration(record: FlightRecord) -> Iterator[Finding | Measure]:
    accel, gyro = map(roughness, record.imu)
    figures = {"gyro_vibration_rad_s": gyro or None, "accel_vibration_mps2": accel or None}
    detail = f"gyro {gyro:.3f} rad/s, accelerometer {accel:.2f} m/s² RMS"
    unknown = "not measured: the log has no second of the IMU in flight at 90 Hz"
    yield Measure("vibration", detail if accel or gyro else unknown, figures, "vibration")
    sensors = ("accelerometer", accel, _ACCEL, "m/s²"), ("gyroscope", gyro, _GYRO, "rad/s")
    parts = [
        f"the {name} shook by {size:.2f} {unit} RMS, where a sound aircraft stays under {most:g}"
        for name, size, (most, _), unit in sensors
        if size > most
    ]
    if parts:
        yield Finding(
            "vibration",
            f"In flight {', and '.join(parts)}.",
            "Replace chipped propellers and balance the rest, tighten the arms and the motors, and "
            "mount the autopilot on damping foam with no cable pulling on it.",
            graded(max(accel / _ACCEL[1], gyro / _GYRO[1]), 0.0, 1.0),
        )
