"""A flight as one table, with named or mapped columns."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ehgo.errors import InputError
from ehgo.readers import columns as cols
from ehgo.readers import tracks
from ehgo.readers.frames import TO_NED, attitudes_to_ned, from_euler
from ehgo.readers.recording import Recording, Series, attitude_series, series
from ehgo.readers.table import Array, Table, read_table
from firmware_core.records import GRAVITY

ROLES = ("t", "x", "y", "z", "qw", "qx", "qy", "qz", "roll", "pitch", "yaw", "vx", "vy", "vz",
         "gx", "gy", "gz", "ax", "ay", "az", "motors", "voltage")  # fmt: skip
_MOTOR = re.compile(r"(m|u|.*(?:motor|rotor|pwm|rpm|esc|omega|throttle)\D*)(\d{1,2})(\D*)")


@dataclass(frozen=True)
class TableOptions:
    """What a table may leave unsaid."""

    columns: Mapping[str, str] = field(default_factory=dict)  # role to heading
    units: str | None = None
    frame: str | None = None
    name: str | None = None  # the object, in a motion-capture export
    motor_range: tuple[float, float] | None = None


def read_flight_csv(path: Path, options: TableOptions) -> Recording:
    table = read_table(path)
    named = cols.named_columns(table)
    if tracks.is_export(table) or not named:
        track = tracks.track_from(
            table, name=options.name, units=options.units, frame=options.frame
        )
        flight = _begin(path, f"Track of {track.name}", track.times, track.positions, track.notes)
        flight.notes.append(
            "A tracked object's axes need not be the aircraft's: attitude is unused."
        )
        return flight

    roles = _assign(table, named, options.columns)
    missing = [role for role in "txyz" if role not in roles]
    if missing:
        raise InputError(
            f"{path} has no column for {', '.join(missing)}. Map each, as in --column "
            f"{missing[0]}=HEADING. Its headings: {_listed(named)}."
        )
    notes = table.notes
    if guessed := [
        f"{role} is {found[0].heading!r}"
        for role, found in roles.items()
        if role not in {"motors", *options.columns} and found[0].key != role
    ]:
        notes.append(f"By their headings, {', '.join(guessed)}. If not, give --column.")
    table.numbers([c.index for found in roles.values() for c in found])  # in one pass
    times = cols.read_times(table, roles["t"][0])
    axes = [roles[axis][0] for axis in "xyz"]
    positions = tracks.lengths(table, axes, options.units)
    scale = cols.LENGTHS[next((c.unit for c in axes if c.unit), options.units or "m")]
    if options.units is None and not any(axis.unit for axis in axes):
        scale = tracks.unstated_length(table, times, positions, notes, ceiling=math.inf)
        positions *= scale
    frame = options.frame or _frame(positions, notes)
    flight = _begin(path, "CSV table", times, positions @ TO_NED[frame].T, notes)

    def group(*names: str) -> list[cols.Column]:
        return [roles[name][0] for name in names] if set(names) <= set(roles) else []

    if parts := group("qw", "qx", "qy", "qz"):
        turns = table.numbers([part.index for part in parts])
        flight.attitude = attitude_series(times, attitudes_to_ned(turns, frame))
    elif parts := group("roll", "pitch", "yaw"):
        turns = from_euler(_angles(table, parts, notes))
        flight.attitude = attitude_series(times, attitudes_to_ned(turns, frame))
    if parts := group("vx", "vy", "vz"):
        velocities = table.numbers([part.index for part in parts]) * scale
        flight.velocity = series(times, velocities @ TO_NED[frame].T)
    if parts := group("gx", "gy", "gz"):
        rows = table.numbers([part.index for part in parts]) @ TO_NED[frame].T
        flight.rates = _in_radians(series(times, rows), flight.attitude)
    if parts := group("ax", "ay", "az"):
        rows = table.numbers([part.index for part in parts]) @ TO_NED[frame].T
        flight.accelerometer = _with_gravity(series(times, rows))
    if parts := group("voltage"):
        flight.voltage = series(times, table.numbers([parts[0].index]))
    if motors := roles.get("motors"):
        _add_motors(flight, table, times, motors, options.motor_range)
    return flight


def _begin(path: Path, source: str, times: Array, positions: Array, notes: list[str]) -> Recording:
    position = series(times, positions)
    if position is None:
        raise InputError(f"{path} has no usable flight: fewer than five rows hold a position.")
    return Recording(path, source, position, notes=notes)


def _listed(named: list[cols.Column]) -> str:
    return ", ".join(repr(c.heading[:40]) for c in named[:60])


def _assign(
    table: Table, named: list[cols.Column], mapped: Mapping[str, str]
) -> dict[str, list[cols.Column]]:
    roles = {}
    for role, headings in mapped.items():
        wanted = headings.split(",") if role == "motors" else [headings]
        roles[role] = [_headed(table, named, heading.strip()) for heading in wanted]
    for role in ROLES:
        if role not in roles and role != "motors" and (found := cols.find(table, named, role)):
            roles[role] = [found]
    numbered = [next((c for c in named if c.key == f"q{n}"), None) for n in range(4)]
    if "qw" not in roles and all(numbered):  # q0 to q3, as PX4 writes them
        roles |= {f"q{part}": [c] for part, c in zip("wxyz", numbered, strict=True) if c}
    if "motors" not in roles:
        roles["motors"] = _motor_columns(table, named)
    return roles


def _headed(table: Table, named: list[cols.Column], heading: str) -> cols.Column:
    """The column with this heading. A unit may be added, as in `stamp (us)`."""
    wanted = cols.column(0, heading)
    exact = [c for c in named if c.heading == heading]
    matches = exact or [c for c in named if c.key == wanted.key]
    if len(matches) != 1:
        raise InputError(
            f"{table.path} has {len(matches)} columns headed {heading!r}, where --column needs "
            f"one. Its headings: {_listed(named)}."
        )
    match = matches[0]
    return cols.Column(match.index, match.heading, match.key, match.unit or wanted.unit)


def _motor_columns(table: Table, named: list[cols.Column]) -> list[cols.Column]:
    families: dict[tuple[str, str], dict[int, cols.Column]] = defaultdict(dict)
    for entry in named:
        if match := _MOTOR.fullmatch(entry.key):
            families[match[1], match[3]][int(match[2])] = entry
    found = [[f[n] for n in sorted(f)] for f in families.values() if len(f) >= 3]
    if len(found) > 1:
        choices = " or ".join(",".join(c.heading for c in family) for family in found)
        raise InputError(
            f"{table.path} has several sets of motor columns. Choose the commands with "
            f"--column motors={choices}."
        )
    return found[0] if found else []


def _frame(positions: Array, notes: list[str]) -> str:
    """An aircraft flies above where it starts; failing a climb, above the origin."""
    heights = positions[np.isfinite(positions[:, 2]), 2]
    if len(heights) == 0:
        return "ned"
    level = float(np.median(heights))
    climb = level - heights[0] if abs(level - heights[0]) > abs(heights[0]) else level
    frame = "z-up" if climb > 0.0 else "ned"
    axes = "Z up with a forward-left-up body" if climb > 0.0 else "NED with an FRD body"
    notes.append(f"From the sign of z, the frame is taken as {axes}. If not, give --frame.")
    return frame


def _angles(table: Table, parts: list[cols.Column], notes: list[str]) -> Array:
    angles = cols.scaled(table, parts, cols.ANGLES)
    if any(part.unit for part in parts):
        return angles
    tilt = np.percentile(np.nan_to_num(abs(angles[:, :2])).max(axis=1), 75)
    in_degrees = tilt > 1.0 or np.nan_to_num(abs(angles[:, :2])).max() > 6.3
    notes.append(
        f"Roll, pitch and yaw are taken as Z-Y-X {'degrees' if in_degrees else 'radians'}. "
        "If not, say so: --column 'roll=roll (deg)' or (rad)."
    )
    return np.radians(angles) if in_degrees else angles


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
    motors: list[cols.Column],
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
