"""Which column plays which role, for the one object that is meant."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from operator import methodcaller

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.options import ReadOptions, choose, listed
from ehgo.formats.table import Table
from ehgo.formats.tables.columns import Column, column
from ehgo.formats.tables.vectors import Vector, stem_and_part, vectors_of

QUATERNION = ("qw", "qx", "qy", "qz")
_MOTOR = re.compile(r"(m|u|.*(?:motor|rotor|pwm|rpm|esc|omega|throttle)\D*)(\d{1,2})(\D*)")
_VOLTAGE = re.compile(r".*(vbat|voltage)")
_SENSORS = {"velocity": "v", "gyroscope": "g", "accelerometer": "a"}


@dataclass
class Roles:
    columns: dict[str, Column] = field(default_factory=dict)  # by a name in ROLES
    motors: list[Column] = field(default_factory=list)
    name: str | None = None
    owner: str = ""  # as `Vector.owner`
    frame: str | None = None  # if the headings say so
    unordered: list[Column] = field(default_factory=list)  # a quaternion; w is first or last

    def get(self, *roles: str) -> list[Column]:
        """These columns, or none unless all are there."""
        return [self.columns[r] for r in roles] if set(roles) <= set(self.columns) else []

    def offer(self, roles: Sequence[str], columns: Sequence[Column]) -> None:
        """Fill roles that are still open, with columns that have none."""
        for role, entry in zip(roles, columns, strict=False):
            if all(entry.index != taken.index for taken in self.columns.values()):
                self.columns.setdefault(role, entry)


@dataclass
class _Belongings:
    """The vectors that go with one object's position."""

    vectors: list[Vector]
    owner: str
    strangers: set[str]  # the other objects

    def find(self, pick: Callable[[Vector], list[Column]], *quantities: str | None) -> list[Column]:
        """From the object's own vector of that kind, or else from the only one that is nobody's."""
        found = [v for v in self.vectors if v.quantity in quantities and pick(v)]
        own = [v for v in found if v.owner == self.owner][:1]
        free = [v for v in found if v.owner not in self.strangers and not v.is_wish]
        sensed = [v for v in free if {"imu", "gyro"}.intersection(v.stem)]
        return next((pick(some[0]) for some in (own, free, sensed) if len(some) == 1), [])


def names_a_position(columns: Sequence[Column]) -> bool:
    return any(map(_ground_plan, vectors_of(columns)))


def assign(table: Table, columns: list[Column], options: ReadOptions, notes: list[str]) -> Roles:
    """Everything but the clock, which is only here if the user named it."""
    roles = Roles()
    for role, heading in options.columns.items():
        if role == "motors":
            roles.motors = [_headed(table, columns, one.strip()) for one in heading.split(",")]
        else:
            roles.columns[role] = _headed(table, columns, heading.strip())
    quaternions = _unlabelled_quaternions(table, columns)
    taken = {part.index for vector in quaternions for part in vector.parts.values()}
    vectors = quaternions + vectors_of([c for c in columns if c.index not in taken])
    bodies = [vector for vector in vectors if _ground_plan(vector)]
    if given := roles.get("x", "y") or roles.get("lat", "lon"):
        body = next((v for v in bodies if given[0].index == _ground_plan(v)[0].index), None)
    else:
        body = _body(table, bodies, options.name, notes)
        _refuse_repeats(table, vectors if body is None else [body])
    if body is not None:
        roles.owner, roles.name = body.owner, body.label if body.owner else None
    strangers = {other.owner for other in bodies} - {roles.owner}
    own = _Belongings(vectors, roles.owner, strangers)
    if body is not None:
        _take_position(roles, body, own)
    elif options.columns:  # the user has named only the axes that were not recognised
        for axis in "xyz":
            roles.offer(axis, own.find(methodcaller("get", axis), "position", None))
    _take_attitude(roles, own)
    for quantity, letter in _SENSORS.items():
        roles.offer([letter + axis for axis in "xyz"], own.find(lambda v: v.xyz, quantity))
    if len(voltages := [c for c in columns if _VOLTAGE.fullmatch(c.key)]) == 1:
        roles.offer(["voltage"], voltages)
    return roles


def _ground_plan(vector: Vector) -> list[Column]:
    """The two horizontal columns, if this is a position."""
    if vector.quantity not in ("position", None):
        return []
    numbered = vector.items if vector.quantity and "trans" not in vector.stem else []
    plans = (vector.get("x", "y"), vector.get("north", "east"), vector.get("lat", "lon"))
    return next(filter(None, plans), numbered[:2] if len(numbered) in (2, 3) else [])


def _body(table: Table, bodies: list[Vector], name: str | None, notes: list[str]) -> Vector | None:
    def remoteness(vector: Vector) -> tuple[bool, ...]:
        """The least remote is what someone who writes plain `x` and `y` means."""
        fixes = _ground_plan(vector) == vector.get("lat", "lon")
        return vector.is_wish, fixes, bool(vector.owner), "trans" in vector.stem

    if not bodies:
        return None
    if len(bodies) == 1 and not bodies[0].owner:
        name = None  # there is no name to compare it with
    nearest = min(map(remoteness, bodies))
    labelled = {v.label: v for v in bodies if name is not None or remoteness(v) == nearest}
    body = labelled[choose(table.path, labelled, name)]
    if name is None and (others := [v.label for v in bodies if v is not body]):
        notes.append(f"It also holds {listed(others)}, which --object would choose.")
    return body


def _refuse_repeats(table: Table, vectors: list[Vector]) -> None:
    for vector in vectors:
        for first, second in vector.repeats:
            if first in (*_ground_plan(vector), *(vector.parts.get(axis) for axis in "xyz")):
                raise InputError(
                    f"{table.path}: columns {first.index + 1} and {second.index + 1} are both "
                    f"named {first.heading!r}. Rename one, or give x, y and z by number, as in "
                    f"--column x={first.index + 1}."
                )


def _take_position(roles: Roles, body: Vector, own: _Belongings) -> None:
    def find(part: str) -> list[Column]:
        return body.get(part) or own.find(lambda vector: vector.get(part), "position", None)

    plan = _ground_plan(body)
    if plan == body.get("lat", "lon") and not roles.get("x", "y"):
        roles.offer(["lat", "lon", "alt"], plan + (find("up") or find("z")))
        return
    roles.offer("xy", plan)
    if plan == body.get("north", "east"):
        roles.frame = "ned"
    if "z" in roles.columns or "alt" in roles.columns:
        return
    if plan == body.items[:2]:
        roles.offer("z", body.items[2:])
    elif vertical := find("z"):
        roles.offer("z", vertical)
        roles.frame = None
    elif vertical := find("down"):
        roles.offer("z", vertical)
        roles.frame = "ned"
    else:
        roles.offer(["alt"], find("up"))


def _take_attitude(roles: Roles, own: _Belongings) -> None:
    roles.offer(QUATERNION, own.find(lambda v: v.get("w", "x", "y", "z"), "attitude"))
    if not roles.get(*QUATERNION):
        roles.unordered = own.find(lambda v: v.items if len(v.items) == 4 else [], "attitude")
    kinds = ("attitude", "position", None)
    for pitch in ("pitch", "theta"):
        angles = own.find(methodcaller("get", "roll", pitch, "yaw"), *kinds)
        roles.offer(["roll", "pitch", "yaw"], angles)
    roles.offer(["yaw"], own.find(lambda v: v.get("yaw") or v.get("theta"), *kinds))


def _unlabelled_quaternions(table: Table, columns: list[Column]) -> list[Vector]:
    """Sets of w, x, y and z side by side that only their length shows to be rotations."""
    found, split = [], [stem_and_part(entry) or ((), "") for entry in columns]
    for start in range(len(columns) - 3):
        stems, parts = zip(*split[start : start + 4], strict=True)
        if set(parts) == set("wxyz") and len(set(stems)) == 1:
            four = dict(zip(parts, columns[start : start + 4], strict=True))
            if Vector(stems[0], four).quantity is None and is_rotation(table, [*four.values()]):
                found.append(Vector((*stems[0], "quat"), four))
    return found


def is_rotation(table: Table, columns: Sequence[Column]) -> bool:
    """Whether these columns are of unit length wherever they are filled in."""
    lengths = np.hypot.reduce(table.numbers([c.index for c in columns]), axis=1)
    lengths = lengths[lengths > 0.0]
    return len(lengths) > 0 and bool((abs(lengths - 1.0) < 0.02).mean() > 0.95)


def _headed(table: Table, columns: list[Column], heading: str) -> Column:
    """The column with this heading or number. A unit may be added, as in `stamp (us)`."""
    wanted = column(0, heading)
    exact = [c for c in columns if c.heading == heading]
    matches = exact or [c for c in columns if c.key == wanted.key]
    if not matches and wanted.key.isdecimal():
        matches = [c for c in columns if str(c.index + 1) == wanted.key]
    if len(matches) != 1:
        raise InputError(
            f"{table.path} has {len(matches)} columns headed {heading!r}, where --column needs "
            f"one. Its headings: {headings_of(columns)}."
        )
    return replace(matches[0], unit=matches[0].unit or wanted.unit)


def headings_of(columns: Sequence[Column]) -> str:
    return listed([entry.heading for entry in columns], most=60)


def motor_families(columns: Sequence[Column]) -> list[list[Column]]:
    """Each set of numbered columns that could be the motors."""
    families: dict[tuple[str, str], dict[int, Column]] = defaultdict(dict)
    for entry in columns:
        if match := _MOTOR.fullmatch(entry.key):
            families[match[1], match[3]][int(match[2])] = entry
    return [[f[n] for n in sorted(f)] for f in families.values() if len(f) >= 3]
