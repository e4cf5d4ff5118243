"""The units of lengths and angles that a table does not state."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.options import LENGTHS
from ehgo.formats.recording import Series, series
from ehgo.formats.table import Array, Table
from ehgo.formats.tables.columns import ANGLES, Column, scaled

# What a vehicle that is measured in metres stays under.
_SURE_SPEED, _DOUBTFUL_SPEED = 100.0, 40.0  # m/s
_CLIMB = 15.0  # m/s
_ROOM_HEIGHT = 30.0  # m, unless it climbed there from the ground
_GROUND = 5.0  # m
_MAP = 100_000.0  # m from the origin; only a map's coordinates are farther, and they are metres
_LEAST_SPEED = 0.05  # m/s at which the path shows a direction
_WIDEST_DRIVE, _LONGEST_STEP = 0.01, 5e-4  # of its distance from 0, 0; and degrees, 55 m
_FULL_TURN = 6.3  # rad


def read_lengths(
    table: Table, axes: Sequence[Column], units: str | None
) -> tuple[Array, float | None]:
    """Columns in metres, and the metres in their unit. That is None if nobody has stated it."""
    stated = next((c.unit for c in axes if c.unit), None)
    if stated and units and stated != units:
        raise InputError(f"{table.path} says it is in {stated}, not {units}. Drop --units.")
    lengths = scaled(table, axes, LENGTHS) * (1.0 if stated else LENGTHS[units or "m"])
    return lengths, LENGTHS.get(stated or units or "")


def are_degrees(plan: Array) -> bool:
    """Whether two columns are latitude and longitude: as metres, a steady creep of microns."""
    plan = plan[np.isfinite(plan).all(axis=1) & plan.any(axis=1)]
    if len(plan) < 4 or (np.sort(abs(plan).max(axis=0)) > (90.0, 360.0)).any():
        return False
    steps = np.diff(plan, axis=0)
    steps = steps[steps.any(axis=1)]
    if len(steps) < 3 or np.ptp(plan, axis=0).max() > _WIDEST_DRIVE * abs(plan).max():
        return False
    steady = (steps[1:] * steps[:-1]).sum() > 0.5 * (steps**2).sum()  # which noise is not
    return bool(steady and np.percentile(np.hypot(*steps.T), 90) < _LONGEST_STEP)


def unstated_length(
    path: Path, times: Array, positions: Array, notes: list[str], *, usually_metres: bool = False
) -> float:
    """Metres per unit, from how fast and how high it would be."""
    seen = series(times, positions, least=2)
    if seen is None:
        return 1.0
    speed = float(np.percentile(np.linalg.norm(_velocities(seen), axis=1), 90))
    heights = abs(seen.values[:, 2])
    height, climb = float(np.median(heights)), np.percentile(abs(_velocities(seen)[:, 2]), 98)
    aloft = height > _ROOM_HEIGHT and (heights.min() > _GROUND or climb > _CLIMB)
    if usually_metres or abs(seen.values[0]).max() > _MAP:
        if speed <= _SURE_SPEED:
            return 1.0
    elif speed > _SURE_SPEED:
        notes.append(
            f"In metres it would move at {speed:.0f} m/s, so it is taken as mm. "
            "If not, give --units."
        )
        return LENGTHS["mm"]
    elif speed <= _DOUBTFUL_SPEED and not aloft:
        notes.append("No unit is stated, so it is taken as metres. If not, give --units.")
        return 1.0
    raise InputError(
        f"{path} states no unit, and in metres it moves at {speed:.0f} m/s, {height:.0f} m from "
        "the floor. Say m or mm with --units (target.units in a config); cm, ft and in work too."
    )


def _velocities(path: Series) -> Array:
    """From each sample but the last, over 0.2 s, so that noise counts for little."""
    later = np.searchsorted(path.times, path.times[:-1] + 0.2, "right").clip(0, len(path.times) - 1)
    spans = path.times[later] - path.times[:-1]
    return np.asarray((path.values[later] - path.values[:-1]) / spans[:, None])


def heading_unit(times: Array, positions: Array, headings: Array) -> str | None:
    """The unit in which these angles turn as the path does, if they do in one."""
    seen = series(times, np.column_stack([positions[:, :2], headings]))
    if seen is None:
        return None
    ahead = _velocities(seen)[:, :2] @ [1.0, 1.0j]
    moving = abs(ahead) > max(_LEAST_SPEED, 0.3 * np.percentile(abs(ahead), 90))
    course, angles = ahead[moving] / abs(ahead[moving]), seen.values[:-1, 2][moving]
    if moving.sum() < 5 or abs(course.mean()) > 0.8:  # a straight path agrees with any constant
        return None
    agreement = {u: abs((course * np.exp(-1j * f * angles)).mean()) for u, f in ANGLES.items()}
    return next((unit for unit, value in agreement.items() if value > 0.95), None)


def read_angles(
    table: Table, parts: Sequence[Column], times: Array, positions: Array, notes: list[str]
) -> Array:
    """Radians, from columns of roll, pitch and yaw, or of a heading alone."""
    angles = scaled(table, parts, ANGLES)
    if any(part.unit for part in parts):
        return angles
    sizes = np.nan_to_num(abs(angles))
    leaning, turn = sizes[:, :-1].max(axis=1, initial=0.0), np.nan_to_num(np.diff(angles[:, -1]))
    if np.percentile(leaning, 75) > 1.0 or leaning.max() > _FULL_TURN or abs(turn).max() > 180.0:
        unit = "deg"
    else:  # a heading in radians passes a full turn if it is never wrapped
        by_size = "deg" if sizes.max() > _FULL_TURN and not leaning.any() else "rad"
        unit = heading_unit(times, positions, angles[:, -1]) or by_size
    what = "Roll, pitch and yaw are" if len(parts) == 3 else f"{parts[0].heading!r} is"
    role, other = "roll" if len(parts) == 3 else "yaw", "rad" if unit == "deg" else "deg"
    notes.append(
        f"{what} taken as {'degrees' if unit == 'deg' else 'radians'}. If not, say so: "
        f"--column '{role}={parts[0].heading} ({other})'."
    )
    return np.asarray(angles * ANGLES[unit])
