"""From one object's poses in a file's own axes to a Recording. Every kind of track ends here."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehgo.errors import InputError
from ehgo.formats.frames import TO_NED, attitudes_to_ned, from_fixes, tilts
from ehgo.formats.objects.axes import find_frame
from ehgo.formats.options import ReadOptions
from ehgo.formats.recording import Mask, Recording, attitude_series, series
from ehgo.formats.table import Array

_JITTER_STEPS, _LEAST_JITTER = 5.0, 0.1  # samples and s by which a stamp may be out of order
_LONGEST_SPAN = 366 * 86_400.0  # s
_MAP_DISTANCE = 10_000.0  # m from the origin, beyond which coordinates are a map's
_DEEPEST = 20_000.0  # m of height, beyond which they are the globe's
_SIDEWAYS = math.radians(55.0)  # no multirotor both starts and mostly flies so tilted


@dataclass
class Poses:
    source: str  # the format, in words
    times: Array  # s, increasing
    positions: Array  # m; NaN where it was not seen
    attitudes: Array | None = None  # w, x, y, z
    _: KW_ONLY
    name: str | None = None
    frame: str | None = None  # the one that this format usually has
    frame_is_rule: bool = False  # and it is more than a default
    frame_is_known: bool = False  # the reader has put it in `frame` itself
    airframe: bool = True  # the attitudes may be an aircraft's
    floorless: bool = False
    notes: list[str] = field(default_factory=list)


def gone_back(times: Array) -> Mask:
    """Which times are earlier than one before them by more than jitter."""
    jitter = _JITTER_STEPS * float(np.median(abs(np.diff(times)))) if len(times) > 1 else 0.0
    return np.asarray(np.maximum.accumulate(times) - times > max(jitter, _LEAST_JITTER))


def in_order(times: Array, place: Callable[[int], str], notes: list[str]) -> NDArray[np.intp]:
    """Which samples to keep so that time advances. `place` says where one is in the file."""
    if np.isnan(times).any():
        row = int(np.argmax(np.isnan(times)))
        raise InputError(f"{place(row)}: the time is missing. Fill it in or delete the row.")
    rows = np.arange(len(times))
    if (np.diff(times) <= 0.0).all() and times[-1] < times[0]:  # newest first
        rows = rows[::-1]
    newest = np.maximum.accumulate(times[rows])
    fresh = np.diff(newest, prepend=-np.inf) > 0.0
    if (late := gone_back(times[rows])).any():
        row = int(late.argmax())
        raise InputError(
            f"{place(row)}: the time goes back from {newest[row]:.15g} to {times[row]:.15g}. "
            "Sort the rows, and keep one recording per file."
        )
    if fresh.sum() < 2:
        raise InputError(f"{place(0)}: the time never advances. Export it with more digits.")
    if newest[-1] > newest[0] + _LONGEST_SPAN:
        row = int(rows[np.argmax(np.diff(newest)) + 1])
        raise InputError(
            f"{place(row)}: the times span over a year. Correct or delete the odd one, or state "
            "their unit."
        )
    if not fresh.all():
        notes.append(f"Samples left out as no later than the one before: {(~fresh).sum()}.")
    return rows[fresh]


def on_the_globe(poses: Poses) -> Poses:
    """Poses whose positions are latitude, longitude (deg) and altitude (m), in NED."""
    poses.positions, poses.floorless = from_fixes(poses.positions), True
    poses.frame, poses.frame_is_known = "ned", True
    poses.notes.append("Positions are metres north, east and down from the first GNSS fix.")
    return poses


def recording_of(path: Path, poses: Poses, options: ReadOptions) -> tuple[Recording, str]:
    """The poses in NED, and the frame that they were in."""
    notes, position = poses.notes, series(poses.times, poses.positions, least=2)
    if position is None:
        raise InputError(
            f"{path}: {poses.name or path.stem!r} is never seen: fewer than two samples have "
            "every coordinate. Export a take that shows it."
        )
    first = position.values[0].copy()
    if abs(first).max() > _MAP_DISTANCE:
        if abs(first).min() > _DEEPEST:
            raise InputError(
                f"{path} seems to be in Earth-centred (ECEF) coordinates, in which no axis is up. "
                "Export latitude, longitude and altitude, or local coordinates."
            )
        position.values -= first
        poses.floorless, poses.frame = True, poses.frame or "z-up"
        notes.append(
            "These are map coordinates, such as UTM. The origin is moved to the first position: "
            f"x {first[0]:.1f}, y {first[1]:.1f}, z {first[2]:.1f} m."
        )
    turns = None if poses.attitudes is None else attitude_series(poses.times, poses.attitudes)
    frame = poses.frame if poses.frame_is_known else options.frame
    frame = frame or find_frame(path, position, turns, poses.frame, poses.frame_is_rule, notes)
    position.values = position.values @ TO_NED[frame].T
    flight = Recording(path, poses.source, position, notes=notes)
    flight.name, flight.row_times, flight.floorless = poses.name, poses.times, poses.floorless
    if turns is not None:
        turns.values = attitudes_to_ned(turns.values, frame)
        leaning = tilts(turns.values)
        measured = np.ptp(turns.values, axis=0).any()  # a constant is a placeholder
        if poses.airframe and measured and min(leaning[:5].max(), np.median(leaning)) < _SIDEWAYS:
            flight.attitude = turns
        else:
            flight.object_attitude = turns
    return flight, frame
