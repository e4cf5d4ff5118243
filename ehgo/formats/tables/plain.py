"""One object's poses from a table that no motion-capture program wrote."""

from dataclasses import replace

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.frames import from_euler, tilts
from ehgo.formats.objects.poses import Poses, on_the_globe
from ehgo.formats.options import ReadOptions
from ehgo.formats.table import Array, Table
from ehgo.formats.tables import clock as clocks
from ehgo.formats.tables import layout, units
from ehgo.formats.tables.columns import Column
from ehgo.formats.tables.roles import QUATERNION, Roles, assign, headings_of, motor_families
from ehgo.formats.tables.vectors import stem_and_part

_NAMED_FRAMES = (("ned", "ned"), ("enu", "z-up"))
_UNDER_THE_FLOOR = 0.05  # m
_ANNOUNCED = ("t", "x", "lat", "alt", "qw", "yaw", "vx", "gx", "ax", "voltage")  # one of each set
_CLEARLY_LEVELLER = 0.35  # rad


def read_plain(table: Table, options: ReadOptions, flown: bool) -> tuple[Poses, Roles, float]:
    """The poses, the columns that were found, and the metres in the table's unit of length."""
    columns, dialect = layout.find_columns(table, options)
    chosen = layout.keep_one_object(table, columns, options.name)
    roles = assign(table, columns, replace(options, name=None) if chosen else options, table.notes)
    families = [roles.motors] if roles.motors else motor_families(columns)
    if flown and len(families) > 1:
        choices = " or ".join(",".join(c.heading for c in family) for family in families)
        raise InputError(
            f"{table.path} has several sets of motor columns. Choose the commands with "
            f"--column motors={choices}."
        )
    roles.motors = families[0] if flown and families else []
    times = _times(table, columns, roles, dialect, options)
    poses = Poses(dialect.source, times, np.empty(0), name=chosen or roles.name, notes=table.notes)
    poses.frame = dialect.frame
    poses.frame_is_rule = dialect.is_standard or bool(families)
    if guessed := [
        f"{role} is {entry.heading!r}"
        for role, entry in roles.columns.items()
        if role in _ANNOUNCED or (role == "z" and not stem_and_part(entry))
        if role not in options.columns and entry.key not in (role, "time", "timestamp")
    ]:
        table.notes.append(f"By their headings, {', '.join(guessed)}. If not, give --column.")
    if roles.get("x", "y") and "lat" not in options.columns:
        scale = _add_positions(table, poses, roles, dialect, options)
    else:
        scale = 1.0
        _add_fixes(table, poses, roles, options)
    _add_attitudes(table, poses, roles)
    return poses, roles, scale


def _times(
    table: Table, columns: list[Column], roles: Roles, dialect: layout.Dialect, options: ReadOptions
) -> Array:
    """Seconds, once it is sure that there is a time and a position. Drops rows of neither."""
    found = [roles.get("t")] if roles.get("t") else clocks.find_clocks(columns)
    if not options.rate:
        layout.by_place(columns, roles, found[0] if found else [])
        found = [roles.get("t")] if roles.get("t") else found
    plan = roles.get("x", "y") or roles.get("lat", "lon")
    if not plan:
        missing = [role for role in "txyz"[bool(found or options.rate) :] if not roles.get(role)]
        raise InputError(
            f"{table.path} has no column for {', '.join(missing)}. Map each, as in --column "
            f"{missing[0]}=HEADING. Its headings: {headings_of(columns)}."
        )
    if not found and not options.rate:
        raise InputError(
            f"{table.path} ({dialect.source}) has no column for t. Name it with --column "
            f"t=HEADING, or give the rows per second with --rate. Its headings: "
            f"{headings_of(columns)}."
        )
    used = [*roles.columns.values(), *roles.motors, *roles.unordered]
    table.numbers([entry.index for entry in used])  # in one pass
    if options.rate and not roles.get("t"):
        return clocks.counted_times(table, columns, options.rate)
    filled = np.isfinite(table.numbers([plan[0].index])[:, 0])
    if 1 < filled.sum() < len(filled) and (roles.owner or dialect.is_standard):
        table.keep(np.flatnonzero(filled))  # the other rows are other topics'
    clock = clocks.best_clock(table, found)
    roles.columns["t"] = clock[0]
    return clocks.read_times(table, clock, dialect.tick, roles.get("x", "y", "vx", "vy"))


def _add_positions(
    table: Table, poses: Poses, roles: Roles, dialect: layout.Dialect, options: ReadOptions
) -> float:
    axes = roles.get("x", "y", "z") or roles.get("x", "y", "alt") or roles.get("x", "y")
    lengths, scale = units.read_lengths(table, axes, options.units)
    poses.positions = np.pad(lengths, ((0, 0), (0, 3 - len(axes))))
    if scale is None and not dialect.is_standard and units.are_degrees(lengths[:, :2]):
        x, y = (axis.heading for axis in axes[:2])
        raise InputError(
            f"{table.path}: {x!r} and {y!r} look like degrees, as in metres it hardly moves. Say "
            f"which is which, as in --column lat={y} --column lon={x}, or else give --units m."
        )
    if scale is None:
        scale = units.unstated_length(
            table.path,
            poses.times,
            poses.positions,
            poses.notes,
            usually_metres=dialect.is_standard or dialect is layout.TUM,
        )
        poses.positions *= scale
    frame = roles.frame or next((f for w, f in _NAMED_FRAMES if w in axes[0].words), None)
    if not roles.get("z"):  # x and y are level, and any third axis is a height
        frame = frame or ("ned" if "ned" in (options.frame, dialect.frame) else "z-up")
        poses.positions[:, 2] *= -1.0 if frame == "ned" else 1.0
        poses.frame, poses.frame_is_known = frame, True
        poses.floorless = len(axes) == 2
        side = "right" if frame == "ned" else "left"
        kind = "A planar track, with no height (--column z=HEADING names one): " * poses.floorless
        poses.notes.append(f"{kind}y is taken as to the {side} of x, seen from above.")
    elif frame and not options.frame:
        poses.frame, poses.frame_is_known = frame, True
    elif dialect is layout.TUM and not (poses.positions[:, 2] > -_UNDER_THE_FLOOR).any():
        poses.frame = None
    elif dialect is layout.TUM and not poses.positions[0].any() and not options.frame:
        poses.notes.append("It starts at its origin. If a camera's SLAM wrote it, y may be down.")
    return scale


def _add_fixes(table: Table, poses: Poses, roles: Roles, options: ReadOptions) -> None:
    fixes = table.numbers([entry.index for entry in roles.get("lat", "lon")])
    heights, scale = np.zeros((len(fixes), 1)), None
    if roles.get("alt"):
        heights, scale = units.read_lengths(table, roles.get("alt"), options.units)
    if np.median(np.nan_to_num(abs(fixes)).max(axis=1)) > 1e5:
        fixes, heights = fixes / 1e7, heights * (1e-3 if scale is None else 1.0)
        poses.notes.append("Fixes are taken as MAVLink writes them: 1e-7 degrees, and mm.")
    poses.positions = np.hstack([fixes, heights])
    on_the_globe(poses)


def _add_attitudes(table: Table, poses: Poses, roles: Roles) -> None:
    if parts := roles.get(*QUATERNION):
        poses.attitudes = table.numbers([part.index for part in parts])
    elif roles.unordered:
        poses.attitudes = _ordered(table, roles.unordered, poses.notes)
    elif parts := roles.get("roll", "pitch", "yaw") or roles.get("yaw"):
        angles = units.read_angles(table, parts, poses.times, poses.positions, poses.notes)
        poses.attitudes = from_euler(np.pad(angles, ((0, 0), (3 - len(parts), 0))))
        poses.airframe = len(parts) == 3


def _ordered(table: Table, parts: list[Column], notes: list[str]) -> Array:
    """w, x, y, z from four numbered columns: the order that is the leveller, or the less turned."""
    rows = table.numbers([part.index for part in parts])
    known = rows[np.isfinite(rows).all(axis=1)].clip(-1.0, 1.0)
    if len(known) == 0:
        return rows
    first, last = (np.percentile(tilts(np.roll(known, shift, axis=1)), 90) for shift in (0, 1))
    if abs(first - last) > _CLEARLY_LEVELLER:
        is_last = bool(last < first)
    elif parts[0].index < 0:  # a list; separate columns q0 to q3 are PX4's, with w first
        is_last = bool(np.median(abs(known[:, 3])) > np.median(abs(known[:, 0])))
    else:
        is_last = parts[0].words[-1] == "1"
    notes.append(
        f"The quaternion's w is taken as {parts[3 if is_last else 0].heading!r}. "
        "If not, give --column for qw, qx, qy and qz."
    )
    return np.roll(rows, int(is_last), axis=1)
