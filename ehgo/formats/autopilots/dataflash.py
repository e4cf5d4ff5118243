"""ArduPilot's DataFlash logs, binary (.bin) or text (.log)."""

import math
import re
import struct
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink import DFReader

from ehgo.errors import InputError
from ehgo.formats.autopilots import ardupilot
from ehgo.formats.frames import from_euler, from_fixes
from ehgo.formats.motors import rotor_count_of
from ehgo.formats.recording import Recording, Series, attitude_series, series, without_position
from ehgo.formats.table import Array
from ehgo.text import read_bytes, text_blocks

MAX_BYTES = 1_000_000_000
_MARK, _FMT = b"\xa3\x95", 128  # how every message begins, and the type that defines the others
_PADDING = b"\0\xff"  # what fills the rest of a flash page
_AFTER = (b"\xa3", b"", b"\0", b"\xff")  # what can follow a whole message
_BLOCK, _LONGEST = 1 << 20, 257  # bytes read at a time, and in a message with the next one's mark
_FILTERS = ("XKF1", "NKF1", "EKF1")  # EKF3, EKF2 and the first EKF
# What is kept of each message. A bar parts the names that different releases use.
_FIELDS = {
    **dict.fromkeys(_FILTERS, ("PN", "PE", "PD", "VN", "VE", "VD")),
    "POS": ("Lat", "Lng", "Alt"),
    "GPS": ("Lat", "Lng", "Alt", "Status"),
    "ATT": ("Roll", "Pitch", "Yaw"),
    "IMU": ("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"),
    "RCOU": tuple(f"C{n}|Ch{n}|Chan{n}" for n in range(1, 15)),
    "BAT": ("Volt",),
    "CURR": ("Volt",),
    "EV": ("Id",),
}
_WANTED = {*_FIELDS, "FMT", "PARM", "MSG"}
_INSTANCES = ("C", "I", "Inst", "Instance")  # only the first core, sensor or battery is read
_DISARMED, _LANDED, _NOT_LANDED = 11, 18, 28  # ArduPilot's LogEvent
_MAV_TYPES = {"Plane": 1, "Rover": 10, "Sub": 12, "Blimp": 7}
_HELICOPTERS = (6, 11, 13)  # FRAME_CLASS
_LEAST_FIX = 3  # GPS.Status of a 3-D fix


class _Contents:
    def __init__(self) -> None:
        self.rows = {name: array("d") for name in _FIELDS}
        self.parameters: dict[str, float] = {}
        self.texts: list[str] = []
        self.skipped = 0  # stretches or lines that were no message
        self._now, self._layouts = math.nan, dict[Any, tuple[Any, ...]]()

    def add(self, message: Any) -> None:
        name = message.fmt.name
        if name == "PARM" and abs(message.Value) < 1e10:
            self.parameters.setdefault(message.Name, message.Value)
        elif name == "MSG" and len(self.texts) < 100:
            self.texts.append(message.Message)
        elif name in _FIELDS:
            clock, tick, instance, keys = self._layout(message.fmt)
            if clock:  # events had no time before 3.3
                self._now = getattr(message, clock) * tick
            if not (instance and getattr(message, instance)):
                row = [getattr(message, key) if key else math.nan for key in keys]
                self.rows[name].extend([self._now, *map(float, row)])

    def _layout(self, form: Any) -> tuple[Any, ...]:
        def among(*names: str) -> str | None:
            return next((name for name in names if name in form.columns), None)

        if form not in self._layouts:
            # An old GPS message's TimeMS is the time of the week, and its T is ours.
            clock = among("TimeUS", "T" if form.name == "GPS" else "TimeMS")
            keys = [among(*field.split("|")) for field in _FIELDS[form.name]]
            tick = 1e-6 if clock == "TimeUS" else 1e-3
            self._layouts[form] = (clock, tick, among(*_INSTANCES), keys)
        return self._layouts[form]

    def table(self, name: str) -> Array:
        """Rows of the time (s since boot) and the fields, without those whose time is corrupt."""
        rows = np.frombuffer(self.rows[name]).reshape(-1, 1 + len(_FIELDS[name]))
        if name == "EV" or len(rows) == 0:
            return rows
        low, high = np.percentile(np.nan_to_num(rows[:, 0]), [10, 90], method="nearest")
        return rows[abs(rows[:, 0] - (low + high) / 2) < high - low + 600.0]


def _defined(name: str, length: int, letters: str, columns: str) -> Any:
    """The format that an FMT message gives, or None if it is corrupt."""
    known = set(letters) <= set(DFReader.FORMAT_TO_STRUCT)
    return DFReader.DFFormat(0, name, length, letters, columns) if known else None


def _binary_messages(path: Path, log: _Contents) -> Iterator[Any]:
    """pymavlink decodes them. Its own reader indexes every one, and stops at the first damage."""
    forms = {_FMT: _defined("FMT", 89, "BBnNZ", "Type,Length,Name,Format,Columns")}
    data, at = b"", 0
    with path.open("rb") as file:
        while True:
            if len(data) - at < _LONGEST and (more := file.read(_BLOCK)):
                data, at = data[at:] + more, 0
            if len(data) - at < 3:
                return
            form = forms.get(data[at + 2]) if data.startswith(_MARK, at) else None
            if form is None or data[at + form.len : at + form.len + 1] not in _AFTER:
                resume = data.find(_MARK, at + 1)
                resume = len(data) - 1 if resume < 0 else resume
                log.skipped, at = log.skipped + bool(data[at:resume].strip(_PADDING)), resume
                continue
            start, at = at + 3, at + form.len
            if form.name in _WANTED and at <= len(data):
                message = DFReader.DFMessage(
                    form, struct.unpack(form.msg_struct, data[start:at]), True, None
                )
                if form is not forms[_FMT]:
                    yield message
                elif message.Type != _FMT and message.Length >= 3:
                    new = _defined(message.Name, message.Length, message.Format, message.Columns)
                    if new and new.len == 3 + struct.calcsize(new.msg_struct):
                        forms[message.Type] = new


def _text_messages(path: Path, log: _Contents) -> Iterator[Any]:
    forms = {}
    for block in text_blocks(path, MAX_BYTES):
        for line in block.splitlines():
            if (name := line.partition(",")[0].strip()) not in _WANTED:
                continue
            cells = [cell.strip() for cell in line.split(",")[1:]]
            if name == "FMT" and len(cells) > 4:
                forms[cells[2]] = _defined(cells[2], 0, cells[3], ",".join(cells[4:]))
            elif (form := forms.get(name)) and len(cells) >= len(form.format):
                yield DFReader.DFMessage(form, cells, False, None)
            else:
                log.skipped += 1


def _read(path: Path) -> tuple[_Contents, str]:
    log, is_binary = _Contents(), read_bytes(path, MAX_BYTES, 2) == _MARK
    for message in (_binary_messages if is_binary else _text_messages)(path, log):
        try:
            log.add(message)
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            log.skipped += 1
    return log, f"ArduPilot DataFlash {'log' if is_binary else 'text log'}"


def read_dataflash(path: Path, *, flown: bool = True) -> Recording:
    log, source = _read(path)
    count = _rotor_count(path, log) if flown else None
    angles, outputs = log.table("ATT"), log.table("RCOU")
    attitude = attitude_series(angles[:, 0], from_euler(np.radians(angles[:, 1:])))
    flight = _located(path, source, log)
    if flight is None and (attitude is None or len(outputs) == 0):
        raise InputError(
            f"{path} is an {source} with no position in it: no XKF1, NKF1, POS or GPS messages. "
            "It may be cut off before its data; otherwise check LOG_BITMASK."
        )
    flight = flight or without_position(path, source, attitude)
    flight.attitude, flight.floorless = attitude, True
    if log.skipped:
        flight.damage.append("Part of the file is corrupt and was skipped.")
    if not flown:
        return flight
    flight.rotor_count, flight.in_air = count, _in_air(log.table("EV"))
    imu, cells = log.table("IMU"), log.table("BAT")
    flight.gyroscope = flight.rates = series(imu[:, 0], imu[:, 1:4])
    flight.accelerometer = series(imu[:, 0], imu[:, 4:])
    cells = cells if len(cells) else log.table("CURR")
    cells = cells[cells[:, 1] > 0.0]
    in_hundredths = len(cells) and np.median(cells[:, 1]) > 200.0  # before 3.3
    flight.voltage = series(cells[:, 0], cells[:, 1] / (100.0 if in_hundredths else 1.0))
    ardupilot.add_motors(flight, outputs[:, 0], outputs[:, 1:], log.parameters)
    return flight


def _rotor_count(path: Path, log: _Contents) -> int | None:
    """Refuses a vehicle that is no multirotor."""
    said = " ".join(log.texts)
    if other := re.search(rf"(?:Ardu|APM:)({'|'.join(_MAV_TYPES)})", said):
        rotor_count_of(path, _MAV_TYPES[other[1]])
    if log.parameters.get("FRAME_CLASS") in _HELICOPTERS:
        rotor_count_of(path, 4)
    return ardupilot.rotor_count(log.parameters, said)


def _located(path: Path, source: str, log: _Contents) -> Recording | None:
    """From the filter's local position, or else from GNSS, or else the filter's height alone."""
    name = max(_FILTERS, key=lambda name: len(log.rows[name]))
    rows, fixes, flight = log.table(name), log.table("GPS"), None
    if position := series(rows[:, 0], rows[:, 1:4]):
        flight = Recording(path, source, position, velocity=series(rows[:, 0], rows[:, 4:]))
        across = np.c_[position.values[:, :2].any(axis=1)]  # zeros until it has an origin
        flight.position_known = series(position.times, np.c_[across, across, np.ones(len(across))])
        flight.notes.append(f"Position is {name}, from the first core of ArduPilot's filter.")
        if across.any():
            return flight
    for name, rows in (("POS", log.table("POS")), ("GPS", fixes[fixes[:, 4] >= _LEAST_FIX])):
        if len(rows) and (position := series(rows[:, 0], from_fixes(rows[:, 1:4]))):
            return Recording(path, source, position, notes=[f"Position is {name}, from its start."])
    return flight


def _in_air(events: Array) -> Series | None:
    events = events[np.isin(events[:, 1], (_DISARMED, _LANDED, _NOT_LANDED))]
    if _NOT_LANDED not in events[:, 1]:
        return None
    return series(np.r_[0.0, events[:, 0]], np.r_[False, events[:, 1] == _NOT_LANDED], least=1)
