"""GNSS receivers' own files: NMEA 0183 logs, and RTKLIB's solutions."""

import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import label

from ehgo.errors import InputError
from ehgo.formats.frames import from_euler
from ehgo.formats.objects.poses import Poses, in_order, on_the_globe, recording_of
from ehgo.formats.options import ReadOptions
from ehgo.formats.recording import Recording
from ehgo.formats.table import MAX_BYTES, Array, parse_number
from ehgo.text import text_blocks

NMEA = re.compile(r"\$(?:[A-Z]{2}(?:GGA|GNS|RMC|GLL|GSV|GSA|VTG|HDT|THS)|PASHR),")
RTKLIB = re.compile(
    r"^% *(?:program +: *(?:RTK|rnx2rtkp)|(?:GPST|UTC|JST)\W+(?:latitude|x-ecef|e-baseline)\()",
    re.MULTILINE,
)
_SENTENCE = re.compile(r"\$(?:[A-Z]{2}(?:GGA|GNS|RMC|GLL|HDT|THS)|PASHR),[^$*]*(\*[0-9A-Fa-f]{2})?")
_DAY, _WEEK = 86_400.0, 604_800.0  # s
_MOSTLY = 0.5  # of the fixes; a log with so many of RTK's is held to that accuracy
_BRIEF = 3.0  # s for which a path is better bridged than taken from a poorer fix
_EQUATOR, _POLE = 6_378_137.0, 6_356_752.314  # m, WGS 84
# A row of either reader. The angles are in degrees, and FIXED is 1 for an RTK fix.
_TIME, _LAT, _LON, _ALT, _FIXED, _ROLL, _PITCH, _HEADING, _LINE = range(9)


def read_nmea(path: Path, options: ReadOptions) -> Recording:
    from pynmeagps import NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

    values, row, garbled = array("d"), [math.nan] * 9, 0
    for number, line in _lines(path):
        for found in _SENTENCE.finditer(line):
            try:
                if not found[1]:
                    raise ValueError("it is cut short")
                sentence = NMEAReader.parse(found[0].encode("ascii") + b"\r\n")
                time = _time_of(sentence)
                if math.isfinite(time) and time != row[_TIME]:
                    values.extend(row)
                    row = [time, *[math.nan] * 7, number]
                _take(sentence, row)
            except (NMEAMessageError, NMEAParseError, NMEATypeError, ValueError, AttributeError):
                garbled += 1
    values.extend(row)
    rows = np.frombuffer(values).reshape(-1, 9)
    rows = rows[np.isfinite(rows[:, :_ALT]).all(axis=1)]
    if len(rows) < 2:
        spoilt = f" {garbled} of its sentences lack a right checksum." if garbled else ""
        raise InputError(
            f"{path} is an NMEA log with fewer than two fixes.{spoilt} Record GGA or RMC "
            "sentences once the receiver has a fix."
        )
    rows[:, _TIME] += _DAY * np.cumsum(np.diff(rows[:, _TIME], prepend=0.0) < -_DAY / 2)
    flight = _recording(path, "NMEA log", rows, options)
    if garbled:
        flight.damage.append(f"Sentences left out as garbled or cut short: {garbled}.")
    return flight


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    blocks = text_blocks(path, MAX_BYTES)
    return enumerate((line for b in blocks for line in b.removesuffix("\n").split("\n")), start=1)


def _time_of(sentence: Any) -> float:
    """Seconds since midnight, if it is a fix."""
    if sentence.msgID not in ("GGA", "GNS", "RMC", "GLL") or not (time := sentence.time):
        return math.nan
    return float(3600 * time.hour + 60 * time.minute + time.second + 1e-6 * time.microsecond)


def _take(sentence: Any, row: list[float]) -> None:
    """Add what a sentence says to the row of the latest fix."""

    def number(name: str) -> float:
        value = getattr(sentence, name, "")
        return math.nan if value == "" else float(value)

    match sentence.msgID:
        case "GGA" if number("quality") > 0:
            row[_LAT:_ROLL] = number("lat"), number("lon"), number("alt"), number("quality") == 4
        case "GNS" if sentence.posMode.strip("N"):
            row[_LAT:_ROLL] = number("lat"), number("lon"), number("alt"), "R" in sentence.posMode
        case "RMC" | "GLL" if sentence.status == "A" and math.isnan(row[_LAT]):
            row[_LAT:_ALT] = number("lat"), number("lon")
        case "HDT" | "THS" if sentence.payload[0] and sentence.payload[1:2] != ["V"]:
            row[_HEADING] = float(sentence.payload[0])
        case _ if sentence.identity.startswith("PASHR") and sentence.payload[2:3] == ["T"]:
            heading, _, roll, pitch = (field or "nan" for field in sentence.payload[1:5])
            row[_ROLL:_LINE] = float(roll), float(pitch), float(heading)


def read_rtklib(path: Path, options: ReadOptions) -> Recording:
    values, headings, unread = array("d"), "", list[int]()
    for number, line in _lines(path):
        if line.lstrip().startswith("%"):
            headings = line if re.search(r"latitude\(|x-ecef\(|e-baseline\(", line) else headings
        elif cells := re.split(r"[\s,;]+", line.strip(" \t,;")) if line.strip(" \t,;") else None:
            try:
                values.extend((*_solution(cells, "d'" in headings), *[math.nan] * 3, number))
            except (ValueError, IndexError):
                unread.append(number)
    rows = np.frombuffer(values).reshape(-1, 9).copy()
    if len(rows) < 2 or len(unread) > len(rows):
        place = f"{path}, line {unread[0]}" if unread else path
        raise InputError(
            f"{place}: this is RTKLIB's file, but without solutions, where each is a time, three "
            "coordinates and Q. Process the recording again."
        )
    if "x-ecef" in headings:
        rows[:, _LAT:_FIXED] = _geodetic(rows[:, _LAT:_FIXED])
    flight = _recording(path, "RTKLIB solution", rows, options, "e-baseline" in headings)
    if unread:
        flight.damage.append(f"Lines left out as unreadable: {len(unread)}, from {unread[0]} on.")
    return flight


def _solution(cells: list[str], sexagesimal: bool) -> tuple[float, ...]:
    """Time, three coordinates and whether it is fixed. A time is a date's, or a GPS week's."""
    if ":" in cells[1]:
        time = parse_number(f"{cells[0]} {cells[1]}")[0]
    else:
        time = _WEEK * int(cells[0]) + float(cells[1])
    numbers = [float(cell) for cell in cells[2 : 10 if sexagesimal else 6]]
    if sexagesimal:
        parts = numbers[:3], numbers[3:6]
        numbers[:6] = (math.copysign(abs(d) + m / 60.0 + s / 3600.0, d) for d, m, s in parts)
    return time, *numbers[:3], numbers[3] == 1.0


def _geodetic(points: Array) -> Array:
    """Latitude, longitude (deg) and height (m) of Earth-centred points, by Bowring's formula."""
    x, y, z = points.T
    across, spread = np.hypot(x, y), _EQUATOR**2 - _POLE**2
    reduced = np.arctan2(z * _EQUATOR, across * _POLE)
    latitude = np.arctan2(
        z + spread / _POLE * np.sin(reduced) ** 3, across - spread / _EQUATOR * np.cos(reduced) ** 3
    )
    cosine, sine = np.cos(latitude), np.sin(latitude)
    height = across * cosine + z * sine - np.hypot(_EQUATOR * cosine, _POLE * sine)
    return np.column_stack([np.degrees(latitude), np.degrees(np.arctan2(y, x)), height])


def _recording(
    path: Path, source: str, rows: Array, options: ReadOptions, is_baseline: bool = False
) -> Recording:
    notes: list[str] = []
    kept = in_order(rows[:, _TIME], lambda row: f"{path}, line {rows[row, _LINE]:.0f}", notes)
    rows = _without_lapses(rows[kept], notes)
    poses = Poses(source, rows[:, _TIME], rows[:, _LAT:_FIXED], notes=notes, airframe=False)
    if np.isfinite(rows[:, _HEADING]).mean() > 0.1:
        angles = np.column_stack([np.nan_to_num(rows[:, _ROLL:_HEADING]), rows[:, _HEADING]])
        if np.isfinite(rows[:, _ROLL]).any():
            angles[np.isnan(rows[:, _ROLL])] = np.nan
        poses.attitudes = from_euler(np.radians(angles))
    if is_baseline:  # east, north and up from the base station
        poses.positions = poses.positions[:, [1, 0, 2]] * (1.0, 1.0, -1.0)
        poses.frame, poses.frame_is_known, poses.floorless = "ned", True, True
    else:
        on_the_globe(poses)
    return recording_of(path, poses, options)[0]


def _without_lapses(rows: Array, notes: list[str]) -> Array:
    """Where an RTK receiver loses its fix, its position jumps, and its height most of all."""
    lapsed = rows[:, _FIXED] == 0.0
    if not lapsed.any() or (fixed := rows[:, _FIXED] == 1.0).mean() < _MOSTLY:
        return rows
    times, lapse = rows[:, _TIME], label(lapsed)[0]
    lasting = np.bincount(lapse)[lapse] * np.median(np.diff(times))
    rows[:, _ALT] = np.interp(times, times[fixed], rows[fixed, _ALT])
    notes.append(
        f"Fixes that are not RTK-fixed, as the rest are: {lapsed.sum()}. Their heights are not "
        f"used, nor their positions where the lapse is under {_BRIEF:g} s."
    )
    return rows[~lapsed | (lasting > _BRIEF)]
