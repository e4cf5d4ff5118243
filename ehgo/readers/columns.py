"""Finding a table's columns by name, and the units their headings state."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ehgo.errors import InputError
from ehgo.readers.table import Array, Table

LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
DURATIONS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ANGLES = {"rad": 1.0, "deg": math.pi / 180.0}
_SPELLINGS = {
    **{f"{prefix}met{end}": unit for end in ("er", "ers", "re", "res")
       for prefix, unit in (("", "m"), ("centi", "cm"), ("milli", "mm"))},
    "sec": "s", "secs": "s", "seconds": "s", "msec": "ms", "milliseconds": "ms", "usec": "us",
    "\u03bcs": "us", "microseconds": "us", "degrees": "deg", "°": "deg", "radians": "rad",
    "feet": "ft", "inches": "in",
}  # fmt: skip
_UNITS = {*LENGTHS, *DURATIONS, *ANGLES, "rpm", "v"}
_ALIASES = {
    "t": ("t", "time", "timestamp", "times", "elapsed", "seconds", "datetime"),
    **{
        axis: (axis, f"p{axis}", f"t{axis}", f"pos{axis}", f"position{axis}", f"{axis}pos", ned)
        for axis, ned in zip("xyz", ("north", "east", "down"), strict=True)
    },
    **{
        f"q{part}": (f"q{part}", f"quat{part}", f"orientation{part}", f"quaternion{part}")
        for part in "wxyz"
    },
    "voltage": ("voltage", "vbat", "batteryvoltage", "voltagev"),
    "roll": ("roll", "phi"),
    "pitch": ("pitch", "theta"),
    "yaw": ("yaw", "psi"),
    **{f"v{a}": (f"v{a}", f"vel{a}", f"velocity{a}") for a in "xyz"},
    **{f"g{a}": (f"gyro{a}", f"g{a}", f"angularvelocity{a}", f"angvel{a}", f"w{a}") for a in "xyz"},
    **{f"a{a}": (f"acc{a}", f"accel{a}", f"linearacceleration{a}", f"a{a}") for a in "xyz"},
}
_OTHER_QUANTITY = re.compile(
    "^sp|setpoint|target|ref|des|cmd|command|goal|err|pid|ctrl|rate|gyro|ang|vel|acc|cov|var|std"
)
# Such as m/s: the readers find the scale of these columns from the position and attitude.
_RATE_UNIT = re.compile(r"[(\[]?\b(?:[cm]?m|rad|deg)/s(?:ec)?(?:\^?2)?[)\]]?$|[(\[]m?g[)\]]$")
_EPOCH = 1e9  # s; Unix time is between one and ten of these until 2286


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    key: str  # the heading in lower case, without punctuation or unit
    unit: str | None


def unit_of(text: str) -> str | None:
    word = unicodedata.normalize("NFKC", text).strip("()[] ").lower()
    word = _SPELLINGS.get(word, word)
    return word if word in _UNITS else None


def column(index: int, heading: str, unit_below: str = "") -> Column:
    text = _RATE_UNIT.sub("", unicodedata.normalize("NFKC", heading).lower())
    words = re.findall(r"[^\W_]+|°", text)
    unit = unit_of(words[-1]) if len(words) > 1 else None
    return Column(
        index, heading, "".join(words[:-1] if unit else words), unit or unit_of(unit_below)
    )


def named_columns(table: Table) -> list[Column]:
    """The headings: the last header row that is as wide as a table and is not a row of units."""
    below: list[str] = []
    for cells in reversed(table.header):
        cells = cells[1:] if cells[0] == "#" else cells
        filled = [cell for cell in cells if cell]
        if len(filled) < min(4, table.width):
            continue
        units = [c for c in filled if unit_of(c) or _RATE_UNIT.match(c) or c.strip("()[]") in "-1g"]
        if len(units) > len(filled) / 2:
            below = cells
            continue
        below = below + [""] * len(cells)
        return [column(index, cell, below[index]) for index, cell in enumerate(cells)]
    return []


def find(table: Table, columns: Sequence[Column], role: str) -> Column | None:
    """The column that plays `role`, a key of the aliases, perhaps after a prefix."""
    for alias in _ALIASES[role]:
        matches = [c for c in columns if c.key == alias]
        if len(matches) > 1:
            raise InputError(
                f"{table.path}: columns {matches[0].index + 1} and {matches[1].index + 1} are "
                f"both named {matches[0].heading!r}. Rename or delete one."
            )
        if matches:
            return matches[0]
    # Such as `field.pose.position.x` or `imu_gyro_x`. A short alias could end any heading.
    for alias in (alias for alias in _ALIASES[role] if len(alias) > 3 and role != "t"):
        ends = [c for c in columns if c.key.endswith(alias)]
        matches = [c for c in ends if not _OTHER_QUANTITY.search(c.key.removesuffix(alias))]
        if len(matches) == 1:
            return matches[0]
    return None


def scaled(table: Table, columns: Sequence[Column], units: Mapping[str, float]) -> Array:
    """Columns in SI. One without a unit takes its neighbours', or is SI already."""
    shared = next((c.unit for c in columns if c.unit), None)
    factors = []
    for entry in columns:
        unit = entry.unit or shared
        if unit and unit not in units:
            raise InputError(
                f"{table.path}: {entry.heading!r} is in {unit}; expected {' or '.join(units)}. "
                "Correct the heading."
            )
        factors.append(units[unit] if unit else 1.0)
    return table.numbers([c.index for c in columns]) * factors


def read_times(table: Table, clock: Column) -> Array:
    """Seconds, checked to be present and never to run backward."""
    times = scaled(table, [clock], DURATIONS)[:, 0]
    check_order(table, times, "time")
    if clock.unit is None:  # Unix time gives its unit away
        times *= next((f for f in DURATIONS.values() if 1 < times[0] * f / _EPOCH < 10), 1.0)
    typical = float(np.median(np.diff(times)))
    if clock.unit is None and typical >= 2.0:
        raise InputError(
            f"{table.path}: rows are {typical:g} apart in time, too far for seconds. "
            "State the unit in the heading, such as 't (ms)' or 't (us)'."
        )
    return times


def check_order(table: Table, values: Array, what: str) -> None:
    if np.isnan(values).any():
        row = int(np.argmax(np.isnan(values)))
        raise InputError(
            f"{table.place(row)}: the {what} is missing. Fill it in or delete the row."
        )
    if (np.diff(values) < 0).any():
        row = int(np.argmax(np.diff(values) < 0)) + 1
        raise InputError(
            f"{table.place(row)}: the {what} goes back from {values[row - 1]:g} to "
            f"{values[row]:g}. Sort the rows, and keep one recording per file."
        )
    if values[-1] == values[0]:
        raise InputError(f"{table.path}: the {what} never advances. Export it with more digits.")


def fastest(times: Array, positions: Array) -> float:
    """A speed that is often reached, whatever the spikes: over 0.2 s, the 90th percentile."""
    seen = np.isfinite(positions).all(axis=1)
    times, positions = times[seen], positions[seen]
    if len(times) < 2 or times[-1] == times[0]:
        return 0.0
    later = np.minimum(np.searchsorted(times, times + 0.2), len(times) - 1)
    spans = times[later] - times
    distances = np.linalg.norm(positions[later] - positions, axis=1)
    return float(np.percentile(distances[spans > 0] / spans[spans > 0], 90))
