"""What a plain table is: its headings, or failing those its shape, and who wrote it."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.options import LENGTHS, ReadOptions, choose
from ehgo.formats.table import Table, cell_at
from ehgo.formats.tables.clock import find_clocks
from ehgo.formats.tables.columns import Column, column, heading_rows
from ehgo.formats.tables.roles import Roles, is_rotation, names_a_position
from ehgo.formats.tables.units import are_degrees, heading_unit
from ehgo.formats.tables.vectors import stem_and_part


@dataclass(frozen=True)
class Dialect:
    source: str
    mark: str = ""  # a pattern that one of its headings matches
    frame: str | None = None
    tick: str | None = None  # the unit of times that are whole numbers
    is_standard: bool = True  # it fixes the frame, and lengths are metres


PLAIN = Dialect("CSV table", is_standard=False)
TUM = Dialect("TUM trajectory", frame="z-up", is_standard=False)
KITTI = Dialect("KITTI poses", frame="y-down")
_DIALECTS = (
    Dialect(
        "table of PX4 topics", r"timestamp_sample|xy_valid|vehicle_local_pos|/fmu/", "ned", "us"
    ),
    Dialect("EuRoC table", r"p_rs_r_x", "z-up", "ns"),
    Dialect(
        "table of ROS messages",
        r"^field\.|^%time|rosbagtime|header\W*(stamp|seq|frame)|pose\W+position|transform\W+transl",
        "z-up",
        "ns",
    ),
)
_OWNERS = re.compile(r".*childframeid|(rigid)?(body|object|robot|vehicle|drone|agent)?(name|id)?")
_COUNTS = re.compile(r"frame.*|index|idx|id|seq|step|sample|[ikn]?")  # of rows, not of seconds
_MOST_OBJECTS = 100
_HIGHEST = 9000.0  # m above the sea


def find_columns(table: Table, options: ReadOptions) -> tuple[list[Column], Dialect]:
    rows = list(heading_rows(table))
    headed = [columns for columns, _ in rows if names_a_position(columns)]
    headed = headed or [
        columns
        for columns, is_comment in rows
        if len(columns) >= table.width - 1 and (not is_comment or find_clocks(columns))
        if len(columns) <= table.width or table.delimiter != " "
    ]
    if not headed:
        return _unheaded(table, options)
    headings = [entry.heading.lower() for entry in headed[0]]
    marked = (d for d in _DIALECTS if any(re.search(d.mark, heading) for heading in headings))
    keys = " ".join(entry.key for entry in headed[0][1:])
    is_tum = keys.startswith("tx ty tz qx qy qz qw") or (
        table.delimiter == " " and keys.startswith("x y z qx qy qz qw")
    )
    return headed[0], next(marked, TUM if is_tum else PLAIN)


def _unheaded(table: Table, options: ReadOptions) -> tuple[list[Column], Dialect]:
    """Columns with no headings, named by the layouts that are usual."""
    width = max(n for row in table.sample() for n, cell in enumerate(row, 1) if cell.strip())
    columns = [column(index, str(index + 1)) for index in range(width)]
    if "x" in options.columns or "lat" in options.columns:
        return columns, PLAIN
    if width > 4 and table.delimiter == "," and not any("." in line for line in table.lines):
        raise InputError(
            f"{table.path} has {width} unnamed columns of whole numbers: decimal commas "
            "between commas? Save it with semicolons, or add the heading row t,x,y,z."
        )
    names, dialect = ["t", "x", "y", "z"][:width], PLAIN
    if width == 12 and is_rotation(table, columns[:3]):
        names, dialect = (
            ["r11", "r12", "r13", "x", "r21", "r22", "r23", "y", "r31", "r32", "r33", "z"],
            KITTI,
        )
    elif options.rate or width < 3 or (width == 3 and not _is_clock(table)):
        names = ["x", "y", "z"][:width]
    elif width >= 8 and is_rotation(table, columns[4:8]):
        names, dialect = [*names, "qx", "qy", "qz", "qw"], TUM
        if width > 8 or table.delimiter == ",":  # EuRoC's columns and others put w first
            names[4:], dialect = [f"q[{n}]" for n in range(4)], PLAIN
    elif width >= 4:
        rows = table.numbers([0, 1, 2, 3])
        if heading_unit(rows[:, 0], rows[:, 1:3], rows[:, 3]):
            names[3] = "theta"
    if "x" in names[:2] and not options.units:
        names = _as_fixes(table, names) or names
    columns[: len(names)] = [column(index, name) for index, name in enumerate(names)]
    if dialect is not KITTI:
        table.notes.append(
            f"It has no headings, so its first columns are taken as {', '.join(names)}. If not, "
            "give each by number, as in --column x=2."
        )
    return columns, dialect


def _as_fixes(table: Table, names: list[str]) -> list[str]:
    """Other names, if x and y are degrees. What follows them need not be an altitude."""
    x = names.index("x")
    if "y" not in names or not are_degrees(plan := table.numbers([x, x + 1])):
        return []
    fixes = ["lon", "lat"] if np.nanmax(abs(plan[:, 0])) > 90.0 else ["lat", "lon"]
    is_altitude = "z" in names and np.nanmax(abs(table.numbers([x + 2])), initial=0.0) < _HIGHEST
    return names[:x] + fixes + ["alt"] * int(is_altitude)


def _is_clock(table: Table) -> bool:
    """Whether the first column advances as steadily as time does."""
    steps = np.diff(table.numbers([0])[:, 0])
    return bool(np.mean(abs(steps - np.median(steps)) < 0.5 * np.median(steps)) > 0.8)


def by_place(columns: list[Column], roles: Roles, clock: list[Column]) -> None:
    """Four columns with headings that mean nothing here are t, x, y and z, if none objects."""
    known = {role: entry.index for role, entry in roles.columns.items()}
    known |= {"t": clock[0].index} if clock else {}
    known |= {"z": known.pop("alt")} if "alt" in known else {}
    if len(columns) != 4 or any("txyz".find(role) != index for role, index in known.items()):
        return
    # Beside a named x and y, a fourth column could be anything unless it is a length.
    wanted = "txy" if "x" in known and columns[3].unit not in LENGTHS else "txyz"
    unknown = {role: columns[n] for n, role in enumerate(wanted) if role not in known}
    if not any(stem_and_part(c) or _COUNTS.fullmatch(c.key) for c in unknown.values()):
        roles.columns |= unknown


def keep_one_object(table: Table, columns: list[Column], name: str | None) -> str | None:
    """Where objects take turns row by row, keep the rows of the one that is meant."""
    sample = table.sample()
    for entry in columns:
        if entry.index < 0 or not entry.key or not _OWNERS.fullmatch(entry.key):
            continue
        if len({cell_at(row, entry.index) for row in sample}) > 0.5 * len(sample):
            continue  # a row's own number
        owners = table.texts(entry.index)
        names = dict.fromkeys(filter(None, owners))
        in_blocks = len(list(itertools.groupby(owners))) == len(names)
        if in_blocks and name is None and all(map(str.isdecimal, names)):
            continue  # laps or waypoints
        if 1 < len(names) <= _MOST_OBJECTS:
            chosen = choose(table.path, names, name)
            table.keep(np.flatnonzero([owner == chosen for owner in owners]))
            return chosen
    return None
