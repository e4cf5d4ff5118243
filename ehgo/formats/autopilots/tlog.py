"""Ground stations' telemetry logs: MAVLink 1 or 2 packets, each after a big-endian time in µs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from ehgo.errors import InputError
from ehgo.formats.autopilots import ardupilot, px4
from ehgo.formats.frames import from_euler
from ehgo.formats.motors import rotor_count_of
from ehgo.formats.recording import Recording, Series, attitude_series, series, without_position
from ehgo.formats.table import Array
from ehgo.text import read_bytes

MAX_BYTES = 250_000_000
_RECORD = re.compile(rb"\x00(?=[\x00-\x0e].{6}[\xfd\xfe].{7})", re.DOTALL)  # a time before 2100

_EARTH_RADIUS = 6_371_000.0  # m
_FIELDS = {
    "HEARTBEAT": ("type", "autopilot", "base_mode"),
    "SYS_STATUS": ("voltage_battery",),
    "EXTENDED_SYS_STATE": ("landed_state",),
    "ATTITUDE": ("time_boot_ms", "roll", "pitch", "yaw", "rollspeed", "pitchspeed", "yawspeed"),
    "ATTITUDE_QUATERNION": (
        "time_boot_ms", "q1", "q2", "q3", "q4", "rollspeed", "pitchspeed", "yawspeed"
    ),
    "LOCAL_POSITION_NED": ("time_boot_ms", "x", "y", "z", "vx", "vy", "vz"),
    "GLOBAL_POSITION_INT": ("time_boot_ms", "lat", "lon", "relative_alt", "vx", "vy", "vz"),
    "SERVO_OUTPUT_RAW": ("time_usec", "port", *(f"servo{n}_raw" for n in range(1, 17))),
}  # fmt: skip
_WANTED = {getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in (*_FIELDS, "PARAM_VALUE")}
_AUTOPILOTS = {mavlink.MAV_AUTOPILOT_PX4: "PX4", mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: "ArduPilot"}

Messages = dict[str, Array]  # by type: rows of the time, then the fields above


def read_tlog(path: Path, *, flown: bool = True) -> Recording:
    """Unless `flown`, it may be of any vehicle, armed or not."""
    messages, parameters = _autopilot_messages(path)
    kind, autopilot = (int(value) for value in messages["HEARTBEAT"][-1, 1:3])
    count, boots = rotor_count_of(path, kind) if flown else None, _use_boot_clock(messages)
    beats = messages["HEARTBEAT"]
    armed = series(beats[:, 0], beats[:, 3].astype(int) & mavlink.MAV_MODE_FLAG_SAFETY_ARMED > 0, 1)
    if armed is None or not flown:
        armed = Series(beats[:1, 0], np.full((1, 1), float(not flown)))
    if not armed.values.any():
        raise InputError(f"{path} has no usable flight: the vehicle was never armed.")

    euler, turns = messages["ATTITUDE"], messages["ATTITUDE_QUATERNION"]
    if len(euler) > len(turns):
        turns = np.column_stack([euler[:, :2], from_euler(euler[:, 2:5]), euler[:, 5:]])
    attitude = attitude_series(turns[:, 0], turns[:, 2:6])
    source = f"{_AUTOPILOTS.get(autopilot, 'MAVLink')} telemetry log"
    flight = _located(path, source, messages, armed) or without_position(path, source, attitude)
    flight.attitude, flight.rates = attitude, series(turns[:, 0], turns[:, 6:])
    flight.floorless = True
    if not flown:
        return flight
    flight.rotor_count, flight.in_air = count, armed
    flight.notes.append("Times are Unix time, spaced by the autopilot's clock, not the radio's.")
    if boots > 1:
        flight.notes.append(f"The log spans {boots} starts of the autopilot.")
    states = messages["EXTENDED_SYS_STATE"]
    if (states[:, 1] > mavlink.MAV_LANDED_STATE_ON_GROUND).any():
        flight.in_air = series(states[:, 0], states[:, 1] > mavlink.MAV_LANDED_STATE_ON_GROUND, 1)
    if armed.values[-1, 0]:
        flight.damage.append("The log ends while armed: it was cut short, or the link was lost.")
    status = messages["SYS_STATUS"]
    status = status[(status[:, 1] > 0) & (status[:, 1] < 0xFFFF)]  # either means "not measured"
    flight.voltage = series(status[:, 0], status[:, 1] / 1000.0)
    add_motors = _add_px4_motors if autopilot == mavlink.MAV_AUTOPILOT_PX4 else _add_other_motors
    add_motors(flight, messages["SERVO_OUTPUT_RAW"], parameters)
    return flight


def _located(path: Path, source: str, messages: Messages, armed: Series) -> Recording | None:
    """From the local position, or else from GPS fixes, or else from the height alone."""
    rows, reports, notes = messages["LOCAL_POSITION_NED"], messages["GLOBAL_POSITION_INT"], []
    fixed = (reports[:, 2] != 0) | (reports[:, 3] != 0)
    if armed.held(rows[:, 0]).sum() < 0.8 * armed.held(reports[fixed, 0]).sum():
        rows = _flattened(reports[fixed])
        notes.append("Position is GLOBAL_POSITION_INT, from the first fix and the home altitude.")
    height_only = not armed.held(rows[:, 0]).any()
    if height_only:
        rows = _flattened(reports)
    position = series(rows[:, 0], rows[:, 2:5])
    if position is None:
        return None
    flight = Recording(path, source, position, notes=notes)
    flight.velocity = series(rows[:, 0], rows[:, 5:8])
    if height_only:
        flight.position_known = Series(position.times[:1], np.array([[0.0, 0.0, 1.0]]))
    return flight


def _packets(raw: bytes) -> Iterator[tuple[float, Any]]:
    """The wanted messages. Searching for each record's start steps over garbage of any length."""
    parser, resume = mavlink.MAVLink(None), 0
    for match in _RECORD.finditer(raw):
        start = match.start() + 8
        if match.start() < resume:
            continue
        if raw[start] == mavlink.PROTOCOL_MARKER_V1:
            identity, overhead = raw[start + 5], 8
        else:
            identity = int.from_bytes(raw[start + 7 : start + 10], "little")
            overhead = 25 if raw[start + 2] & mavlink.MAVLINK_IFLAG_SIGNED else 12
        if identity in _WANTED:
            end = start + raw[start + 1] + overhead
            try:
                message = parser.decode(bytearray(raw[start:end]))
            except (mavlink.MAVError, UnicodeDecodeError):
                continue
            resume = end
            yield int.from_bytes(raw[start - 8 : start], "big") / 1e6, message


def _autopilot_messages(path: Path) -> tuple[Messages, dict[str, float]]:
    """What the most talkative autopilot sent. Ground stations and radios are in the file too."""
    rows: dict[Any, dict[str, list[tuple[float, ...]]]] = defaultdict(lambda: defaultdict(list))
    settings: dict[Any, dict[str, tuple[float, int]]] = defaultdict(dict)
    autopilots: Counter[Any] = Counter()
    for time, message in _packets(read_bytes(path, MAX_BYTES)):
        sender, name = (message.get_srcSystem(), message.get_srcComponent()), message.get_type()
        if name == "PARAM_VALUE":
            settings[sender][message.param_id] = (message.param_value, message.param_type)
            continue
        rows[sender][name].append((time, *(getattr(message, key) for key in _FIELDS[name])))
        if name == "HEARTBEAT" and message.type != mavlink.MAV_TYPE_GCS:
            autopilots[sender] += message.autopilot != mavlink.MAV_AUTOPILOT_INVALID
    if not autopilots.total():
        raise InputError(f"{path} has no usable flight: it holds no heartbeat of an autopilot.")
    sender = autopilots.most_common(1)[0][0]
    messages = {
        name: np.array(rows[sender][name], dtype=float).reshape(-1, 1 + len(keys))
        for name, keys in _FIELDS.items()
    }
    # PX4 sends an integer parameter's bytes inside the float; ArduPilot converts the value.
    bytewise = messages["HEARTBEAT"][-1, 2] == mavlink.MAV_AUTOPILOT_PX4
    parameters = {
        name: float(np.float32(value).view(np.int32))
        if bytewise and kind == mavlink.MAV_PARAM_TYPE_INT32
        else value
        for name, (value, kind) in settings[sender].items()
    }
    return messages, {name: value for name, value in parameters.items() if abs(value) < 1e10}


def _use_boot_clock(messages: Messages) -> int:
    """Replace arrival times by the autopilot's, shifted to Unix time. Returns how many boots."""
    stamped = [rows for name, rows in messages.items() if _FIELDS[name][0] == "time_boot_ms"]
    arrival, uptime = np.vstack([rows[:, :2] for rows in stamped]).T
    if len(arrival) == 0:
        return 1
    order = np.argsort(arrival, kind="stable")
    arrival, uptime = arrival[order], uptime[order] / 1000.0
    starts = np.r_[0, np.flatnonzero(np.diff(uptime) < -3.0) + 1]
    # The least delayed packets give each boot's offset.
    offsets = np.array([np.percentile(part, 2) for part in np.split(arrival - uptime, starts[1:])])
    for name, rows in messages.items():
        boot = (np.searchsorted(arrival[starts], rows[:, 0], side="right") - 1).clip(0)
        nearby = np.interp(rows[:, 0], arrival, uptime - arrival) + rows[:, 0]
        if _FIELDS[name][0] == "time_boot_ms":
            rows[:, 0] = rows[:, 1] / 1000.0 + offsets[boot]
        elif name == "SERVO_OUTPUT_RAW":  # 32 bits of µs wrap every 72 minutes
            wrap = 2**32 / 1e6
            own = rows[:, 1] / 1e6 + wrap * np.round((nearby - rows[:, 1] / 1e6) / wrap)
            rows[:, 0] = np.where(abs(own - nearby) < 5.0, own, nearby) + offsets[boot]
        else:
            rows[:, 0] = nearby + offsets[boot]
    return len(starts)


def _flattened(fixes: Array) -> Array:
    """GLOBAL_POSITION_INT rows in the layout and units of LOCAL_POSITION_NED."""
    degrees = (fixes[:, 2:4] - fixes[:1, 2:4]) / 1e7
    north, east = np.radians((degrees + 180.0) % 360.0 - 180.0).T * _EARTH_RADIUS
    east = east * np.cos(np.radians(fixes[:, 2] / 1e7))
    return np.column_stack([fixes[:, :2], north, east, -fixes[:, 4] / 1e3, fixes[:, 5:] / 1e2])


def _add_px4_motors(flight: Recording, servos: Array, parameters: dict[str, float]) -> None:
    if outputs := px4.describe_motors(flight, parameters):
        ports = [servos[servos[:, 2] == port] for port in np.unique(servos[:, 2])]
        banks = [(rows[:, 0], rows[:, 3:][:, outputs.pins]) for rows in ports]
        px4.add_motor_outputs(flight, banks, outputs, parameters)


def _add_other_motors(flight: Recording, servos: Array, parameters: dict[str, float]) -> None:
    servos = servos[servos[:, 2] == 0]
    ardupilot.add_motors(flight, servos[:, 0], servos[:, 3:], parameters)
