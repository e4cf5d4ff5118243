"""One rigid body's poses from a Vicon Tracker, OptiTrack Motive or Qualisys export."""

import itertools
import math
from collections.abc import Collection

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.frames import from_matrices, from_rotation_vectors
from ehgo.formats.objects.poses import Poses
from ehgo.formats.options import RATES, ReadOptions, choose
from ehgo.formats.table import Table, cell_at, parse_number
from ehgo.formats.tables.clock import counted_times, read_times
from ehgo.formats.tables.columns import ANGLES, Column, column, scaled
from ehgo.formats.tables.units import read_lengths

_QUALISYS_COLUMNS = 16  # a position, three angles, a residual and a rotation matrix


def read_export(table: Table, options: ReadOptions) -> Poses | None:
    """None if no motion-capture program wrote this table."""
    if _row_with(table, "frame", "time", "x") is not None and (
        _row_with(table, "formatversion") is not None or _row_with(table, "position") is not None
    ):
        poses = _motive(table, options)
    elif _row_with(table, "frame", "subframe") is not None:
        poses = _tracker(table, options)
    elif _row_with(table, "noofframes") is not None:
        poses = _qualisys(table, options)
    else:
        return None
    poses.positions[(poses.positions == 0.0).all(axis=1)] = np.nan  # an occlusion, in some versions
    poses.airframe, poses.notes = False, table.notes
    return poses


def _key(cell: str) -> str:
    return column(0, cell).key


def _row_with(table: Table, *keys: str) -> int | None:
    rows = (n for n, cells in enumerate(table.header) if set(keys) <= set(map(_key, cells)))
    return next(rows, None)


def _rigid_body(table: Table, names: Collection[str], wanted: str | None) -> str:
    if not names:
        raise InputError(
            f"{table.path} has no rigid body, only loose markers or other data. Define an object "
            "(Vicon), a rigid body (Motive) or a 6DOF body (Qualisys) and export that."
        )
    return choose(table.path, names, wanted)


def _rate(cell: str) -> float | None:
    try:
        rate = parse_number(cell)[0]
    except ValueError:
        rate = math.nan
    return rate if 1.0 <= rate <= RATES[1] else None


def _tracker(table: Table, options: ReadOptions) -> Poses:
    at = _row_with(table, "frame", "subframe") or 0
    names = table.header[at - 1] if at else []
    below = table.header[at + 1] if at + 1 < len(table.header) else []
    columns = [column(n, heading, cell_at(below, n)) for n, heading in enumerate(table.header[at])]
    bodies: dict[str, dict[str, Column]] = {}
    owner = "object"
    for entry in columns:
        if label := cell_at(names, entry.index):
            label = label[13:] if label.lower().startswith("global angle ") else label
            label = label.removeprefix("(Quaternion) ")
            subject, _, segment = label.partition(":")
            owner = subject if segment.casefold() in {"", "root", subject.casefold()} else label
        if bodies.setdefault(owner, {}).setdefault(entry.key, entry) != entry and entry.key == "tx":
            raise InputError(f"{table.path}: two objects are named {owner!r}. Rename one.")
    bodies = {key: body for key, body in bodies.items() if {"tx", "ty", "tz"} <= set(body)}
    name = _rigid_body(table, bodies, options.name)
    body, units = bodies[name], options.units

    alone = [filled for cells in table.header[:at] if len(filled := list(filter(None, cells))) == 1]
    rate = options.rate or next(filter(None, (_rate(cells[0]) for cells in reversed(alone))), None)
    if rate is None:
        raise InputError(
            f"{table.path}: the frame rate is missing. Tracker writes it alone on the line under "
            "'Objects', such as 100. Put it back, or give --rate."
        )
    times = counted_times(table, columns, rate)
    axes = [body["tx"], body["ty"], body["tz"]]
    if units is None and not any(axis.unit for axis in axes):
        units = "mm"
        table.notes.append(
            "The row of units is missing, so it is taken as mm. If not, give --units."
        )
    poses = Poses("Vicon Tracker export", times, read_lengths(table, axes, units)[0], name=name)
    poses.frame, poses.frame_is_rule = "z-up", True
    if {"rx", "ry", "rz", "rw"} <= set(body):
        poses.attitudes = table.numbers([body[key].index for key in ("rw", "rx", "ry", "rz")])
    elif {"rx", "ry", "rz"} <= set(body):
        turns = scaled(table, [body["rx"], body["ry"], body["rz"]], ANGLES)
        poses.attitudes = from_rotation_vectors(turns)
    return poses


def _motive(table: Table, options: ReadOptions) -> Poses:
    at = _row_with(table, "frame", "time", "x") or 0
    headings, above = table.header[at], table.header[:at]
    settings = {_key(key): value for cells in above for key, value in itertools.pairwise(cells)}
    quantities, kinds, names = (
        table.header[row] if (row := _row_with(table, key)) is not None else []
        for key in ("position", "rigidbody", "name")
    )
    if not names and kinds:  # older versions leave the rows unlabelled
        names = table.header[table.header.index(kinds) + 1]
    bodies: dict[str, dict[str, Column]] = {}
    for index, heading in enumerate(headings):
        if _key(cell_at(kinds, index)) == "rigidbody":
            entry = column(index, heading, settings.get("lengthunits", ""))
            key = _key(cell_at(quantities, index)) + entry.key
            bodies.setdefault(cell_at(names, index), {})[key] = entry
    bodies = {k: b for k, b in bodies.items() if all(f"position{axis}" in b for axis in "xyz")}
    name = _rigid_body(table, bodies, options.name)

    body, clock = bodies[name], [_key(cell) for cell in headings].index("time")
    times = read_times(table, [column(clock, headings[clock])])
    positions, scale = read_lengths(table, [body[f"position{a}"] for a in "xyz"], options.units)
    if scale is None:
        raise InputError(f"{table.path} does not state its Length Units. Give --units.")
    poses = Poses("Motive export", times, positions, name=name, frame="y-up")
    if all(f"rotation{part}" in body for part in "wxyz"):
        poses.attitudes = table.numbers([body[f"rotation{part}"].index for part in "wxyz"])
    elif "rotationx" in body:
        table.notes.append("Rotations are Euler angles and were not read. Export quaternions.")
    return poses


def _qualisys(table: Table, options: ReadOptions) -> Poses:
    settings = {_key(cells[0]): list(filter(None, cells[1:])) for cells in table.header}
    names = settings.get("bodynames", [])
    name = _rigid_body(table, names, options.name)
    leading, own = _qualisys_columns(table, len(names), names.index(name))
    if rate := options.rate or _rate(cell_at(settings.get("frequency", []), 0)):
        times = counted_times(table, leading, rate)
    elif clock := [entry for entry in leading if entry.key == "time"]:
        times = read_times(table, clock)
    else:
        raise InputError(f"{table.path} has neither times nor a FREQUENCY. Give --rate.")
    axes = [column(index, axis) for index, axis in zip(own, "xyz", strict=False)]
    positions, rows = read_lengths(table, axes, options.units or "mm")[0], table.numbers(own)
    positions[rows[:, 3] < 0.0] = np.nan  # a negative residual: not seen
    attitudes = from_matrices(rows[:, 4:].reshape(-1, 3, 3).transpose(0, 2, 1))  # by columns
    return Poses("Qualisys export", times, positions, attitudes, name=name, frame="z-up")


def _qualisys_columns(table: Table, bodies: int, body: int) -> tuple[list[Column], list[int]]:
    """The frame and time, if they were exported; and a body's position, residual and matrix.

    Headings are optional, and may cover only the first body. Then columns go by their place.
    """
    wanted = ["x", "y", "z", "residual", *(f"rot{n}" for n in range(9))]
    if bodies == 1 and (at := _row_with(table, *wanted)) is not None:
        keys = [_key(cell) for cell in table.header[at]]
        return [column(*entry) for entry in enumerate(keys)], [keys.index(k) for k in wanted]
    row = max(table.sample(), key=lambda cells: sum(bool(cell.strip()) for cell in cells))
    filled = [index for index, cell in enumerate(row) if cell.strip()]
    leading = len(filled) - _QUALISYS_COLUMNS * bodies
    own = filled[leading + _QUALISYS_COLUMNS * body :][:_QUALISYS_COLUMNS]
    if leading not in (0, 2, 3) or (abs(table.numbers(own[7:])) > 1.001).any():
        raise InputError(
            f"{table.path} does not have the {_QUALISYS_COLUMNS} columns that Qualisys writes for "
            f"each of its {bodies} bodies. Export its 6DOF data again."
        )
    return [column(filled[0], "frame"), column(filled[1], "time")][:leading], own[:3] + own[6:]
