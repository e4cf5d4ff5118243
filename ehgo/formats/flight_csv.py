"""Any table as a Recording, with an aircraft's sensors and motors if it has them."""

import math
import re
from pathlib import Path

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.frames import TO_NED
from ehgo.formats.objects.poses import recording_of
from ehgo.formats.options import ReadOptions
from ehgo.formats.recording import Recording, Series, series
from ehgo.formats.table import Array, Table, read_table
from ehgo.formats.tables.columns import Column
from ehgo.formats.tables.exports import read_export
from ehgo.formats.tables.plain import read_plain
from firmware_core.records import GRAVITY

TableOptions = ReadOptions


def read_flight_csv(path: Path, options: ReadOptions, *, flown: bool = True) -> Recording:
    """Unless `flown`, only the pose is wanted."""
    table = read_table(path)
    if poses := read_export(table, options):
        return recording_of(path, poses, options)[0]
    poses, roles, scale = read_plain(table, options, flown)
    flight, frame = recording_of(path, poses, options)
    if not flown:
        return flight

    def vector(letter: str, factor: float = 1.0) -> Series | None:
        parts = [part.index for part in roles.get(*(letter + axis for axis in "xyz"))]
        rows = factor * table.numbers(parts) @ TO_NED[frame].T if parts else None
        return None if rows is None else series(poses.times, rows)

    flight.velocity = vector("v", scale)
    flight.rates = _in_radians(vector("g"), flight.attitude)
    flight.accelerometer = _with_gravity(vector("a"))
    if parts := roles.get("voltage"):
        flight.voltage = series(poses.times, table.numbers([parts[0].index]))
    if roles.motors:
        _add_motors(flight, table, poses.times, roles.motors, options.motor_range)
    return flight


def _in_radians(rates: Series | None, attitude: Series | None) -> Series | None:
    """Body rates in rad/s or deg/s, told apart by how fast the attitude turns."""
    if rates is None or attitude is None:
        return None
    turning = 2.0 * np.gradient(attitude.values, attitude.times, axis=0)
    ours, theirs = (np.percentile(np.linalg.norm(r, axis=1), 90) for r in (turning, rates.values))
    return Series(rates.times, np.radians(rates.values)) if theirs > 8.0 * ours else rates


def _with_gravity(readings: Series | None) -> Series | None:
    """An accelerometer in m/s^2, g or mg. Columns that do not feel gravity are something else."""
    if readings is None:
        return None
    usual = -float(np.median(readings.values[:, 2]))
    factors = (f for f in (1.0, GRAVITY, GRAVITY / 1e3) if 0.7 < usual * f / GRAVITY < 1.5)
    return next((Series(readings.times, readings.values * factor) for factor in factors), None)


def _add_motors(
    flight: Recording,
    table: Table,
    times: Array,
    motors: list[Column],
    span: tuple[float, float] | None,
) -> None:
    if not 3 <= len(motors) <= 12:
        raise InputError(
            f"{table.path}: {len(motors)} motor columns; 3 to 12 are supported. "
            "List them with --column motors=A,B,C,D."
        )
    flight.rotor_count = len(motors)
    commands = series(times, abs(table.numbers([motor.index for motor in motors])))
    if commands is None or not commands.values.any():
        return
    peak, heading = float(commands.values.max()), motors[0].heading.lower()
    if span is None and re.search(r"rpm|omega|speed|rad", heading) and peak > 1.0:
        # The top speed is not in the file; leave room so that no sample reads as saturated.
        span, unit = (0.0, 1.2 * peak), "rpm" if "rpm" in heading else "rad/s"
        flight.top_speed = span[1] * (math.pi / 30.0 if unit == "rpm" else 1.0)
        flight.notes.append(
            f"Motor columns are taken as speeds in {unit}, topping out at {span[1]:.0f}."
        )
    else:
        if span is None:
            pulses = commands.values[commands.values > 0.0].min() >= 800.0 and peak <= 2200.0
            tops = (1.0, 100.0, 255.0, 1000.0, 2047.0, 65535.0, peak)
            span = (1000.0, 2000.0) if pulses else (0.0, next(top for top in tops if peak <= top))
        flight.notes.append(
            f"Rotor speed is taken as proportional to {motors[0].heading} and its like, from "
            f"{span[0]:g} to {span[1]:g}. If not, give --motor-range."
        )
    commands.values = ((commands.values - span[0]) / (span[1] - span[0])).clip(0.0, 1.0)
    flight.motors = commands
