"""One rigid body's path, from a Vicon Tracker or Motive export or a plain t,x,y,z table."""

import itertools
import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from ehgo.errors import InputError
from ehgo.readers import columns as cols
from ehgo.readers.frames import TO_NED, attitudes_to_ned, from_rotation_vectors
from ehgo.readers.table import Array, Table, parse_number, read_table

Body = TypeVar("Body")

_OBJECT = "the object setting (target.object; --object in replay and identify)"
_UNITS = "the units setting (target.units; --units in replay and identify)"
_FRAME = "the frame setting (target.frame; --frame in replay and identify)"


@dataclass
class Track:
    times: Array  # s from the first row, increasing
    positions: Array  # m, NED; NaN rows where occluded
    attitudes: Array | None  # w, x, y, z, body to NED
    name: str
    notes: list[str] = field(default_factory=list)  # what was assumed


def read_track(
    path: Path, *, name: str | None = None, units: str | None = None, frame: str | None = None
) -> Track:
    """Read one body. `units` is "m" or "mm"; `frame` is "ned", "z-up" or "y-up"."""
    return track_from(read_table(path), name=name, units=units, frame=frame)


def is_export(table: Table) -> bool:
    """Whether a motion-capture program wrote this table."""
    return _row_with(table, "frame", "subframe") is not None or _is_motive(table)


def track_from(table: Table, *, name: str | None, units: str | None, frame: str | None) -> Track:
    if units is not None and units not in cols.LENGTHS:
        raise InputError(f"{units!r} is not a length unit. Use m or mm for {_UNITS}.")
    if frame is not None and frame not in TO_NED:
        raise InputError(f"{frame!r} is not a frame. Use {', '.join(TO_NED)} for {_FRAME}.")
    if _is_motive(table):
        track, own_frame = _motive(table, name, units), "y-up"
        if frame is None:
            track.notes.append(f"Y is taken as up, Motive's default. If not, use {_FRAME}.")
    elif is_export(table):
        track, own_frame = _tracker(table, name, units), "z-up"
    else:
        track, own_frame = _plain(table, units), None
    positions = track.positions
    positions[~np.isfinite(positions).all(axis=1)] = np.nan
    if own_frame:
        positions[(positions == 0.0).all(axis=1)] = np.nan  # how some versions write an occlusion
    if np.isfinite(positions[:, 0]).sum() < 2:
        raise InputError(
            f"{table.path}: {track.name!r} is never seen. Export a take that shows it."
        )
    frame = frame or own_frame or _frame_from_height(positions, track.notes)
    fresh = np.diff(track.times, prepend=-np.inf) > 0
    if not fresh.all():
        track.notes.append(f"{(~fresh).sum()} rows repeat the time before them and were left out.")
    return Track(
        track.times[fresh] - track.times[0],
        positions[fresh] @ TO_NED[frame].T,
        None if track.attitudes is None else attitudes_to_ned(track.attitudes[fresh], frame),
        track.name,
        table.notes + track.notes,
    )


def _frame_from_height(positions: Array, notes: list[str]) -> str:
    """Nothing is tracked under the floor, so the sign of z tells which way is up."""
    if np.nanmedian(positions[:, 2]) > 0.0:
        notes.append(f"z is positive, so it is taken as up. If it is NED, use {_FRAME}.")
        return "z-up"
    notes.append(f"z is not positive, so the frame is taken as NED. If not, use {_FRAME}.")
    return "ned"


def _key(cell: str) -> str:
    return cols.column(0, cell).key


def _row_with(table: Table, *keys: str) -> int | None:
    rows = (n for n, cells in enumerate(table.header) if set(keys) <= set(map(_key, cells)))
    return next(rows, None)


def _is_motive(table: Table) -> bool:
    return _row_with(table, "frame", "time", "x") is not None and (
        _row_with(table, "formatversion") is not None or _row_with(table, "position") is not None
    )


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _choose(table: Table, bodies: Mapping[str, Body], name: str | None) -> tuple[str, Body]:
    if not bodies:
        raise InputError(
            f"{table.path} has no rigid body, only loose markers or other data. "
            "Define an object (Vicon) or a rigid body (Motive) and export that."
        )
    if name is None:
        matches = list(bodies)
    elif name in bodies:
        matches = [name]
    else:
        wanted = unicodedata.normalize("NFKC", name).casefold()
        matches = [b for b in bodies if unicodedata.normalize("NFKC", b).casefold() == wanted]
    if len(matches) != 1:
        problem = "holds several objects" if name is None else f"has no object {name!r}"
        listed = ", ".join(map(repr, list(bodies)[:20]))
        raise InputError(f"{table.path} {problem}. Name one of {listed} with {_OBJECT}.")
    return matches[0], bodies[matches[0]]


def lengths(table: Table, axes: list[cols.Column], units: str | None) -> Array:
    """Three columns in metres, by their headings or else by `units`."""
    stated = next((c.unit for c in axes if c.unit), None)
    if stated and units and stated != units:
        raise InputError(f"{table.path} says it is in {stated}, not {units}. Drop {_UNITS}.")
    return cols.scaled(table, axes, cols.LENGTHS) * (1.0 if stated else cols.LENGTHS[units or "m"])


def _tracker(table: Table, name: str | None, units: str | None) -> Track:
    at = _row_with(table, "frame", "subframe") or 0
    headings = table.header[at]
    names = table.header[at - 1] if at else []
    below = table.header[at + 1] if at + 1 < len(table.header) else []
    bodies: dict[str, dict[str, cols.Column]] = {}
    owner = "object"
    for index, heading in enumerate(headings):
        if label := _cell(names, index):
            label = label[13:] if label.lower().startswith("global angle ") else label
            label = label.removeprefix("(Quaternion) ")
            subject, _, segment = label.partition(":")
            owner = subject if segment.casefold() in {"", "root", subject.casefold()} else label
        entry = cols.column(index, heading, _cell(below, index))
        if bodies.setdefault(owner, {}).setdefault(entry.key, entry) != entry and entry.key == "tx":
            raise InputError(f"{table.path}: two objects are named {owner!r}. Rename one.")
    bodies = {key: body for key, body in bodies.items() if {"tx", "ty", "tz"} <= set(body)}
    name, body = _choose(table, bodies, name)

    frames = table.numbers([[_key(cell) for cell in headings].index("frame")])[:, 0]
    cols.check_order(table, frames, "frame number")
    axes, notes = [body["tx"], body["ty"], body["tz"]], []
    if units is None and not any(axis.unit for axis in axes):
        units = "mm"
        notes.append(f"The row of units is missing; Tracker's mm is assumed. If not, use {_UNITS}.")
    attitudes = None
    if {"rx", "ry", "rz", "rw"} <= set(body):
        attitudes = table.numbers([body[key].index for key in ("rw", "rx", "ry", "rz")])
    elif {"rx", "ry", "rz"} <= set(body):
        turns = cols.scaled(table, [body["rx"], body["ry"], body["rz"]], cols.ANGLES)
        attitudes = from_rotation_vectors(turns)
    times = (frames - frames[0]) / _tracker_rate(table, at)
    return Track(times, lengths(table, axes, units), attitudes, name, notes)


def _tracker_rate(table: Table, headings_at: int) -> float:
    for cells in reversed(table.header[:headings_at]):
        filled = [cell for cell in cells if cell]
        try:
            rate = parse_number(filled[0])[0] if len(filled) == 1 else math.nan
        except ValueError:
            continue
        if 1.0 <= rate <= 10_000.0:
            return rate
    raise InputError(
        f"{table.path}: the frame rate is missing. Tracker writes it alone on the line under "
        "'Objects', such as 100; put it back."
    )


def _motive(table: Table, name: str | None, units: str | None) -> Track:
    at = _row_with(table, "frame", "time", "x") or 0
    headings, above = table.header[at], table.header[:at]
    settings = {_key(key): value for cells in above for key, value in itertools.pairwise(cells)}
    quantities, kinds, names = (
        table.header[row] if (row := _row_with(table, key)) is not None else []
        for key in ("position", "rigidbody", "name")
    )
    if not names and kinds:  # older versions leave the rows unlabelled
        names = table.header[table.header.index(kinds) + 1]
    bodies: dict[str, dict[str, cols.Column]] = {}
    for index, heading in enumerate(headings):
        if _key(_cell(kinds, index)) == "rigidbody":
            entry = cols.column(index, heading, settings.get("lengthunits", ""))
            key = _key(_cell(quantities, index)) + entry.key
            bodies.setdefault(_cell(names, index), {})[key] = entry
    bodies = {k: b for k, b in bodies.items() if all(f"position{axis}" in b for axis in "xyz")}
    name, body = _choose(table, bodies, name)

    axes = [body[f"position{axis}"] for axis in "xyz"]
    if units is None and axes[0].unit is None:
        raise InputError(f"{table.path} does not state its Length Units. Use {_UNITS}.")
    clock = [_key(cell) for cell in headings].index("time")
    times = cols.read_times(table, cols.column(clock, headings[clock]))
    track = Track(times, lengths(table, axes, units), None, name)
    if all(f"rotation{part}" in body for part in "wxyz"):
        track.attitudes = table.numbers([body[f"rotation{part}"].index for part in "wxyz"])
    elif "rotationx" in body:
        track.notes.append("Rotations are Euler angles and were not read. Export quaternions.")
    return track


def _plain(table: Table, units: str | None) -> Track:
    named = cols.named_columns(table)
    found = [c for role in "txyz" if (c := cols.find(table, named, role))]
    notes = []
    if len(found) < 4:
        in_order = all(c.index == "txyz".find(c.key) for c in found if c.key in "txyz")
        if table.width < 4 or (named and (table.width > 4 or not in_order)):
            seen = ", ".join(repr(c.heading[:30]) for c in named[:12]) or f"{table.width} columns"
            raise InputError(
                f"{table.path} is not a Vicon Tracker or Motive export, and lacks columns named "
                f"t, x, y and z (it has {seen}). Name them so in its first row."
            )
        if table.width > 4 and table.delimiter == "," and not any("." in s for s in table.lines):
            raise InputError(
                f"{table.path} has {table.width} unnamed columns of whole numbers: decimal commas "
                "between commas? Save it with semicolons, or add the heading row t,x,y,z."
            )
        found = named[:4] or [cols.column(index, role) for index, role in enumerate("txyz")]
        notes.append("The first four columns are taken as t, x, y and z.")
    times, positions = cols.read_times(table, found[0]), lengths(table, found[1:], units)
    if units is None and not any(axis.unit for axis in found[1:]):
        positions *= unstated_length(table, times, positions, notes, ceiling=30.0)
    parts = [c for part in "wxyz" if (c := cols.find(table, named, f"q{part}"))]
    attitudes = table.numbers([c.index for c in parts]) if len(parts) == 4 else None
    return Track(times, positions, attitudes, table.path.stem, notes)


def unstated_length(
    table: Table, times: Array, positions: Array, notes: list[str], *, ceiling: float
) -> float:
    """Metres per unit for a table that names none. Heights above `ceiling` raise a doubt."""
    speed = cols.fastest(times, positions)
    height = float(np.median(abs(np.nan_to_num(positions[:, 2]))))
    if speed > 100.0:
        notes.append(f"In metres it would move at {speed:.0f} m/s, so it is taken as mm.")
        return 0.001
    if speed > 40.0 or height > ceiling:
        raise InputError(
            f"{table.path} states no unit, and in metres it moves at {speed:.0f} m/s, "
            f"{height:.0f} m from the floor. Say m or mm with {_UNITS}."
        )
    return 1.0
